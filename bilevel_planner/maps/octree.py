"""The state of a search: an octree whose cubes are split and measured only when they are met."""

from __future__ import annotations

from typing import NamedTuple

from bilevel_planner.array_types import Array, Indices, Vector
from bilevel_planner.compiled.jit import inlined, inner
from bilevel_planner.maps.free_space import (
    ANY_DIRECTION,
    FreeSpace,
    confined,
    is_covered,
    is_outside,
    probe,
    pushed,
    reach_of,
)
from bilevel_planner.maps.geometry import (
    ONES,
    clamped,
    distance,
    moved,
    octant_signs,
    partway,
    point_at,
    put,
)

START, GOAL, ROOT = 0, 1, 2  # the two ends are cubes outside the octree, and name the sides
NO_SIDE = -1
HALF, REACH, COST = 3, 3, 4  # columns of `cubes` and `points`
CHILD, STATE, SIDE, PARENT, REFINED = range(5)  # columns of `links`
# A large cube is FREE or MIXED; PLACED ones have a point, and UNPLACED ones got none.
NEW, BLOCKED, FREE, PLACED, UNPLACED, MIXED = range(6)
CUBES, STEPS = 2, 3  # in `counts`, after the length of each side's queue


class SearchState(NamedTuple):
    base: float  # half the side at which splitting first stops
    finest: float  # half the smallest side
    patience: float  # m of detour that is preferred to one more halving
    greed: float
    cubes: Array  # rows [centre, half side]
    points: Array  # rows [the point that stands for a cube, its reach, the cost to it]
    links: Indices
    keys: Array  # [side, entry]
    entries: Indices  # an edge from a source to a target; negative to split both instead
    counts: Indices
    stack: Indices
    ahead: Array
    passed: Array


@inner
def add_cube(search: SearchState, centre: Vector, half: float) -> None:
    cube = search.counts[CUBES]
    search.counts[CUBES] += 1
    put(search.cubes, cube, centre, half)
    search.links[cube, CHILD], search.links[cube, STATE] = 0, NEW
    search.links[cube, SIDE], search.links[cube, PARENT] = NO_SIDE, cube
    search.links[cube, REFINED] = False


@inner
def split(space: FreeSpace, search: SearchState, cube: int) -> None:
    if search.links[cube, CHILD]:
        return
    search.links[cube, CHILD] = search.counts[CUBES]
    (x, y, z), half = point_at(search.cubes, cube), search.cubes[cube, HALF] / 2
    for octant in range(8):
        add_cube(search, moved((x, y, z), octant_signs(octant), half), half)
        beyond = (x >= space.high[0]) + 2 * (y >= space.high[1]) + 4 * (z >= space.high[2])
        if octant & beyond:
            search.links[search.counts[CUBES] - 1, STATE] = BLOCKED


@inlined
def corners_of(
    space: FreeSpace, search: SearchState, cube: int, inset: float
) -> tuple[Vector, Vector]:
    """Return the part of a cube that is in the search's box, less an inset."""
    centre, half = point_at(search.cubes, cube), max(search.cubes[cube, HALF] - inset, 0.0)
    low, high = moved(centre, ONES, -half), moved(centre, ONES, half)
    return clamped(low, space.low, space.high), clamped(high, space.low, space.high)


@inlined
def touch(search: SearchState, cube: int, other: int) -> bool:
    cubes = search.cubes
    apart = max(abs(cubes[cube, 0] - cubes[other, 0]), abs(cubes[cube, 1] - cubes[other, 1]))
    apart = max(apart, abs(cubes[cube, 2] - cubes[other, 2]))
    return apart < cubes[cube, HALF] + cubes[other, HALF] + search.finest / 2


@inner
def classify(space: FreeSpace, search: SearchState, cube: int) -> int:
    """Return the state of a new cube. A small one is given its point, if it has one."""
    low, high = corners_of(space, search, cube, 0.0)
    if is_outside(space, low, high):
        return BLOCKED
    middle, half = partway(low, high, 0.5), search.cubes[cube, HALF]
    point, inside = confined(space, middle)
    radius = distance(low, middle) + distance(middle, point)
    gap, row = probe(space, point, space.clearance + radius)
    if row >= 0 and is_covered(space, row, low, high):
        return BLOCKED
    if half > search.base:
        return FREE if row < 0 and inside else MIXED
    point, gap = pushed(space, point, gap, row, ANY_DIRECTION, 2 * half)
    put(search.points, cube, point, reach_of(space, gap))
    return PLACED if inside and gap > space.clearance else UNPLACED
