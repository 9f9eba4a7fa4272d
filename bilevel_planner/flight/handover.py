"""Solve under a budget, and hand the reference over to the result if it comes in time."""

from __future__ import annotations

import logging
from dataclasses import replace
from typing import NamedTuple

from bilevel_planner.certificate import proof
from bilevel_planner.cost import cost_of
from bilevel_planner.errors import InvalidProblem, NoPlanFound
from bilevel_planner.flight import braking
from bilevel_planner.flight.floor import with_floor
from bilevel_planner.flight.origin import (
    Origin,
    Vehicle,
    clear_of_waypoints,
    on_reference,
    on_vehicle,
    overtaken,
)
from bilevel_planner.flight.reference import Reference
from bilevel_planner.flight.route import Progress, Route
from bilevel_planner.flight.rules import Rules
from bilevel_planner.flight.segment import Kind, Segment
from bilevel_planner.flight.watch import Watch
from bilevel_planner.planner import plan
from bilevel_planner.problem import Problem
from bilevel_planner.result import Plan

_SOLVER_SHARE = 0.6  # of the time to the hand-over; the rest is for setting up and the proof
_SIZE_PER_LOOKAHEAD = 40  # cells and waypoints
_LONGEST_LEAD = 2.0  # s
_LONGEST_FLIGHT = 1e6  # s; well within what a message's stamp holds


class Failure(NamedTuple):
    reason: str
    final: bool  # another try from a later moment would fail too


class Handover:
    """Each method starts from the reference a moment ahead, or from `vehicle` if that is given."""

    def __init__(self, reference: Reference, watch: Watch) -> None:
        self._reference, self._watch = reference, watch
        self._late_brakes = 0

    def fly(
        self, route: Route, rules: Rules, vehicle: Vehicle | None, tries: int | None
    ) -> Failure | None:
        """Fly the rest of a route. More `tries` so far give more time, and None the least."""
        origin = self._origin(rules, self._lead(route, rules, vehicle, tries), vehicle)
        if origin.progress == (route, len(route.points)):
            return None  # it arrives before a new plan could take over
        if route.on_ground_plane and route.height is None:
            route.height = max(float(origin.state[0, 2]), rules.settings["min_goal_height"])
        earlier = None if tries or vehicle else self._remainder(rules, origin)
        passed = origin.progress.along(route)
        if origin.progress.route is not route and not origin.at_rest:
            passed = overtaken(route, passed, origin, self._reference)
        begun = Progress(route, passed)
        idle = self._is_idle(origin)
        seconds = self._seconds_left(route, rules, origin)
        try:
            problem = rules.problem(origin.stop(rules.continuity), begun.passed, route, seconds)
            if rules.settings["method"] == "newton":  # the others cannot keep to bounds
                problem = with_floor(problem, self._reference.at(origin.time).problem)
            found = self._solve(problem, rules.settings["method"], rules, origin, earlier)
        except (InvalidProblem, NoPlanFound) as error:
            gave_up = isinstance(error, NoPlanFound) and not error.impossible
            counting = f" (not counting the {begun.passed} passed)" if begun.passed else ""
            if route.height is not None:
                counting += (
                    f" (a goal at z = 0 is raised, here to {route.height:g}; see min_goal_height)"
                )
            return Failure(f"{error}{counting}", idle or not gave_up)
        if found.duration > _LONGEST_FLIGHT:
            reason = (
                f"the flight would take {found.duration:.3g} s; the limit is {_LONGEST_FLIGHT:g} s"
            )
            return Failure(reason, final=True)
        found = _cheaper(problem, found, earlier)
        start = origin.time
        if idle:  # nothing moves until it is handed over, so it cannot be late
            start = max(start, self._reference.now() + rules.settings["lookahead"])
        segment = Segment(Kind.ROUTE, start, found.trajectory, begun, rules, found, problem)
        if self._reference.hand_over(segment):
            return None
        return Failure("the solve ended after its hand-over; raise lookahead", final=False)

    def brake(self, rules: Rules, vehicle: Vehicle | None) -> bool:
        """Come to rest within these rules, if a way to do so can be proved."""
        origin = self._brake_origin(rules, vehicle)
        if origin.at_rest:
            hold = Segment.hold(origin.time, origin.state[0], origin.progress)
            return self._hand_over_brake(hold)
        for cells in braking.cell_runs(origin, rules):
            origin = self._brake_origin(rules, vehicle)  # afresh, as the last attempt took time
            try:
                found = self._solve(braking.problem(origin, rules, cells), "newton", rules, origin)
            except (InvalidProblem, NoPlanFound):
                continue
            brake = Segment(
                Kind.BRAKE, origin.time, found.trajectory, origin.progress, rules, found
            )
            if self._hand_over_brake(brake):
                return True
        return self._brake_in_closed_form(rules, vehicle)

    def _brake_in_closed_form(self, rules: Rules, vehicle: Vehicle | None) -> bool:
        origin = self._brake_origin(rules, vehicle)
        for curve in braking.curves(origin, rules):
            brake = Segment(Kind.BRAKE, origin.time, curve, origin.progress, rules)
            if not brake.faults(rules, origin.time):
                return self._hand_over_brake(brake)
        return False

    def _is_idle(self, origin: Origin) -> bool:
        """Return whether the reference rests there for good, with no plan about to begin."""
        return origin.at_rest and origin.time >= self._reference.latest.end

    def _brake_origin(self, rules: Rules, vehicle: Vehicle | None) -> Origin:
        lead = min(rules.settings["lookahead"] * 2**self._late_brakes, _LONGEST_LEAD)
        return self._origin(rules, lead, vehicle)

    def _hand_over_brake(self, brake: Segment) -> bool:
        in_time = self._reference.hand_over(brake)
        self._late_brakes = 0 if in_time else min(self._late_brakes + 1, 7)
        return in_time

    def _lead(
        self, route: Route, rules: Rules, vehicle: Vehicle | None, tries: int | None
    ) -> float:
        least, reference = rules.settings["lookahead"], self._reference
        if tries is None or (vehicle is None and reference.now() >= reference.latest.end):
            return least
        size = len(route.points) + len(rules.corridor)
        return min(least * max(size / _SIZE_PER_LOOKAHEAD, 1.0) * 2**tries, _LONGEST_LEAD)

    def _origin(self, rules: Rules, lead: float, vehicle: Vehicle | None) -> Origin:
        reference = self._reference
        now = reference.now()
        if vehicle is None:
            return on_reference(reference, clear_of_waypoints(reference, now + lead))
        progress = self._watch.progress(vehicle, now)
        return on_vehicle(vehicle, now, now + lead, rules.settings.limits, progress)

    def _remainder(self, rules: Rules, origin: Origin) -> Plan | None:
        """Return the rest of the plan that is being flown, if it was made in the same way."""
        segment = self._reference.at(origin.time)
        alike = segment.rules is not None and segment.rules.settings.plans_like(rules.settings)
        return segment.remainder(origin.time) if alike and not origin.at_rest else None

    def _seconds_left(self, route: Route, rules: Rules, origin: Origin) -> float | None:
        """Return the time to the arrival that an earlier plan of this route has fixed."""
        segment = self._reference.at(origin.time)
        kept = segment.rules and segment.rules.settings.objective == rules.settings.objective
        if kept and segment.kind is Kind.ROUTE and segment.begun.route is route:
            return None if origin.at_rest else max(segment.end - origin.time, 0.0)
        return None

    def _solve(
        self,
        problem: Problem,
        method: str,
        rules: Rules,
        origin: Origin,
        earlier: Plan | None = None,
    ) -> Plan:
        seconds = rules.settings["max_solve_seconds"] or None
        if seconds and not self._is_idle(origin):
            seconds = min(seconds, _SOLVER_SHARE * max(origin.time - self._reference.now(), 0.0))
        steps = rules.settings["max_solve_steps"]
        try:
            return plan(problem, method, max_steps=steps, max_seconds=seconds, warm_start=earlier)
        except (InvalidProblem, NoPlanFound):
            raise
        except Exception as error:  # a fault in the solver must not keep the vehicle from braking
            logging.getLogger(__name__).exception("The solver failed")
            raise NoPlanFound(f"internal error: {error!r}") from error


def _cheaper(problem: Problem, found: Plan, earlier: Plan | None) -> Plan:
    """Keep the earlier curve if it still serves and a new solve found a worse local optimum."""
    if earlier is None or len(earlier.waypoint_times) != len(problem.waypoints):
        return found
    cost = cost_of(problem, earlier.trajectory)
    if cost >= found.cost or proof.faults(problem, earlier.trajectory, earlier.waypoint_times):
        return found
    return replace(
        found, trajectory=earlier.trajectory, waypoint_times=earlier.waypoint_times, cost=cost
    )
