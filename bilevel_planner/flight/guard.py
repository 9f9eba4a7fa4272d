"""Notice when the reference breaks the rules, and bring it to rest as well as can be proved."""

from __future__ import annotations

from dataclasses import replace

from bilevel_planner.flight.handover import Handover
from bilevel_planner.flight.origin import Vehicle
from bilevel_planner.flight.reference import Reference
from bilevel_planner.flight.rules import Rules
from bilevel_planner.flight.segment import Kind, Segment
from bilevel_planner.flight.status import Level, Notes

_PATIENCE = 10  # ticks on a plan that breaks the rules, before a brake may go anywhere


class Guard:
    def __init__(self, reference: Reference, handover: Handover, notes: Notes) -> None:
        self.breach = ""  # how the reference breaks the rules
        self._reference, self._handover, self._notes = reference, handover, notes
        self._checked: tuple[Rules, Segment] | None = None
        self._braked_under: Rules | None = None
        self._failures = 0

    def check(self, rules: Rules, now: float) -> None:
        """Prove the reference under the rules, from where it can first be changed."""
        latest = self._reference.latest
        if self._checked and self._checked[0] is rules and self._checked[1] is latest:
            return
        self._checked = rules, latest
        time = now + rules.settings["lookahead"]
        doubtful = [s for s in self._reference.since(time) if s.rules is not rules]
        if latest.rules is rules:  # it takes over as soon as can be
            doubtful = []
        self.breach = "; ".join([fault for s in doubtful for fault in s.faults(rules, time)][:2])
        if not self.breach:
            self._notes.clear("breach")
        elif time >= latest.end:
            text = f"holding where it may not be: {self.breach}; the corridor, less the clearance, "
            self._notes.add("breach", f"{text}and the bounds must contain the vehicle", Level.ERROR)
        elif latest.kind is Kind.BRAKE and not latest.faults(rules.unlimited(), time):
            self._notes.add("breach", f"slowing to within the limits: {self.breach}")
        elif latest.kind is Kind.BRAKE:
            text = f"cannot brake within the corridor, bounds and limits: {self.breach}"
            self._notes.add("breach", text, Level.ERROR)

    def brake(self, rules: Rules, now: float, vehicle: Vehicle | None) -> bool:
        """Come to rest, and return whether that is under way.

        If not, the reference stays on its plan, which is proved and ends at rest too.
        """
        latest = self._reference.latest
        braking = vehicle is None and latest.kind is not Kind.ROUTE
        if now >= latest.end or (braking and (not self.breach or self._braked_under is rules)):
            return True
        self._braked_under = rules
        choices = [rules] if braking else self._choices(rules, now, vehicle)
        if any(self._handover.brake(choice, vehicle) for choice in choices) or braking:
            self.stand_down()
            return True
        self._failures += 1
        if vehicle is None:
            self._notes.add("brake", "no brake is proved yet, so following the plan", Level.ERROR)
        return False

    def stand_down(self) -> None:
        self._failures = 0
        self._notes.clear("brake")

    def _choices(self, rules: Rules, now: float, vehicle: Vehicle | None) -> list[Rules]:
        """Return the rules to brake under, the best first."""
        if vehicle is not None:
            return [rules, rules.unconfined()]
        choices = [rules]
        former = self._reference.at(now + rules.settings["lookahead"]).rules
        if (
            former is not None and former.corridor and not rules.corridor
        ):  # the walls are still there
            choices.insert(0, replace(rules, corridor=former.corridor))
        if self.breach and former is not None:
            if former.settings is not rules.settings:
                choices.append(replace(rules, settings=former.settings))
            if former.corridor != rules.corridor:
                choices.append(former)
            if self._failures >= _PATIENCE:
                choices.append(former.unconfined())
        return choices
