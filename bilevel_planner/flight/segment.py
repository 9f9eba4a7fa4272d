"""One stretch of the reference: a route's plan, a brake or a hold."""

from __future__ import annotations

import bisect
import math
from dataclasses import dataclass, field, replace
from enum import Enum
from functools import cached_property

import numpy as np

from bilevel_planner.array_types import Array
from bilevel_planner.certificate import proof
from bilevel_planner.flight.route import Progress
from bilevel_planner.flight.rules import Rules
from bilevel_planner.problem import Problem, Stop
from bilevel_planner.result import Plan
from bilevel_planner.trajectory import Trajectory

_INSTANT = 1e-9  # s; no more than rounding leaves of a piece


class Kind(Enum):
    ROUTE = "route"
    BRAKE = "brake"
    HOLD = "hold"


@dataclass(frozen=True, eq=False)
class Segment:
    """A trajectory that ends at rest, and when it takes over. Its end is held for ever."""

    kind: Kind
    start: float
    trajectory: Trajectory
    begun: Progress = field(default_factory=Progress)
    rules: Rules | None = None  # that it is proved to keep; a hold has none
    plan: Plan | None = None  # if the optimiser made it
    problem: Problem | None = None  # that a route posed

    @classmethod
    def hold(cls, start: float, pose: Array, progress: Progress) -> Segment:
        return cls(Kind.HOLD, start, Trajectory([1.0], np.reshape(pose, (1, 4, 1))), progress)

    @property
    def end(self) -> float:
        return self.start + (0.0 if self.kind is Kind.HOLD else self.trajectory.duration)

    @property
    def arrivals(self) -> list[float]:
        """When each point of the route that lay ahead at the start is reached."""
        if self.kind is not Kind.ROUTE or self.plan is None:
            return []
        return [*(self.start + time for time in self.plan.waypoint_times), self.end]

    def progress(self, time: float) -> Progress:
        route, passed = self.begun
        return Progress(route, passed + bisect.bisect_right(self.arrivals, time))

    def flat_output(self, time: float) -> Array:
        return self._rest if time >= self.end else self.trajectory.flat_output(time - self.start)

    @cached_property
    def _rest(self) -> Array:
        state = np.zeros((5, 4))
        state[0] = self.trajectory(self.trajectory.duration)
        state.flags.writeable = False
        return state

    def remainder(self, time: float) -> Plan | None:
        """Return a route's plan as it goes on from a time before its end."""
        if self.kind is not Kind.ROUTE or self.plan is None:
            return None
        flown, whole = time - self.start, self.trajectory
        first = int(whole.knot_times[1:-1].searchsorted(flown + _INSTANT))
        durations, coefficients = whole.durations[first:].copy(), whole.coefficients[first:].copy()
        into, powers = flown - whole.knot_times[first], range(coefficients.shape[2])
        durations[0] -= into
        coefficients[0] = coefficients[0] @ [
            [math.comb(old, new) * into ** max(old - new, 0) for new in powers] for old in powers
        ]
        ahead = self.plan.waypoint_times[self.progress(time).passed - self.begun.passed :]
        times = tuple(arrival - flown for arrival in ahead)
        return replace(
            self.plan, trajectory=Trajectory(durations, coefficients), waypoint_times=times
        )

    def faults(self, rules: Rules, time: float) -> list[str]:
        """Return how it leaves the space or breaks the limits of some rules, from a time on."""
        rest = self
        if time >= self.end:
            rest = Segment.hold(time, self.flat_output(self.end)[0], self.begun)
        if rest.problem is None:
            here = Stop(rest.trajectory(0.0)[:3].tolist())
            problem = Problem(here, here, **rules.envelope)
        else:
            deviation = rules.settings["max_deviation"] or None
            problem = replace(rest.problem, max_deviation=deviation, **rules.envelope)
        return proof.path_faults(problem, rest.trajectory, max(time - rest.start, 0.0))
