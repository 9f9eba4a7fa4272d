"""A problem in the paper's terms: a lower level, the sets of ξ and the pinned times."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from bilevel_planner.array_types import Array
from bilevel_planner.errors import InvalidProblem
from bilevel_planner.packing import XYZ, YAW
from bilevel_planner.problem import Problem, packed_stops, stop_path, stop_region
from bilevel_planner.solver.bilevel import tables
from bilevel_planner.solver.bilevel.lower import LowerLevel, Spline
from bilevel_planner.solver.bilevel.schedule import pinned_times
from bilevel_planner.solver.bilevel.sets import Sets
from bilevel_planner.stops import REGION_KEYS, YAW_DERIVATIVES


class Formulation(NamedTuple):
    method: str
    problem: Problem
    lower: LowerLevel
    sets: Sets
    pins: Array  # as in `Schedule`
    dynamic: NDArray[np.intp]  # the rows of ξ that are velocities or accelerations at waypoints


def formulate(problem: Problem, method: str) -> Formulation:
    """Return the paper's form of a problem, or name the item that this form cannot express."""
    if problem.objective.fastest:
        raise cannot(
            method, "does not see the limits, so it cannot fly at them", "objective", "fastest"
        )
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
    return Formulation(method, problem, lower, sets, pinned_times(problem), dynamic)


def cannot(method: str, what: str, *path: str | int) -> InvalidProblem:
    return InvalidProblem(f"method '{method}' {what}; 'newton' can", *path)


def refuse_dynamic_sets(form: Formulation) -> None:
    """For the methods that assign no velocity or acceleration."""
    for path in form.sets.paths:
        if path[-1] in REGION_KEYS[1:]:
            raise cannot(form.method, "sets only the times, so it cannot meet this set", *path)


def _position(problem: Problem) -> tuple[Spline, np.ndarray, Sets]:
    """Return the position's spline, and the rows and sets of ξ. A missing first guess is NaN."""
    stops, orders = packed_stops(problem), problem.continuity + 1
    values, assigned = stops.values[:, :orders, :3].copy(), stops.fixed[:, :orders, XYZ].copy()
    movable, paths = [], []
    regions: list[Any] = []
    for i, order in np.argwhere(stops.region_of >= 0).tolist():
        stop, key = problem.stops[i], REGION_KEYS[order]
        assigned[i, order] = True
        if order and stop.hold:
            continue
        movable.append(i * orders + order)
        regions.append(getattr(stop, key) or stop_region(problem, i))
        paths.append((*stop_path(problem, i), key) if getattr(stop, key) else ("tolerance",))
        rests = order and i in (0, len(values) - 1)
        if not (stops.given[i, order, XYZ] or rests):
            values[i, order] = math.nan
    basis = tables.basis(problem.objective.derivative, problem.continuity, 3)
    spline = Spline(basis, problem.objective.position_weight, assigned, values)
    return spline, np.array(movable, np.intp), Sets(regions, paths)


def _yaw(problem: Problem) -> Spline | None:
    """Return the yaw's spline, a quintic; none if yaw is zero throughout."""
    stops, orders = packed_stops(problem), len(YAW_DERIVATIVES)
    values, assigned = stops.values[:, :orders, 3:].copy(), stops.fixed[:, :orders, YAW].copy()
    if not values.any():
        return None
    given = stops.given[:, 0, YAW]
    assigned[0, 0] |= not given.any()
    values[given, 0, 0] = np.unwrap(values[given, 0, 0])
    basis = tables.basis(2, 2, 1, free_values=True)
    return Spline(basis, problem.objective.yaw_weight, assigned, values)
