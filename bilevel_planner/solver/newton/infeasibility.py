"""Quick proofs that a problem has no plan, each naming its cause."""

from __future__ import annotations

import math
from collections.abc import Iterator
from itertools import pairwise

from bilevel_planner.array_types import Vector
from bilevel_planner.errors import NoPlanFound
from bilevel_planner.limits import GRAVITY, LIMITS, Limit, Quantity
from bilevel_planner.problem import Problem, stop_name, stop_region
from bilevel_planner.regions import Ball, Box, Hull, OrientedBox, middle_of
from bilevel_planner.solver.timing import timed_runs
from bilevel_planner.stops import DERIVATIVES, REGION_KEYS, YAW_DERIVATIVES, Stop
from bilevel_planner.vectors import cross, dot, plus

_SLACK = 1e-6  # more than the certificate's tolerance


def refuse_the_impossible(problem: Problem) -> None:
    """Raise `NoPlanFound` if a stop's own state, or the time between stops, breaks a limit."""
    limits = {name: limit for name, limit in vars(problem.limits).items() if limit}
    ending, stops = {run.last: run for run in timed_runs(problem)}, problem.stops
    for i, stop in enumerate(stops):
        if _moves(stop):
            for name, limit in limits.items():
                _check_state(problem, i, LIMITS[name], limit, f"limits.{name}")
            for leg in range(max(i, 1), min(i + 2, len(stops))):
                if speed := stops[leg].leg_speed:
                    key = f"{stop_name(problem, leg)}.leg_speed"
                    _check_state(problem, i, LIMITS["speed"], speed, key)
        if i in ending:
            _check_run(problem, limits, *ending[i])


def _moves(stop: Stop) -> bool:
    """Return whether a stop's given derivatives keep the vehicle from resting there."""
    rates = (stop.velocity, stop.acceleration, stop.jerk, stop.snap)
    return any(map(any, filter(None, rates))) or bool(stop.yaw_rate or stop.yaw_acceleration)


def _check_state(problem: Problem, index: int, kind: Limit, limit: float, key: str) -> None:
    value = _demand(problem.stops[index], kind, problem.drag)
    if value is not None and kind.margin(limit, value) < -_SLACK * limit:
        quantity = kind.name.removesuffix("_max").removesuffix("_min")
        reason = f"{stop_name(problem, index)} needs {quantity} {value:.7g} {kind.unit}"
        raise NoPlanFound(f"{reason}, but {key} is {limit:g}", impossible=True)


def _exact(stop: Stop, order: int) -> Vector | None:
    has_region = order < len(REGION_KEYS) and getattr(stop, REGION_KEYS[order])
    return None if has_region else getattr(stop, DERIVATIVES[order])


def _demand(stop: Stop, kind: Limit, drag: float) -> float | None:
    """Return the value of a limit's quantity at a stop, if the stop's own derivatives settle it."""
    quantity, vector = kind.quantity, _exact(stop, kind.derivative)
    if quantity is Quantity.YAW:
        return abs(getattr(stop, YAW_DERIVATIVES[kind.derivative]) or 0.0)
    if vector is None:
        return None
    if quantity in (Quantity.NORM, Quantity.UPWARD, Quantity.DOWNWARD):
        sign = -1 if quantity is Quantity.DOWNWARD else 1
        return math.hypot(*vector) if quantity is Quantity.NORM else sign * vector[2]
    velocity, acceleration = _exact(stop, 1) if drag else (0.0, 0.0, 0.0), _exact(stop, 2)
    if velocity is None or acceleration is None:
        return None
    force = plus(plus(acceleration, velocity, drag), (0.0, 0.0, GRAVITY))
    if quantity is Quantity.TILT:
        return math.atan2(math.hypot(*force[:2]), force[2])
    if quantity is Quantity.THRUST or not any(force):
        return math.hypot(*force)
    return math.hypot(*cross(force, plus(vector, acceleration, drag))) / dot(force, force)


def _enclosure(problem: Problem, index: int) -> tuple[Vector, float] | None:
    """Return a ball that holds wherever a stop may be, if one is known."""
    region = stop_region(problem, index)
    centre = middle_of(region) if region else problem.stops[index].position
    if centre is None:
        return None
    radius = region.radius if isinstance(region, Ball) else 0.0
    if isinstance(region, Box):
        radius = math.dist(centre, region.max)
    elif isinstance(region, OrientedBox):
        radius = math.hypot(*region.size) / 2
    elif isinstance(region, Hull):
        radius = max(math.dist(centre, vertex) for vertex in region.vertices)
    return centre, radius


def _check_run(
    problem: Problem, limits: dict[str, float], first: int, last: int, seconds: float
) -> None:
    for name, needed in _least_times(problem, limits, first, last):
        if needed > seconds * (1 + _SLACK) + _SLACK:
            raise NoPlanFound(
                f"from {stop_name(problem, first)} to {stop_name(problem, last)} takes at least "
                f"{needed:.4g} s under {name}, but there are only {seconds:.4g} s to move in",
                impossible=True,
            )


def _least_times(
    problem: Problem, limits: dict[str, float], first: int, last: int
) -> Iterator[tuple[str, float]]:
    """Yield lower bounds on the time in motion between two stops, and the limits behind each."""
    stops = problem.stops[first : last + 1]
    length = climb = descent = 0.0
    balls = [_enclosure(problem, index) for index in range(first, last + 1)]
    for (a, near), (b, far) in pairwise(filter(None, balls)):
        length += max(math.dist(a, b) - near - far, 0.0)
        climb += max(b[2] - a[2] - near - far, 0.0)
        descent += max(a[2] - b[2] - near - far, 0.0)
    yaws = [stop.yaw for stop in stops if stop.yaw is not None]
    turn = sum(abs(math.remainder(b - a, math.tau)) for a, b in pairwise(yaws))
    rates = {"speed": length, "climb_speed": climb, "descent_speed": descent, "yaw_rate": turn}
    for name, amount in rates.items():
        if name in limits:
            yield f"limits.{name}", amount / limits[name]
    if all(stop.leg_speed for stop in stops[1:]):
        yield "leg_speed", length / max(stop.leg_speed or 0.0 for stop in stops)
    if not all(_rests(problem, index) for index in (first, last)):
        return
    speed, acceleration = limits.get("speed", math.inf), limits.get("acceleration", math.inf)
    yield "limits.acceleration", 2 * math.sqrt(length / acceleration)
    if length * acceleration > speed**2:
        yield "limits.speed and limits.acceleration", length / speed + speed / acceleration
    yield "limits.yaw_acceleration", 2 * math.sqrt(turn / limits.get("yaw_acceleration", math.inf))
    if len(stops) == 2:
        yield "limits.jerk", (32 * length / limits.get("jerk", math.inf)) ** (1 / 3)


def _rests(problem: Problem, index: int) -> bool:
    stop = problem.stops[index]
    at_end = index in (0, len(problem.stops) - 1)
    loose = stop.velocity_region or stop.acceleration_region
    return bool(stop.hold) or (at_end and not loose and not _moves(stop))
