"""Quick proofs that a problem has no plan, each naming its cause."""

from __future__ import annotations

import math
from collections.abc import Iterator
from itertools import pairwise

from bilevel_planner.array_types import Vector
from bilevel_planner.errors import NoPlanFound
from bilevel_planner.problem import GRAVITY, LIMIT_UNITS, Problem, Stop, stop_name
from bilevel_planner.regions import Ball, Box, Hull, OrientedBox, middle_of
from bilevel_planner.solver.timing import timed_runs

_SLACK = 1e-6  # more than the certificate's tolerance


def refuse_the_impossible(problem: Problem) -> None:
    """Raise `NoPlanFound` if a stop's own state, or the time between stops, breaks a limit."""
    limits = {name: limit for name, limit in vars(problem.limits).items() if limit}
    if not limits:
        return
    ending = {run.last: run for run in timed_runs(problem)}
    for i, stop in enumerate(problem.stops):
        for name, value in _demands(stop) if _moves(stop) else ():
            excess = (value / limits[name] - 1) if name in limits else 0.0
            if (-excess if name == "thrust_min" else excess) > _SLACK:
                reason = f"{stop_name(problem, i)} needs {_figure(name, value)}, but "
                raise NoPlanFound(f"{reason}limits.{name} is {limits[name]:g}", impossible=True)
        if i in ending:
            _check_run(problem, limits, *ending[i])


def _moves(stop: Stop) -> bool:
    """Return whether a stop's given derivatives keep the vehicle from resting there."""
    rates = (stop.velocity, stop.acceleration, stop.jerk, stop.snap)
    return any(map(any, filter(None, rates))) or bool(stop.yaw_rate or stop.yaw_acceleration)


def _figure(name: str, value: float) -> str:
    return f"{name.removesuffix('_max').removesuffix('_min')} {value:.7g} {LIMIT_UNITS[name]}"


def _demands(stop: Stop) -> Iterator[tuple[str, float]]:
    if stop.velocity and not stop.velocity_region:
        yield "speed", math.hypot(*stop.velocity)
        yield "climb_speed", stop.velocity[2]
        yield "descent_speed", -stop.velocity[2]
    if stop.acceleration and not stop.acceleration_region:
        x, y, z = stop.acceleration
        yield "acceleration", math.hypot(x, y, z)
        yield "tilt", math.atan2(math.hypot(x, y), z + GRAVITY)
        yield "thrust_min", math.hypot(x, y, z + GRAVITY)
        yield "thrust_max", math.hypot(x, y, z + GRAVITY)
    if stop.jerk:
        yield "jerk", math.hypot(*stop.jerk)
    yield "yaw_rate", abs(stop.yaw_rate or 0.0)
    yield "yaw_acceleration", abs(stop.yaw_acceleration or 0.0)


def _enclosure(stop: Stop) -> tuple[Vector, float] | None:
    """Return a ball that holds wherever the stop may be, if one is known."""
    region = stop.region
    centre = middle_of(region) if region else stop.position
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
    for (a, near), (b, far) in pairwise(filter(None, map(_enclosure, stops))):
        length += max(math.dist(a, b) - near - far, 0.0)
        climb += max(b[2] - a[2] - near - far, 0.0)
        descent += max(a[2] - b[2] - near - far, 0.0)
    yaws = [stop.yaw for stop in stops if stop.yaw is not None]
    turn = sum(abs(math.remainder(b - a, math.tau)) for a, b in pairwise(yaws))
    rates = {"speed": length, "climb_speed": climb, "descent_speed": descent, "yaw_rate": turn}
    for name, amount in rates.items():
        if name in limits:
            yield f"limits.{name}", amount / limits[name]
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
