"""What the planner says about itself."""

from __future__ import annotations

from collections import deque
from enum import IntEnum
from typing import NamedTuple

from bilevel_planner.result import Plan

_LONGEST_TEXT = 600
_REMEMBERED = 100


class Level(IntEnum):
    """As in diagnostic_msgs/DiagnosticStatus."""

    OK = 0
    WARN = 1
    ERROR = 2


class Note(NamedTuple):
    level: Level
    text: str


class Status(NamedTuple):
    level: Level
    headline: str  # the state, and what it waits for
    message: str  # the headline and every note
    values: dict[str, str]


class Notes:
    """What is amiss, by subject. A note stands until its subject is cleared, and is logged once."""

    def __init__(self) -> None:
        self.standing: dict[str, Note] = {}
        self.log: deque[Note] = deque(maxlen=_REMEMBERED)

    def add(self, subject: str, text: str, level: Level = Level.WARN) -> None:
        note = Note(level, text[:_LONGEST_TEXT])
        if self.standing.get(subject) != note:
            self.standing[subject] = note
            self.log.append(note)

    def keep(self, subject: str, text: str, level: Level = Level.WARN) -> None:
        """Add a note unless one stands, so that a figure in it is not logged anew as it changes."""
        if subject not in self.standing:
            self.add(subject, text, level)

    def clear(self, *subjects: str) -> None:
        for subject in subjects:
            self.standing.pop(subject, None)

    def status(self, state: str, detail: str, figures: dict[str, str]) -> Status:
        notes = self.standing
        level = max((note.level for note in notes.values()), default=Level.OK)
        headline = f"{state} {detail}".strip()
        message = "; ".join([headline, *(note.text for note in notes.values())])
        causes = {subject: note.text for subject, note in notes.items()}
        return Status(level, headline, message, {"state": state, **figures, **causes})


def figures_of(plan: Plan | None) -> dict[str, str]:
    if plan is None:
        return {}
    return {
        "plan_status": plan.status,
        "method": plan.method,
        "cost": f"{plan.cost:.6g}",
        "duration": f"{plan.duration:.3f}",
        "iterations": str(plan.iterations),
        "solve_seconds": f"{plan.solve_seconds:.6f}",
    }
