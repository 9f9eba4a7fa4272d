"""The state from which a new plan or a brake begins."""

from __future__ import annotations

import bisect
import math
from typing import NamedTuple

import numpy as np

from bilevel_planner.array_types import Array, Vector
from bilevel_planner.flight.reference import Reference
from bilevel_planner.flight.route import Progress, Route
from bilevel_planner.problem import DERIVATIVES, YAW_DERIVATIVES, Limits, Stop

_SHORTEST_LEG = 0.1  # s; a hand-over any nearer to a waypoint is moved onto it
_STALE = np.linspace(0, 0.5, 30)  # s; how old the first point of a new route may be
_ON_TRAIL = 0.25  # m
_HEADROOM = 0.98  # of a speed limit, to which a measured velocity is cut
_AT_REST = 0.1  # m/s; a measured speed below this is taken for noise


class Vehicle(NamedTuple):
    """What odometry says, in the world frame."""

    position: Vector
    velocity: Vector = (0.0, 0.0, 0.0)
    yaw: float = 0.0

    @property
    def moving(self) -> bool:
        return math.hypot(*self.velocity) > _AT_REST


class Origin(NamedTuple):
    time: float
    state: Array  # as in a Setpoint
    progress: Progress

    @property
    def at_rest(self) -> bool:
        return not self.state[1:].any()

    def stop(self, continuity: int) -> Stop:
        position = zip(DERIVATIVES[: continuity + 1], self.state[:, :3].tolist(), strict=False)
        yaw = zip(YAW_DERIVATIVES, self.state[:, 3].tolist(), strict=False)
        return Stop(**dict(position), **dict(yaw))


def on_reference(reference: Reference, time: float) -> Origin:
    segment = reference.at(time)
    return Origin(time, segment.flat_output(time), segment.progress(time))


def clear_of_waypoints(reference: Reference, time: float) -> float:
    """Put off a hand-over that would leave the solver an instant in which to reach a waypoint."""
    arrivals = reference.at(time).arrivals
    ahead = bisect.bisect_right(arrivals, time)
    near = ahead < len(arrivals) and arrivals[ahead] - time < _SHORTEST_LEG
    return arrivals[ahead] if near else time


def overtaken(route: Route, passed: int, origin: Origin, reference: Reference) -> int:
    """Return how many points of a new route lie behind, counting on from those known to.

    A global planner begins each route where the vehicle was, which it has left by the hand-over.
    A point that was passed on the old route is not of that kind, and is asked for on purpose.
    """
    position, velocity = origin.state[:2, :3]
    times = np.linspace(reference.now(), origin.time, 30)
    states = np.array([reference.at(time).flat_output(time)[:2, :3] for time in times])
    trail = np.vstack([states[0, 0] - np.outer(_STALE, states[0, 1]), states[:, 0]])
    old = origin.progress.route
    chosen = {point.position for point in old.points[: origin.progress.passed]} if old else set()
    for index in range(passed, len(route.points) - 1):
        point = route.points[index].position
        gaps = np.linalg.norm(trail - point, axis=1)
        ahead = gaps.argmin() == len(trail) - 1 and (point - position) @ velocity > 0
        if ahead or point in chosen or gaps.min() > _ON_TRAIL:
            return index
    return max(passed, len(route.points) - 1)


def on_vehicle(
    vehicle: Vehicle, now: float, time: float, limits: Limits, progress: Progress
) -> Origin:
    """Return where the vehicle will be at `time`, no faster than a plan may begin."""
    velocity = np.array(vehicle.velocity)
    demands = (
        (math.hypot(*velocity), limits.speed),
        (velocity[2], limits.climb_speed),
        (-velocity[2], limits.descent_speed),
    )
    velocity /= max([1.0, *(value / (_HEADROOM * limit) for value, limit in demands if limit)])
    state = np.zeros((5, 4))
    state[0] = (*(vehicle.position + velocity * (time - now)), vehicle.yaw)
    state[1, :3] = velocity
    return Origin(time, state, progress)
