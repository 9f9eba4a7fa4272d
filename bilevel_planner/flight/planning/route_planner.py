"""Plan the rest of a route, and hand the reference over to the result if it comes in time."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import NamedTuple

from bilevel_planner.certificate import proof
from bilevel_planner.cost import cost_of
from bilevel_planner.errors import InvalidProblem, NoPlanFound
from bilevel_planner.flight.monitors.odometry import Vehicle
from bilevel_planner.flight.planning import reentry
from bilevel_planner.flight.planning.among_obstacles import (
    SCANNING_HASTE,
    is_clearly_better,
    with_margin,
)
from bilevel_planner.flight.planning.floor import with_floor
from bilevel_planner.flight.planning.solving import solve
from bilevel_planner.flight.planning.start_state import (
    StartState,
    convenient,
    on_path,
    on_reference,
    on_vehicle,
    overtaken,
)
from bilevel_planner.flight.reference.pieces import joined, rest_of, standing_at
from bilevel_planner.flight.reference.ramps import keeps_limits
from bilevel_planner.flight.reference.segment import Segment, SegmentKind
from bilevel_planner.flight.reference.timeline import LONGEST_LEAD, Timeline
from bilevel_planner.flight.route import Route, RouteProgress
from bilevel_planner.flight.rules import Rules
from bilevel_planner.problem import Problem
from bilevel_planner.result import Plan
from bilevel_planner.reviewing import tolerance_warning
from bilevel_planner.trajectory import Trajectory

_SIZE_PER_LOOKAHEAD = 40  # cells and waypoints
_CLEARLY_CHEAPER = 0.998  # costs nearer than this differ by no more than the solver's tolerance
_LONGEST_FLIGHT = 1e6  # s; well within what a message's stamp holds


class Refusal(NamedTuple):
    reason: str
    final: bool  # another try from a later moment would fail too


class Attempt(NamedTuple):
    """The circumstances of one try."""

    tries: int = 0  # that have failed; each gives the next more time
    urgent: bool = False  # the reference breaks the rules, so there is no more time to give
    flying_start: tuple[Vehicle, float] | None = (
        None  # a vehicle at the hold, and when it was there
    )
    optional: bool = False  # the plan being flown is sound, and stays unless clearly bettered


class RoutePlanner:
    def __init__(self, timeline: Timeline) -> None:
        self._timeline = timeline

    def fly(self, route: Route, rules: Rules, attempt: Attempt) -> Refusal | None:
        """Fly the rest of a route, or say why not."""
        latest = self._timeline.latest
        start = self._start_state(route, rules, attempt)
        if start.progress == (route, len(route.points)):
            return None  # it arrives before a new plan could take over
        if route.on_ground_plane and route.height is None:
            route.height = max(float(start.state[0, 2]), rules.settings["min_goal_height"])
        passed = start.progress.along(route)
        if start.progress.route is not route and not start.at_rest:
            passed = overtaken(route, passed, start, self._timeline)
        idle = start.at_rest and start.time >= latest.end
        try:
            segment = self._segment(RouteProgress(route, passed), rules, start, attempt, idle)
        except (InvalidProblem, NoPlanFound) as error:
            gave_up = isinstance(error, NoPlanFound) and not error.impossible
            slowed = not start.pace.is_full  # and so a plan from the slower state may exist
            return Refusal(_explained(error, route, passed), idle or not (gave_up or slowed))
        if segment.path.duration > _LONGEST_FLIGHT:
            reason = f"the flight would take {segment.path.duration:.3g} s"
            return Refusal(f"{reason}; the limit is {_LONGEST_FLIGHT:g} s", final=True)
        if idle:  # nothing moves until it is handed over, so it cannot be late
            soonest = self._timeline.now() + rules.settings["lookahead"]
            segment = replace(segment, start=max(start.time, soonest))
        if self._timeline.hand_over(segment, latest):
            return None
        return Refusal("the solve ended after its hand-over; raise lookahead", final=False)

    def _start_state(self, route: Route, rules: Rules, attempt: Attempt) -> StartState:
        timeline, lead = self._timeline, rules.settings["lookahead"]
        if not attempt.urgent and (timeline.moving or attempt.flying_start):
            size = len(route.points) + len(rules.corridor)
            lead = min(lead * max(size / _SIZE_PER_LOOKAHEAD, 1.0) * 2**attempt.tries, LONGEST_LEAD)
        time = timeline.now() + lead
        if attempt.flying_start:
            return on_vehicle(*attempt.flying_start, time, rules.settings.limits, timeline.latest)
        time = convenient(timeline.at(time), time)
        segment = timeline.at(time)
        if not attempt.tries or time >= segment.end:
            start = on_path(segment, time)
            if timeline.at(start.time) is segment:
                return start
        return on_reference(segment, time)

    def _segment(
        self, begun: RouteProgress, rules: Rules, start: StartState, attempt: Attempt, idle: bool
    ) -> Segment:
        """Return the plan from a start state, after a way back in if it needs one."""
        assert begun.route
        flown, settings = self._timeline.at(start.time), rules.settings
        entry = _entry(start, rules)
        if entry:
            start = start._replace(state=standing_at(entry(entry.duration)).flat_output(0.0))
        seconds = _seconds_left(flown, begun.route, rules, start)
        problem = rules.problem(start.stop(rules.continuity), begun.passed, begun.route, seconds)
        if settings["method"] == "newton":  # the others cannot keep to bounds
            problem = with_floor(problem, flown.problem)
        earlier = None
        alike = flown.rules is not None and flown.rules.settings.plans_like(settings)
        if alike and not (attempt.tries or attempt.flying_start or start.at_rest):
            earlier = flown.remainder(start.time)
        now, deadline = self._timeline.now(), math.inf if idle else start.time
        if rules.margin and not attempt.tries:
            deadline = now + SCANNING_HASTE * (deadline - now)

        def solved(posed: Problem) -> Plan:
            patience = deadline - self._timeline.now()
            return solve(posed, settings["method"], settings, patience, earlier)

        ahead = None
        if rules.margin and start.time < flown.end:
            ahead = rest_of(flown.path, flown.place(start.time))
        try:
            found = with_margin(solved, problem, rules.margin, ahead)
        except NoPlanFound as error:
            advice = tolerance_warning(problem)
            raise NoPlanFound(f"{error}; {advice}", error.impossible) if advice else error from None
        if attempt.optional and not is_clearly_better(problem, found, earlier):
            raise NoPlanFound("the plan being flown is nearly as good")
        found = _cheaper(problem, found, earlier)
        path, offset = found.trajectory, entry.duration if entry else 0.0
        if entry:
            path = joined(entry, path)
        if not start.pace.is_full and not keeps_limits(path, start.pace, rules):
            raise NoPlanFound("the plan cannot be slowed within the limits")
        arrivals = (*(offset + time for time in found.waypoint_times), path.duration)
        return Segment(
            *(SegmentKind.ROUTE, start.time, path, begun, rules, found, problem),
            arrivals=arrivals,
            entry=offset,
            pace=start.pace,
        )


def _entry(start: StartState, rules: Rules) -> Trajectory | None:
    """Return the way back in, if the start is at rest a little outside."""
    pose = start.state[0]
    if not start.at_rest or not rules.faults(standing_at(pose)):
        return None
    inside = reentry.way_in(pose[:3], rules)
    return None if inside is None else reentry.straight_to(pose, inside, rules)


def _seconds_left(flown: Segment, route: Route, rules: Rules, start: StartState) -> float | None:
    """Return the time to the arrival that an earlier plan of this route has fixed."""
    kept = flown.rules and flown.rules.settings.objective == rules.settings.objective
    if kept and flown.kind is SegmentKind.ROUTE and flown.begun.route is route:
        return None if start.at_rest else flown.path.duration - flown.place(start.time)
    return None


def _explained(error: Exception, route: Route, passed: int) -> str:
    text = f"{error} (not counting the {passed} passed)" if passed else str(error)
    if route.height is not None:
        text += f" (a goal at z = 0 is raised, here to {route.height:g}; see min_goal_height)"
    return text


def _cheaper(problem: Problem, found: Plan, earlier: Plan | None) -> Plan:
    """Keep the earlier curve if it still serves and a new solve found a worse local optimum."""
    if earlier is None or len(earlier.waypoint_times) != len(problem.waypoints):
        return found
    cost = cost_of(problem, earlier.trajectory, found.time_weight)
    flight = earlier.trajectory, earlier.waypoint_times
    if cost >= _CLEARLY_CHEAPER * found.cost or proof.faults(problem, *flight):
        return found
    return replace(
        found, trajectory=earlier.trajectory, waypoint_times=earlier.waypoint_times, cost=cost
    )
