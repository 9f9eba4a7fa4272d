"""The list of brakes, and the search for the first of them that can be proved."""

from __future__ import annotations

import logging
import math
from collections.abc import Iterator
from dataclasses import replace
from enum import Enum

from bilevel_planner.errors import InvalidProblem, NoPlanFound
from bilevel_planner.flight.braking import off_path
from bilevel_planner.flight.planning.floor import floor_of
from bilevel_planner.flight.planning.solving import solve
from bilevel_planner.flight.planning.start_state import on_reference
from bilevel_planner.flight.reference.pace import Pace
from bilevel_planner.flight.reference.ramps import keeps_limits, to_rest
from bilevel_planner.flight.reference.segment import Segment, SegmentKind
from bilevel_planner.flight.reference.timeline import Lead, Timeline
from bilevel_planner.flight.rules import Rules

# Seconds by which a ramp is put off where none is proved, as in a bend that takes all of a limit.
_DELAYS = (0.0, 0.15, 0.3, 0.5, 0.75, 1.0, 1.5, 2.5, 4.0)
_WORTH_CHANGING = 0.85  # of the way that is left to rest, within which a better brake must end
_LEAST_GAIN = 0.03  # s on the path
_UNPROVED_SLOPE = 4  # which of the ever gentler ramps is flown blind; it takes about half the limit
_TRIES = 3  # at a hand-over that comes too late, or after another thread's


class Brake(Enum):
    """In the order in which they are tried. docs/flight.md has the same list."""

    ALONG_PATH = "along the path"
    CLOSED_FORM = "off the path, in closed form"
    OPTIMISED = "off the path, by the optimiser"
    AS_PROVED = "along the path, under the rules that it was proved under"
    UNPROVED = "along the path, unproved"


class Brakes:
    """Two threads may brake at once, as only one of two rival hand-overs is taken."""

    def __init__(self, timeline: Timeline) -> None:
        self.used: Brake | None = None  # the last one that was handed over
        self.error = ""  # that the last search met
        self._timeline, self._lead = timeline, Lead(timeline)
        self._left_path_under: Rules | None = None

    def apply(self, rules: Rules, breached: bool = False, unsafe: bool = False) -> None:
        """Come to rest, or do so sooner than the brake that is under way.

        The reference has `breached` the rules, and is `unsafe` if it leaves their space. If no
        brake is proved, it stays as it is, which is proved and ends at rest too.
        """
        leave_path = unsafe and self._left_path_under is not rules
        if leave_path:
            self._left_path_under = rules
        wanted = {Brake.ALONG_PATH: True, Brake.AS_PROVED: breached, Brake.UNPROVED: False}
        braking = all(last.kind is not SegmentKind.ROUTE for last in self._timeline.since(math.inf))
        failed = False
        for brake in Brake:
            if wanted.get(brake, leave_path) or (failed and not braking):
                try:
                    if self._try(brake, rules, breached):
                        return
                except Exception as error:  # no fault of ours may keep the vehicle from stopping
                    if self.error != repr(error):
                        logging.getLogger(__name__).exception("Braking %s failed", brake.value)
                    failed, self.error = True, repr(error)

    def _try(self, brake: Brake, rules: Rules, breached: bool) -> bool:
        for _ in range(_TRIES):
            latest = self._timeline.latest
            time = self._lead.time(rules.settings["lookahead"])
            if time >= latest.end:
                return True
            segment = self._find(brake, rules, time, breached)
            if segment is None:
                return False
            if self._lead.hand_over(segment, latest):
                self.used = brake
                return True
        return False

    def _find(self, brake: Brake, rules: Rules, time: float, breached: bool) -> Segment | None:
        flown = self._timeline.at(time)
        if time >= flown.end:  # at rest, with a plan about to begin
            return Segment.hold(time, flown.rest[0], flown.progress(time))
        former = flown.rules or rules
        if brake is Brake.CLOSED_FORM:
            return next(self._in_closed_form(flown, time, rules), None)
        if brake is Brake.OPTIMISED:
            return next(self._optimised(flown, rules), None)
        if brake is Brake.ALONG_PATH:
            # A limit that was lowered below the present motion is broken after any delay too.
            lowered = breached and rules.settings.limits != former.settings.limits
            found = self._along_path(flown, time, rules, patient=not lowered)
            return found if found and not found.faults(rules, found.start) else None
        return self._along_path(flown, time, former, blind=brake is Brake.UNPROVED)

    def _along_path(
        self, flown: Segment, time: float, rules: Rules, patient: bool = True, blind: bool = False
    ) -> Segment | None:
        """Return the steepest ramp to rest that keeps the limits, if it is an improvement."""
        latest, time = self._timeline.latest, flown.next_knot(time)
        pace, reach = flown.pace_from(time), flown.path.duration
        if latest.kind is not SegmentKind.ROUTE:
            if latest.path is not flown.path:
                return None  # a brake that leaves this path is about to take over
            left = latest.last_place - pace.place
            reach, patient = pace.place + min(_WORTH_CHANGING * left, left - _LEAST_GAIN), False
        elif latest is not flown:
            reach = math.inf  # even the end of this path is better than the plan that would follow
        elif latest.waits:
            reach = latest.last_place
        for delay in _DELAYS if patient else _DELAYS[:1]:
            for index, ramp in enumerate(to_rest(flown.path, pace, rules.settings.limits, delay)):
                if ramp.place_after_ramp >= min(reach, flown.path.duration):
                    break
                if index == _UNPROVED_SLOPE if blind else keeps_limits(flown.path, ramp, rules):
                    return _braking(flown, time, ramp, rules)
        return _braking(flown, time, pace, rules) if reach == math.inf else None

    def _in_closed_form(self, flown: Segment, time: float, rules: Rules) -> Iterator[Segment]:
        start = on_reference(flown, time)
        for choice in _off_path_rules(flown, rules):
            for curve in off_path.curves(start, choice):
                if not choice.faults(curve):
                    yield Segment(SegmentKind.BRAKE, time, curve, start.progress, choice)

    def _optimised(self, flown: Segment, rules: Rules) -> Iterator[Segment]:
        timeline, settings = self._timeline, rules.settings
        for choice in _off_path_rules(flown, rules):
            for cells in off_path.cell_runs(on_reference(flown, timeline.now()), choice):
                time = self._lead.time(settings["lookahead"])  # afresh, as the last try took time
                start = on_reference(timeline.at(time), time)
                try:
                    problem = off_path.problem(start, choice, cells)
                    found = solve(problem, "newton", settings, time - timeline.now())
                except (InvalidProblem, NoPlanFound):
                    continue
                yield Segment(
                    SegmentKind.BRAKE, time, found.trajectory, start.progress, choice, found
                )


def _braking(flown: Segment, time: float, pace: Pace, rules: Rules) -> Segment:
    return replace(flown, kind=SegmentKind.BRAKE, start=time, pace=pace, rules=rules)


def _off_path_rules(flown: Segment, rules: Rules) -> Iterator[Rules]:
    """Yield the present rules with the plan's floor, and then the same with its limits too."""
    floor, (x, y, z) = floor_of(flown.problem), rules.settings["bounds.min"]
    if floor is not None and z == -math.inf and floor < rules.settings["bounds.max"][2]:
        rules = replace(rules, settings=rules.settings.changed({"bounds.min": [x, y, floor]}))
    yield rules
    if flown.rules and flown.rules.settings.limits != rules.settings.limits:
        yield rules.with_limits_of(flown.rules)
