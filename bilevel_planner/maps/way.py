"""Find the polyline for one leg, or say what closes it."""

from __future__ import annotations

import time
from collections.abc import Iterator

import numpy as np

from bilevel_planner.array_types import Array, Vector
from bilevel_planner.errors import NoPlanFound
from bilevel_planner.maps.airspace import Airspace
from bilevel_planner.maps.free_space import FreeSpace, free_length
from bilevel_planner.maps.geometry import TINY
from bilevel_planner.maps.search import Effort, Outcome, find_way
from bilevel_planner.maps.shortcuts import shortened
from bilevel_planner.problem import stop_name

_MARGIN = 1e-3  # m beyond the clearance that every way keeps, so that its cells have an inside
_SMALLER_CLEARANCES = (0.9, 0.75, 0.5)  # the shares that are tried, to explain a failure
_FINDING = Effort(cubes=1 << 20, refinements=4)
_EXPLAINING = Effort(cubes=1 << 16, refinements=2)


def way_between(space: FreeSpace, a: Vector, b: Vector, deadline: float) -> tuple[Outcome, Array]:
    """Return how the search ended, and the corners of a free polyline if it found one."""
    line = np.array([a, b])
    if free_length(space, line) == len(line):
        return Outcome.FOUND, line
    strict = space._replace(clearance=space.clearance + _MARGIN)
    outcome, way = _search(strict, a, b, _FINDING, deadline)
    if outcome != Outcome.FOUND:
        return outcome, way
    return outcome, shortened(space, way)[:, :3]


def _search(
    space: FreeSpace, a: Vector, b: Vector, effort: Effort, deadline: float
) -> tuple[Outcome, Array]:
    """Search for a way. It is a 2D search if every height is alike, as in a floor plan."""
    (x0, y0, _), (x1, y1, _) = space.low, space.high
    is_upright = not len(space.capsules) and not space.faces[:, 2].any()
    if not (is_upright and space.tree.endless):
        return find_way(space, a, b, effort, deadline)
    level = space._replace(low=(x0, y0, a[2]), high=(x1, y1, a[2]))
    outcome, way = find_way(level, a, (b[0], b[1], a[2]), effort, deadline)
    if outcome == Outcome.FOUND:
        lengths = np.linalg.norm(np.diff(way[:, :2], axis=0), axis=1).cumsum()
        way[1:, 2] += (b[2] - a[2]) * (lengths + TINY) / (lengths[-1] + TINY)
    return outcome, way


def no_way(
    airspace: Airspace,
    leg: int,
    cell: int | None,
    a: Vector,
    b: Vector,
    outcome: Outcome,
    deadline: float,
) -> NoPlanFound:
    """Return the error for a leg, after searching again without each thing that may close it."""
    first, second = stop_name(airspace.problem, leg), stop_name(airspace.problem, leg + 1)
    opening = f"no way was found from {first} to {second}"
    if cell is not None:
        opening += f" through corridor[{cell}]"
    if outcome == Outcome.GAVE_UP and time.perf_counter() > deadline:
        return NoPlanFound(f"{opening} before the budget ran out")
    for reason, space in _relaxations(airspace, leg, a, b):
        if time.perf_counter() > deadline:
            break
        if _search(space, a, b, _EXPLAINING, deadline)[0] == Outcome.FOUND:
            return NoPlanFound(f"{opening}: {reason}")
    if outcome == Outcome.GAVE_UP:
        return NoPlanFound(f"{opening}: the search reached its limit; a waypoint may guide it")
    enclosed = first if outcome == Outcome.START_ENCLOSED else second
    reason = f"obstacles and {airspace.bounds_name} enclose {enclosed}"
    if cell is not None:
        reason = "obstacles close it"
    smallest = _SMALLER_CLEARANCES[-1] * airspace.clearance
    also = "" if time.perf_counter() > deadline else f", and none was found at {smallest:.3g} m"
    return NoPlanFound(f"{opening}: {reason} at a clearance of {airspace.clearance:g} m{also}")


def _relaxations(
    airspace: Airspace, leg: int, a: Vector, b: Vector
) -> Iterator[tuple[str, FreeSpace]]:
    space = airspace.space([a, b], leg)
    if known := airspace.tree_without_unknown():
        reason = "unknown space closes it, and there is one if the map's unknown is set to free"
        yield reason, space._replace(tree=known)
    if airspace.problem.max_deviation is not None:
        yield "max_deviation closes it, and there is one without that", airspace.space([a, b])
    for share in _SMALLER_CLEARANCES:
        smaller = share * airspace.clearance
        reason = f"the clearance of {airspace.clearance:g} m closes it, and there is one at "
        yield f"{reason}{smaller:.3g} m", space._replace(clearance=smaller)
