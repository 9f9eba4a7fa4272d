"""Plan so that the flight is still sound once a Crazyflie has rounded it to float32."""

from __future__ import annotations

import logging
import math
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace
from typing import Any

from bilevel_planner.certificate.report import certify
from bilevel_planner.errors import InvalidProblem, NoPlanFound
from bilevel_planner.formats import crazyflie
from bilevel_planner.limits import LIMITS
from bilevel_planner.problem import Problem
from bilevel_planner.regions import Ball, Polytope, Region, faces_of
from bilevel_planner.result import Plan
from bilevel_planner.stops import Stop

_CONTINUITY = (crazyflie.DEGREE - 1) // 2
_SPARE = 1e-3  # in metres, and as a fraction of a limit: the room that is left for rounding
_EXCUSED = 1e-4  # likewise: the most that rounding may break, where no room can be left


def at_degree_seven(problem: Problem) -> Problem:
    """Return the problem with a continuity that a Crazyflie's polynomials can have."""
    if problem.continuity <= _CONTINUITY:
        return problem
    if problem.objective.continuity:
        reason = f"must be at most {_CONTINUITY} for a Crazyflie, which flies degree 7"
        raise InvalidProblem(reason, "objective", "continuity")
    return replace(problem, objective=replace(problem.objective, continuity=_CONTINUITY))


def plan_for_crazyflie(problem: Problem, solve: Callable[[Problem], Plan]) -> Plan:
    """Return a plan whose rounded form is proved to keep to the corridor, bounds and limits.

    A stop on a face, or a start at a limit, leaves no room for rounding. A breach of up to 0.1 mm
    or 0.01% is then let through, with a warning.
    """
    excused: tuple[Plan, list[str]] | None = None
    faults: list[str] = []
    for result in _attempts(problem, solve):
        if not (faults := _rounding_faults(problem, result)):
            return result
        if not _rounding_faults(_tightened(problem, -_EXCUSED, -_EXCUSED), result):
            excused = result, faults
    if excused is None:
        raise NoPlanFound(f"after rounding to a Crazyflie's float32, {'; '.join(faults[:3])}")
    logging.getLogger("bilevel_planner").warning(
        "Warning: rounding to float32 breaks the problem, by under 0.1 mm or 0.01%%: %s",
        "; ".join(excused[1][:3]),
    )
    return excused[0]


def _attempts(problem: Problem, solve: Callable[[Problem], Plan]) -> Iterator[Plan]:
    yield solve(problem)
    for metres in (_SPARE, 0.0):
        with suppress(InvalidProblem, NoPlanFound):
            if certify(problem, result := solve(_tightened(problem, metres, _SPARE))):
                yield result


def _rounding_faults(problem: Problem, result: Plan) -> list[str]:
    from bilevel_planner.certificate.proof import path_faults  # imports Numba, which is slow

    return path_faults(problem, crazyflie.rounded(result.trajectory), 0.0, result.waypoint_times)


def _tightened(problem: Problem, metres: float, fraction: float) -> Problem:
    """Return the problem with less room and stricter limits, or the reverse if negative."""
    limits = {
        name: LIMITS[name].value_at(value, fraction * value)
        for name, value in problem.limits.to_dict().items()
    }
    if "tilt" in limits:
        limits["tilt"] = min(limits["tilt"], math.pi)
    *waypoints, goal = (_slowed(stop, fraction) for stop in problem.stops[1:])
    changes: dict[str, Any] = {"limits": limits, "waypoints": waypoints, "goal": goal}
    clearance = problem.clearance
    if problem.map is not None:
        clearance = changes["clearance"] = max(clearance + metres, 0.0)
    inward = metres - (clearance - problem.clearance)
    changes["corridor"] = [_shrunk(cell, inward) for cell in problem.corridor]
    if problem.bounds:
        changes["bounds"] = _shrunk(problem.bounds, metres)
    if problem.max_deviation:
        changes["max_deviation"] = problem.max_deviation - metres
    if not problem.objective.fastest:
        # The default weight follows the speed limit, and must not move with it.
        changes["objective"] = replace(problem.objective, time_weight=problem.time_weight or None)
    return replace(problem, **changes)


def _slowed(stop: Stop, fraction: float) -> Stop:
    return replace(stop, leg_speed=stop.leg_speed * (1 - fraction)) if stop.leg_speed else stop


def _shrunk(region: Region, metres: float) -> Region:
    if isinstance(region, Ball):
        return Ball(region.center, region.radius - metres)
    faces = faces_of(region)
    if not len(faces):
        return region
    return Polytope(faces[:, :3].tolist(), (faces[:, 3] - metres).tolist())
