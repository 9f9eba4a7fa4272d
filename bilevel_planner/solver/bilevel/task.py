"""A problem in the paper's terms: a lower level, the sets of ξ and the pinned times."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bilevel_planner.array_types import Array
from bilevel_planner.errors import InvalidProblem
from bilevel_planner.problem import (
    DERIVATIVES,
    REGION_KEYS,
    YAW_DERIVATIVES,
    Problem,
    nominal_position,
    stop_path,
)
from bilevel_planner.solver.bilevel import hermite
from bilevel_planner.solver.bilevel.lower import LowerLevel, Spline
from bilevel_planner.solver.bilevel.schedule import pinned_times
from bilevel_planner.solver.bilevel.sets import Sets


class Task(NamedTuple):
    method: str
    problem: Problem
    lower: LowerLevel
    sets: Sets
    pins: Array  # as in `Schedule`
    dynamic: NDArray[np.intp]  # the rows of ξ that are velocities or accelerations at waypoints


def task_of(problem: Problem, method: str) -> Task:
    """Return the paper's form of a problem, or name the item that this form cannot express."""
    if problem.corridor:
        raise cannot(method, "cannot keep to a corridor", "corridor")
    if problem.heading != "waypoints":
        raise cannot(method, "cannot face along the path", "heading")
    position, movable, sets = _position(problem)
    yaw = _yaw(problem)
    lower = LowerLevel(
        splines=(position,) if yaw is None else (position, yaw),
        movable=movable,
        time_weight=problem.time_weight,
        held=sum([stop.hold for stop in problem.stops]),
    )
    knots, orders = np.divmod(movable, problem.continuity + 1)
    dynamic = np.flatnonzero((orders > 0) & (knots > 0) & (knots <= len(problem.waypoints)))
    return Task(method, problem, lower, sets, pinned_times(problem), dynamic)


def cannot(method: str, what: str, *path: str | int) -> InvalidProblem:
    return InvalidProblem(f"method '{method}' {what}; 'newton' can", *path)


def refuse_dynamic_sets(task: Task) -> None:
    """For the methods that assign no velocity or acceleration."""
    for path in task.sets.paths:
        if path[-1] != "region":
            raise cannot(task.method, "sets only the times, so it cannot meet this set", *path)


def _at_rest(problem: Problem, orders: int) -> np.ndarray:
    """Return a mask of [knot, order] that is true at the ends and at the holds."""
    resting = np.array([stop.hold > 0 for stop in problem.stops])
    resting[0] = resting[-1] = True
    return resting[:, None].repeat(orders, 1)


def _position(problem: Problem) -> tuple[Spline, np.ndarray, Sets]:
    """Return the position's spline, and the rows and sets of ξ. A missing first guess is NaN."""
    orders = problem.continuity + 1
    assigned = _at_rest(problem, orders)
    values = np.zeros((*assigned.shape, 3))
    values[:, 0] = [nominal_position(stop) or (math.nan,) * 3 for stop in problem.stops]
    movable, regions, paths = [], [], []
    for i, stop in enumerate(problem.stops):
        given = vars(stop)
        for order, key in enumerate(REGION_KEYS):
            if given[key] is not None and not (order and stop.hold):
                movable.append(i * orders + order)
                regions.append(given[key])
                paths.append((*stop_path(problem, i), key))
                if order and not assigned[i, order]:
                    values[i, order] = math.nan
        for order in range(1, orders):
            if (value := given[DERIVATIVES[order]]) is not None:
                values[i, order], assigned[i, order] = value, True
    assigned[:, 0] = True
    assigned.flat[movable] = True
    basis = hermite.basis(problem.objective.derivative, problem.continuity, 3)
    spline = Spline(basis, problem.objective.position_weight, assigned, values)
    return spline, np.array(movable, np.intp), Sets(regions, paths)


def _yaw(problem: Problem) -> Spline | None:
    """Return the yaw's spline, a quintic; none if yaw is zero throughout."""
    rows = [(stop.yaw, stop.yaw_rate, stop.yaw_acceleration) for stop in problem.stops]
    if not any(map(any, rows)):
        return None
    values = np.array(rows, float)
    given = ~np.isnan(values)
    assigned = given | _at_rest(problem, len(YAW_DERIVATIVES))
    assigned[:, 0] = given[:, 0]
    assigned[0, 0] |= not given[:, 0].any()
    values[given[:, 0], 0] = np.unwrap(values[given[:, 0], 0])
    basis = hermite.basis(2, 2, 1, free_values=True)
    return Spline(basis, problem.objective.yaw_weight, assigned, np.nan_to_num(values)[..., None])
