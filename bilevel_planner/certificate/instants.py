"""The constraints at single instants: continuity, and what each stop asks for."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence

import numpy as np

from bilevel_planner.array_types import Array
from bilevel_planner.certificate.path import under, within
from bilevel_planner.certificate.search import TOLERANCE
from bilevel_planner.compiled.jit import inner, kernel
from bilevel_planner.problem import (
    DERIVATIVES,
    REGION_KEYS,
    YAW_DERIVATIVES,
    Problem,
    Stop,
    stop_name,
)
from bilevel_planner.regions import depth_in, pack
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
def first_wild_piece(knot_times: Array, durations: Array, coefficients: Array) -> int:
    """Return a piece whose numbers are not finite or that is too short to have a time, or −1."""
    for piece in range(len(durations)):
        size = 0.0
        for axis in range(4):
            size += abs(_value(coefficients, piece, axis, 0, durations[piece]))
        if not (1e-13 * abs(knot_times[piece + 1]) < durations[piece] and size < math.inf):
            return piece
    return -1


@kernel
def _first_jump(durations: Array, coefficients: Array, continuity: int) -> tuple[int, int, float]:
    """Return the order, piece and size of a jump that is too large; order −1 if there is none.

    A derivative's tolerance grows with its size at the piece's knots, as its rounding does. The
    jumps must be small in sum too, or many short pieces could move without speed.
    """
    for order in range(continuity + 1):
        for first, last in ((0, 3), (3, 4 if order <= 2 else 3)):
            credit = TOLERANCE
            for piece in range(len(durations) - 1):
                scale, jump = 1.0, 0.0
                for axis in range(first, last):
                    after = _value(coefficients, piece + 1, axis, order, 0.0)
                    gap = abs(after - _value(coefficients, piece, axis, order, durations[piece]))
                    jump = max(jump, gap if gap < math.inf else math.inf)
                    if order:
                        before = _value(coefficients, piece, axis, order, 0.0)
                        scale = max(scale, 1 + abs(after), 1 + abs(before))
                credit = min(credit + 10 * TOLERANCE * durations[piece], TOLERANCE) - jump / scale
                if not credit >= 0:
                    return order, piece, jump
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
    return (
        [f"{DERIVATIVES[order]} is not continuous: it jumps {jump:.3g} where pieces[{piece}] ends"]
        if order >= 0
        else []
    )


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
        if stop.hold:
            found = found or _hold_faults(trajectory, stop, state, time, problem.continuity)
        for fault in found:
            yield f"{stop_name(problem, i)}: {fault}"


def _state_faults(stop: Stop, state: _State, resting: int) -> list[str]:
    """Compare a state with a stop, whose first `resting` derivatives are zero by default."""
    found, wanted = [], vars(stop)
    for order, name in enumerate(DERIVATIVES):
        x, y, z, yaw = state[order]
        tolerance, default = TOLERANCE * 10**order, 0 < order <= resting
        if order < 3 and (region := wanted[REGION_KEYS[order]]):
            if not (miss := -depth_in(region, (x, y, z))) <= tolerance:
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


def _hold_faults(
    trajectory: Trajectory, stop: Stop, state: _State, since: float, continuity: int
) -> list[str]:
    until = min(since + stop.hold, trajectory.duration)
    centre = state[0][:3]
    spot = pack([])._replace(
        starts=np.zeros(2, np.int64), capsules=np.array([[*centre, *centre, 0]])
    )
    if not within("hold", spot, 0.0, trajectory, since, until).holds:
        return ["moves during its hold"]
    if not under("yaw_rate", 10 * TOLERANCE, trajectory, since, until).holds:
        return ["turns during its hold"]
    end = _states(trajectory.knot_times, trajectory.coefficients, np.array([until]))[0].tolist()
    return [f"{fault} when its hold ends" for fault in _state_faults(stop, end, continuity)]
