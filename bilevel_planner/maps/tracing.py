"""Read the way out of a search whose two sides have met."""

from __future__ import annotations

from bilevel_planner.array_types import Array
from bilevel_planner.compiled.jit import inner
from bilevel_planner.maps.free_space import (
    FreeSpace,
    join,
)
from bilevel_planner.maps.geometry import (
    point_at,
    put,
)
from bilevel_planner.maps.octree import (
    GOAL,
    PARENT,
    REACH,
    ROOT,
    SIDE,
    SearchState,
)


@inner
def join_cubes(space: FreeSpace, search: SearchState, source: int, target: int) -> int:
    """Run `join` between two cubes' points. It gives the same bends every time."""
    points = search.points
    put(search.ahead, 0, point_at(points, target), points[target, REACH])
    start = point_at(points, source)
    return join(space, start, points[source, REACH], search.ahead, search.passed)


@inner
def depth_of(search: SearchState, cube: int) -> int:
    depth = 1
    while cube >= ROOT:
        cube, depth = search.links[cube, PARENT], depth + 1
    return depth


@inner
def trace(space: FreeSpace, search: SearchState, source: int, target: int, way: Array) -> int:
    """Write the way from start to goal through the edge at which the sides met."""
    count = _trace_back(space, search, source, target, way, 0)
    _reverse(way, count)
    count = _trace_back(space, search, search.links[target, PARENT], target, way, count - 1)
    if search.links[source, SIDE] == GOAL:
        _reverse(way, count)
    return count


@inner
def _trace_back(
    space: FreeSpace, search: SearchState, parent: int, cube: int, way: Array, count: int
) -> int:
    """Append the points from a cube back to an end. Each edge's bends are found again."""
    while parent != cube:
        for bend in range(join_cubes(space, search, parent, cube) - 1, -1, -1):
            put(way, count, point_at(search.passed, bend), search.passed[bend, REACH])
            count += 1
        parent, cube = search.links[parent, PARENT], parent
    put(way, count, point_at(search.points, cube), search.points[cube, REACH])
    return count + 1


@inner
def _reverse(way: Array, count: int) -> None:
    for row in range(count // 2):
        other = count - 1 - row
        for column in range(4):
            way[row, column], way[other, column] = way[other, column], way[row, column]
