"""The state from which a new plan or a brake begins."""

from __future__ import annotations

import bisect
import math
from typing import NamedTuple

import numpy as np

from bilevel_planner.checks import Array, Vector
from bilevel_planner.flight.reference import Reference
from bilevel_planner.flight.route import Progress
from bilevel_planner.problem import DERIVATIVES, YAW_DERIVATIVES, Limits, Stop

_SHORTEST_LEG = 0.1  # s; a hand-over any nearer to a waypoint is moved onto it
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
