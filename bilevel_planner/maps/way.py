"""Find the polyline for one leg, or say what closes it."""

from __future__ import annotations

import time
from collections.abc import Iterator

import numpy as np

from bilevel_planner.array_types import Array, Vector
from bilevel_planner.errors import NoPlanFound
from bilevel_planner.maps.free_space import FreeSpace, free_length
from bilevel_planner.maps.scene import Scene
from bilevel_planner.maps.search import MAX_CUBES, Outcome, find_way
from bilevel_planner.maps.shortcuts import shortened
from bilevel_planner.problem import stop_name

_MARGIN = 1e-3  # m beyond the clearance that every way keeps, so that its cells have an inside
_SMALLER_CLEARANCES = (0.9, 0.75, 0.5, 0.25)  # the shares that are tried, to explain a failure
_EXPLAINING_CUBES = MAX_CUBES // 16


def way_between(space: FreeSpace, a: Vector, b: Vector, deadline: float) -> tuple[Outcome, Array]:
    """Return how the search ended, and the corners of a free polyline if it found one."""
    line, strict = np.array([a, b]), space._replace(clearance=space.clearance + _MARGIN)
    if free_length(space, line) == len(line):
        return Outcome.FOUND, line
    outcome, way = _search(strict, a, b, deadline, MAX_CUBES)
    if outcome != Outcome.FOUND:
        return outcome, way
    return outcome, shortened(space, way)[:, :3]


def _search(
    space: FreeSpace, a: Vector, b: Vector, deadline: float, max_cubes: int
) -> tuple[Outcome, Array]:
    """Search, and on one level only if the obstacles and the bounds are the same on every level."""
    (x0, y0, _), (x1, y1, _) = space.low, space.high
    is_upright = not len(space.capsules) and not space.faces[:, 2].any()
    if not (is_upright and space.tree.endless):
        return find_way(space, a, b, deadline, max_cubes)
    level = space._replace(low=(x0, y0, a[2]), high=(x1, y1, a[2]))
    outcome, way = find_way(level, a, (b[0], b[1], a[2]), deadline, max_cubes)
    if outcome == Outcome.FOUND:
        lengths = np.linalg.norm(np.diff(way[:, :2], axis=0), axis=1).cumsum()
        way[1:, 2] += (b[2] - a[2]) * lengths / lengths[-1]
    return outcome, way


def no_way(
    scene: Scene, leg: int, a: Vector, b: Vector, outcome: Outcome, deadline: float
) -> NoPlanFound:
    """Return the error for a leg, after searching again without each thing that may close it."""
    first, second = stop_name(scene.problem, leg), stop_name(scene.problem, leg + 1)
    opening = f"no way was found from {first} to {second}"
    if outcome == Outcome.GAVE_UP and time.perf_counter() > deadline:
        return NoPlanFound(f"{opening} before the budget ran out")
    for reason, space in _relaxations(scene, leg, a, b):
        if time.perf_counter() > deadline:
            break
        if _search(space, a, b, deadline, _EXPLAINING_CUBES)[0] == Outcome.FOUND:
            return NoPlanFound(f"{opening}: {reason}")
    if outcome == Outcome.GAVE_UP:
        return NoPlanFound(f"{opening}: the search reached its limit; a waypoint may guide it")
    enclosed = first if outcome == Outcome.START_ENCLOSED else second
    return NoPlanFound(
        f"{opening}: obstacles enclose {enclosed} at a clearance of {scene.clearance:g} m"
    )


def _relaxations(scene: Scene, leg: int, a: Vector, b: Vector) -> Iterator[tuple[str, FreeSpace]]:
    space = scene.space([a, b], leg)
    if known := scene.tree_without_unknown():
        reason = "unknown space closes it, and there is one if the map's unknown is set to free"
        yield reason, space._replace(tree=known)
    if scene.problem.max_deviation is not None:
        yield "max_deviation closes it, and there is one without that", scene.space([a, b])
    for share in _SMALLER_CLEARANCES:
        smaller = share * scene.clearance
        reason = (
            f"the clearance of {scene.clearance:g} m closes it, and there is one at {smaller:.3g} m"
        )
        yield reason, space._replace(clearance=smaller)
