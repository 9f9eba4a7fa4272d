"""The constraints at single instants: continuity, and what each stop asks for."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence

import numpy as np

from bilevel_planner.certificate.path import within
from bilevel_planner.certificate.search import TOLERANCE
from bilevel_planner.checks import Array
from bilevel_planner.compiled.jit import inner, kernel
from bilevel_planner.problem import (
    DERIVATIVES,
    REGION_KEYS,
    YAW_DERIVATIVES,
    Problem,
    Stop,
    stop_name,
)
from bilevel_planner.regions import Ball, Region, pack
from bilevel_planner.trajectory import Trajectory

_REST = (0.0, 0.0, 0.0)
_State = list[list[float]]  # [order][axis]


@inner
def _value(coefficients: Array, piece: int, axis: int, order: int, time: float) -> float:
    total = 0.0
    for power in range(coefficients.shape[2] - 1, order - 1, -1):
        term = coefficients[piece, axis, power]
        for factor in range(power - order + 1, power + 1):
            term *= factor
        total = total * time + term
    return total


@kernel
def _first_jump(durations: Array, coefficients: Array, continuity: int) -> tuple[int, int, float]:
    """Return the order, piece and size of a jump; order −1 if none, and −2 for a bad number.

    A derivative's tolerance grows with its largest value at any knot, as its rounding does.
    """
    for piece in range(len(durations)):
        size = 0.0
        for axis in range(4):
            size += abs(_value(coefficients, piece, axis, 0, durations[piece]))
        if not (0 < durations[piece] < math.inf and size < math.inf):
            return -2, piece, 0.0
    for order in range(continuity + 1):
        largest, jump, where = 0.0, 0.0, 0
        for piece in range(len(durations) - 1):
            for axis in range(4 if order <= 2 else 3):
                after = _value(coefficients, piece + 1, axis, order, 0.0)
                gap = abs(after - _value(coefficients, piece, axis, order, durations[piece]))
                largest = max(largest, abs(after))
                if not gap <= jump:
                    jump, where = (gap if gap < math.inf else math.inf), piece
        if jump > TOLERANCE * (1 + largest if order else 1.0):
            return order, where, jump
    return -1, 0, 0.0


@kernel
def _states(knot_times: Array, coefficients: Array, times: Array) -> Array:
    """Return [time, order, axis] at times that do not decrease."""
    states = np.empty((len(times), 5, 4))
    piece = 0
    for i in range(len(times)):
        while piece + 2 < len(knot_times) and knot_times[piece + 1] <= times[i]:
            piece += 1
        for order in range(5):
            for axis in range(4):
                local = times[i] - knot_times[piece]
                states[i, order, axis] = _value(coefficients, piece, axis, order, local)
    return states


def continuity_faults(problem: Problem, trajectory: Trajectory) -> list[str]:
    order, piece, jump = _first_jump(
        trajectory.durations, trajectory.coefficients, problem.continuity
    )
    if order == -2:
        return [f"pieces[{piece}] has no duration, or numbers that are not finite"]
    return [f"{DERIVATIVES[order]} jumps by {jump:.3g} after pieces[{piece}]"] if order >= 0 else []


def stop_faults(
    problem: Problem, trajectory: Trajectory, waypoint_times: Sequence[float]
) -> Iterator[str]:
    duration, stops = trajectory.duration, problem.stops
    total = problem.objective.total_time
    if total is not None and not abs(duration - total) <= TOLERANCE * total:
        yield f"lasts {duration:.7g} s, not the total_time of {total:.7g} s"
    times = [0.0, *waypoint_times, duration - problem.goal.hold]
    if len(times) != len(stops):
        yield f"has {len(waypoint_times)} waypoint_times for {len(problem.waypoints)} waypoints"
        return
    for i in range(1, len(stops)):
        if not times[i] >= times[i - 1] + stops[i - 1].hold - TOLERANCE:
            yield f"{stop_name(problem, i)}: reached before {stop_name(problem, i - 1)} is left"
            return
    states = _states(trajectory.knot_times, trajectory.coefficients, np.array(times)).tolist()
    last_yaw = None
    for i, (stop, time, state) in enumerate(zip(stops, times, states, strict=True)):
        resting = problem.continuity if i in (0, len(stops) - 1) or stop.hold else 0
        found = _state_faults(stop, state, resting)
        if stop.time is not None and abs(time - stop.time) > TOLERANCE:
            found.append(f"reached at {time:.7g} s, not {stop.time:.7g} s")
        if stop.yaw is not None:
            if last_yaw is not None and abs(state[0][3] - last_yaw) > math.pi + TOLERANCE:
                found.append("yaw turns the long way round")
            last_yaw = state[0][3]
        if stop.hold and not _stays(trajectory, state[0][:3], time, time + stop.hold):
            found.append("moves during its hold")
        for fault in found:
            yield f"{stop_name(problem, i)}: {fault}"


def _state_faults(stop: Stop, state: _State, resting: int) -> list[str]:
    """Compare a state with a stop, whose first `resting` derivatives are zero by default."""
    found, wanted = [], vars(stop)
    for order, name in enumerate(DERIVATIVES):
        x, y, z, yaw = state[order]
        tolerance, default = TOLERANCE * 10**order, 0 < order <= resting
        if order < 3 and (region := wanted[REGION_KEYS[order]]):
            if not (miss := _outside(region, x, y, z)) <= tolerance:
                found.append(f"{name} is outside its region by {miss:.3g}")
        elif wanted[name] or default:
            miss = math.dist(wanted[name] or _REST, (x, y, z))
            if not miss <= tolerance:
                found.append(f"{name} is off by {miss:.3g}")
        if order < 3 and ((angle := wanted[YAW_DERIVATIVES[order]]) is not None or default):
            miss = abs(yaw - (angle or 0.0) if order else math.remainder(yaw - angle, math.tau))
            if not miss <= tolerance:
                found.append(f"{YAW_DERIVATIVES[order]} is off by {miss:.3g}")
    return found


def _outside(region: Region, x: float, y: float, z: float) -> float:
    if isinstance(region, Ball):
        return math.dist(region.center, (x, y, z)) - region.radius
    return max([a * x + b * y + c * z - d for a, b, c, d in region._faces()], default=-math.inf)


def _stays(trajectory: Trajectory, point: list[float], since: float, until: float) -> bool:
    spot = pack([])._replace(starts=np.zeros(2, np.int64), capsules=np.array([point * 2 + [0.0]]))
    return within("hold", spot, 0.0, trajectory, since, until).holds
