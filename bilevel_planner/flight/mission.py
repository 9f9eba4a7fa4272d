"""Which route is wanted, and when another try at planning it is due."""

from __future__ import annotations

import math
from dataclasses import dataclass

from bilevel_planner.flight.route import Route

TRIES = 4
REFINEMENTS = 3
PAIRING = 5.0  # s; inputs this close together may be parts of one request


@dataclass(eq=False)
class Task:
    route: Route
    due: bool = True
    tries: int = 0
    refinements: int = 0
    refused: float = math.inf  # when

    def renew(self) -> None:
        self.due, self.tries, self.refinements = True, 0, 0

    def refine(self) -> None:
        """Ask for another solve from the last plan, a few times."""
        self.refinements += 1
        self.due, self.tries = self.refinements <= REFINEMENTS, 0


class Mission:
    """The route that was accepted, and a newer one that has no plan yet."""

    def __init__(self) -> None:
        self.accepted: Task | None = None
        self.offered: Task | None = None
        self._last_repeat = -math.inf

    @property
    def tasks(self) -> list[Task]:
        return [task for task in (self.offered, self.accepted) if task]

    def offer(self, route: Route, now: float, arrived: bool, flying: bool) -> None:
        """Take a route, unless it is the accepted one being published over and over."""
        if self.accepted and route.repeats(self.accepted.route):
            if not arrived or now - self._last_repeat <= PAIRING:
                self._last_repeat, self.offered = now, None
                return
        elif not flying:
            self.accepted = None  # or it would resume by surprise, were the new one refused
        self._last_repeat, self.offered = -math.inf, Task(route)

    def planned(self, task: Task) -> None:
        if task is self.offered:
            self.offered = None
        self.accepted, task.due = task, False

    def failed(self, task: Task, final: bool, now: float) -> bool:
        """Count a failed try, and return whether it was the last."""
        task.tries += 1
        task.due = not final and task.tries < TRIES
        if not task.due:
            task.refused = min(task.refused, now)
        return not task.due

    def renew(self, arrived: bool) -> None:
        """Ask for new plans, as something has changed."""
        for task in self.tasks:
            if task is self.offered or not arrived:
                task.renew()

    def halt(self, arrived: bool) -> None:
        """Keep only what `start` is expected to resume."""
        self.expire(math.inf)
        if arrived:
            self.accepted = None

    def expire(self, now: float) -> None:
        """Forget a refused route, so that no later change sets the vehicle off on it."""
        if self.offered and now > self.offered.refused + PAIRING:
            self.offered = None
