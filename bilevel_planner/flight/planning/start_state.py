"""The state from which a new plan or a brake begins."""

from __future__ import annotations

import bisect
import math
from typing import NamedTuple

import numpy as np

from bilevel_planner.array_types import Array
from bilevel_planner.flight.monitors.odometry import Vehicle
from bilevel_planner.flight.reference.pace import Pace
from bilevel_planner.flight.reference.segment import Segment
from bilevel_planner.flight.reference.timeline import Timeline
from bilevel_planner.flight.route import Route, RouteProgress
from bilevel_planner.limits import Limits
from bilevel_planner.stops import DERIVATIVES, YAW_DERIVATIVES, Stop

_SHORTEST_LEG = 0.1  # s; a hand-over any nearer to a waypoint is moved onto it
_TRAIL_POINTS = 30
_STALE = np.linspace(0, 0.5, _TRAIL_POINTS)  # s; how old the first point of a new route may be
_ON_TRAIL = 0.25  # m
_HEADROOM = 0.98  # of a speed limit, to which a measured velocity is cut
_FULL_PACE = Pace()


class StartState(NamedTuple):
    time: float
    state: Array  # as in a Setpoint
    progress: RouteProgress
    pace: Pace = _FULL_PACE  # at which a path from this state joins the reference

    @property
    def at_rest(self) -> bool:
        return not self.state[1:].any()

    def stop(self, continuity: int) -> Stop:
        position = zip(DERIVATIVES[: continuity + 1], self.state[:, :3].tolist(), strict=False)
        yaw = zip(YAW_DERIVATIVES, self.state[:, 3].tolist(), strict=False)
        return Stop(**dict(position), **dict(yaw))


def on_reference(segment: Segment, time: float) -> StartState:
    return StartState(time, segment.flat_output(time), segment.progress(time))


def on_path(segment: Segment, time: float) -> StartState:
    """Return a state from which a new plan keeps the pace of a slowed segment.

    It is the path's own state, at full pace. So a new plan does not undo the slowing.
    """
    if segment.pace.is_full or (time >= segment.end and not segment.waits):
        return on_reference(segment, time)
    time = segment.next_knot(time)
    state = segment.rest if time >= segment.end else segment.path.flat_output(segment.place(time))
    if segment.place(time) >= segment.path.duration:
        return on_reference(segment, time)
    pace = Pace(controls=segment.pace_from(time).controls)
    return StartState(time, state, segment.progress(time), pace)


def convenient(segment: Segment, time: float) -> float:
    """Put off a hand-over until a way back in is done, or to a waypoint that is an instant away."""
    place = segment.place(time)
    ahead = bisect.bisect_right(segment.arrivals, place)
    if place < segment.entry:
        place = segment.entry
    elif ahead < len(segment.arrivals) and segment.arrivals[ahead] - place < _SHORTEST_LEG:
        place = segment.arrivals[ahead]
    else:
        return time
    return max(min(segment.time_at(place), segment.end), time)


def overtaken(route: Route, passed: int, start: StartState, timeline: Timeline) -> int:
    """Return how many leading points of a new route the vehicle has passed: `passed` or more.

    A global planner begins each route where the vehicle was, which it has left by the hand-over.
    A point that was passed on the old route is not of that kind, and is asked for on purpose.
    """
    if passed >= len(route.points) - 1:
        return passed
    position, velocity = start.state[:2, :3]
    times = np.linspace(timeline.now(), start.time, _TRAIL_POINTS).tolist()
    states = np.array([timeline.at(time).flat_output(time)[:2, :3] for time in times])
    trail = np.vstack([states[0, 0] - np.outer(_STALE, states[0, 1]), states[:, 0]])
    old = start.progress.route
    chosen = {point.position for point in old.points[: start.progress.passed]} if old else set()
    for index in range(passed, len(route.points) - 1):
        point = route.points[index].position
        gaps = np.linalg.norm(trail - point, axis=1)
        ahead = gaps.argmin() == len(trail) - 1 and (point - position) @ velocity > 0
        if ahead or point in chosen or gaps.min() > _ON_TRAIL:
            return index
    return len(route.points) - 1


def on_vehicle(
    vehicle: Vehicle, measured: float, time: float, limits: Limits, hold: Segment
) -> StartState:
    """Return where the vehicle will be at `time`, no faster than a plan may begin.

    `hold` is at the place where it was `measured`.
    """
    velocity = np.array(vehicle.velocity)
    demands = (
        (math.hypot(*velocity), limits.speed),
        (velocity[2], limits.climb_speed),
        (-velocity[2], limits.descent_speed),
    )
    velocity /= max([1.0, *(value / (_HEADROOM * limit) for value, limit in demands if limit)])
    state = hold.rest.copy()
    state[0, :3] += velocity * (time - measured)
    state[1, :3] = velocity
    return StartState(time, state, hold.begun)
