"""One stretch of the reference: a route's plan, a brake or a hold."""

from __future__ import annotations

import bisect
from dataclasses import dataclass, field, replace
from enum import Enum
from functools import cached_property

import numpy as np

from bilevel_planner.array_types import Array
from bilevel_planner.flight.reference.pace import Pace
from bilevel_planner.flight.reference.pieces import INSTANT, rest_of, standing_at
from bilevel_planner.flight.route import RouteProgress
from bilevel_planner.flight.rules import Rules
from bilevel_planner.problem import Problem
from bilevel_planner.result import Plan
from bilevel_planner.trajectory import Trajectory


class SegmentKind(Enum):
    ROUTE = "route"
    BRAKE = "brake"
    HOLD = "hold"


@dataclass(frozen=True, eq=False)
class Segment:
    """A path that is flown at some pace from a start time. It ends at rest, and is held there.

    A place is a time on the path itself, which differs from the time flown once the pace is slowed.
    """

    kind: SegmentKind
    start: float
    path: Trajectory
    begun: RouteProgress = field(default_factory=RouteProgress)  # at the path's beginning
    rules: Rules | None = None  # that it is proved to keep; a hold has none
    plan: Plan | None = None  # if the optimiser made the path
    problem: Problem | None = None  # that a route posed
    arrivals: tuple[float, ...] = ()  # the place of each point of the route that lay ahead
    entry: float = 0.0  # the place at which a path that begins outside has come back in
    pace: Pace = field(default_factory=Pace)

    @classmethod
    def hold(cls, start: float, pose: Array, progress: RouteProgress) -> Segment:
        return cls(SegmentKind.HOLD, start, standing_at(pose), progress)

    @cached_property
    def trajectory(self) -> Trajectory:
        """The path at its pace, in seconds since the start."""
        return self.pace.applied_to(self.path)

    @cached_property
    def end(self) -> float:
        still = self.kind is SegmentKind.HOLD or self.pace.is_still
        return self.start + (0.0 if still else self.trajectory.duration)

    @property
    def last_place(self) -> float:
        if self.pace.final_rate:
            return self.path.duration
        return min(self.pace.place_after_ramp, self.path.duration)

    @property
    def waits(self) -> bool:
        """Whether it is a route that comes to rest short of its goal, to wait for the vehicle."""
        return self.kind is SegmentKind.ROUTE and self.last_place < self.path.duration

    def place(self, time: float) -> float:
        return self.last_place if time >= self.end else self.pace.place_at(time - self.start)

    def time_at(self, place: float) -> float:
        return self.start + self.pace.seconds_to(place)

    def next_knot(self, time: float) -> float:
        """Return the first moment, from this one on, at which the pace can be changed."""
        return self.start + self.pace.next_knot(time - self.start)

    def pace_from(self, knot: float) -> Pace:
        return self.pace.after(knot - self.start)

    def progress(self, time: float) -> RouteProgress:
        route, passed = self.begun
        reached = bisect.bisect_right(self.arrivals, self.place(time) + INSTANT)
        return RouteProgress(route, passed + reached)

    def flat_output(self, time: float) -> Array:
        return self.rest if time >= self.end else self.trajectory.flat_output(time - self.start)

    @cached_property
    def rest(self) -> Array:
        """The flat output once it has ended."""
        state = np.zeros((5, 4))
        state[0] = self.path.flat_output(self.last_place)[0]
        state.flags.writeable = False
        return state

    def remainder(self, time: float) -> Plan | None:
        """Return a route's plan, at full pace, as it goes on from a time before its end."""
        if not self.arrivals or self.plan is None:
            return None
        place = self.place(time)
        ahead = self.arrivals[self.progress(time).passed - self.begun.passed : -1]
        times = tuple(arrival - place for arrival in ahead)
        return replace(self.plan, trajectory=rest_of(self.path, place), waypoint_times=times)

    def faults(self, rules: Rules, time: float) -> list[str]:
        """Return how it leaves the space or breaks the limits of some rules, from a time on.

        A route answers for all of its path, even while it waits for the vehicle.
        """
        place = self.place(time)
        if self.kind is SegmentKind.ROUTE and place < self.path.duration:
            found = self._faults_of(self.path, rules, place, self.entry)
            if found or self.pace.is_full or time >= self.end:
                return found
        if time >= self.end:
            return rules.faults(standing_at(self.rest[0]))
        elapsed, inside = max(time - self.start, 0.0), self.pace.seconds_to(self.entry)
        return self._faults_of(self.trajectory, rules, elapsed, inside)

    def _faults_of(self, curve: Trajectory, rules: Rules, since: float, inside: float) -> list[str]:
        """The corridor and the bounds bind only from the time at which the curve is `inside`."""
        found = rules.unconfined.faults(curve, since) if since < inside else []
        if inside < curve.duration:
            route = self.problem if self.kind is SegmentKind.ROUTE else None
            found = found or rules.faults(curve, max(since, inside), route)
        return found
