"""Say in words why no polyline leads through the stops and the corridor."""

from __future__ import annotations

from typing import Any

import numpy as np

from bilevel_planner.array_types import Vector
from bilevel_planner.certificate.claims import TOLERANCE
from bilevel_planner.errors import NoPlanFound
from bilevel_planner.problem import stop_name
from bilevel_planner.solver.newton.convex_sets import TOUCHING
from bilevel_planner.solver.newton.initial.corridor_walk import (
    EMPTY_CELL,
    GAP,
    OUTSIDE_BOUNDS,
    WINDOW,
)
from bilevel_planner.solver.newton.records import NONE
from bilevel_planner.solver.newton.space import Space


def describe_fault(space: Space, fault: int, corner: Any) -> NoPlanFound:
    """Return the error for a fault at a corner. An empty region raises `InvalidProblem` instead."""
    stop, point = int(corner["stop"]), (corner["x"], corner["y"], corner["z"])
    if fault == EMPTY_CELL:
        space.refuse_if_empty(int(corner["cell"]), point)
    if fault in (GAP, EMPTY_CELL):
        return _gap(space, stop, int(corner["cell"]), int(corner["missed"]), point)
    if fault == OUTSIDE_BOUNDS:
        return _outside_bounds(space, stop, point, float(corner["room"]))
    return _outside_corridor(space, stop, point)


def _outside_bounds(space: Space, stop: int, point: Vector, depth: float) -> NoPlanFound:
    name, region = stop_name(space.problem, stop), int(space.regions[stop, 0])
    for member in (region, space.bounds):
        space.refuse_if_empty(member, point)
    if region != NONE and space.meet((region, space.bounds), point)[1] >= TOUCHING:
        return NoPlanFound(f"{name}: its region is not within max_deviation of its position")
    return NoPlanFound(f"{name} is outside bounds", impossible=depth < -TOLERANCE)


def _outside_corridor(space: Space, stop: int, point: Vector) -> NoPlanFound:
    problem, is_exact = space.problem, bool(space.regions[stop, 0] == NONE)
    depths = space.depths(np.arange(space.cells)[:, None], [point])
    nearest = int(depths.argmax())
    space.refuse_if_empty(nearest, point)
    return NoPlanFound(
        f"{stop_name(problem, stop)} is outside the corridor{_with_clearance(space)}: "
        f"{'' if is_exact else 'no part of its region is inside, and its middle is '}"
        f"{-depths[nearest]:.3g} m beyond the nearest cell, corridor[{nearest}]",
        impossible=bool(depths[nearest] < -TOLERANCE)
        and (is_exact or problem.max_deviation is None),
    )


def _gap(space: Space, stop: int, reached: int, missed: int, point: Vector) -> NoPlanFound:
    problem, (low, high) = space.problem, sorted((reached, missed))
    reason = f"corridor[{low}] and corridor[{high}] do not meet"
    if space.meet([missed], point)[1] < TOUCHING:
        reason = f"corridor[{missed}] is too narrow for the clearance of {problem.clearance:g} m"
    elif (depth := space.meet((low, high), point)[1]) < TOUCHING:
        reason += f"{_with_clearance(space)} (the gap is about {-2 * depth:.2g} m)"
    elif space.meet((low, high, space.bounds), point)[1] < TOUCHING:
        reason += " inside bounds"
    else:
        reason += " within max_deviation of this leg"
    # The search proves a gap only if it tried every pair of cells, between points that cannot move.
    is_proved = space.cells <= WINDOW + 1 and problem.max_deviation is None
    is_proved = is_proved and bool((space.regions[: stop + 1, 0] == NONE).all())
    return NoPlanFound(f"no way to {stop_name(problem, stop)} was found: {reason}", is_proved)


def _with_clearance(space: Space) -> str:
    clearance = space.problem.clearance
    return f" with the clearance of {clearance:g} m" if clearance else ""
