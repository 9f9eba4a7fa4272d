"""Search for a way between two points: weighted A* from both ends, on an octree that it grows.

A cube is split until it is wholly free, or until it is little wider than the vehicle. Each cube
then stands for one point, pushed away from the obstacles near it, and `join` bends the edges
between neighbours. Where an edge still fails, both cubes are split further, but only after every
coarser way of a similar length has been tried. Nothing is measured until the search takes it from
its queue, so the work follows the way and not the size of the map.
"""

from __future__ import annotations

import math
import time
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from bilevel_planner.array_types import Array, Indices, Vector
from bilevel_planner.compiled.jit import inlined, inner, kernel
from bilevel_planner.maps import heap
from bilevel_planner.maps.free_space import (
    ANY_DIRECTION,
    MAX_BENDS,
    FreeSpace,
    confined,
    is_covered,
    is_outside,
    join,
    probe,
    pushed,
    reach_of,
)
from bilevel_planner.maps.geometry import (
    ONES,
    between,
    clamped,
    distance,
    moved,
    nearest_on_segment,
    octant_signs,
    point_at,
    put,
)

_GREED = 1.6  # the weight on the distance still to go; more is quicker, and finds longer ways
_GREED_GROWTH = (
    1.25  # each time that the search outgrows its arrays, or dense clutter would stall it
)
_BASE_SIDE = 3.0  # clearances; the side at which splitting first stops
_SMALLEST_BASE_SIDE = 0.3  # m
# The detour that is preferred to the first halving below the base side is the straight distance
# and this many base sides. It grows by a factor with each further one.
_PATIENCE = 8.0
_PATIENCE_GROWTH = 3.0
# A narrow way is slow to fly. A metre costs this much more at a point with no reach, and nothing
# more once the reach is a share of the base side.
_NARROWNESS_PRICE = 1.2
_AMPLE_REACH = 0.9
_FIRST_CUBES = 1 << 11
_ENTRIES_A_CUBE = 4
_SPARE = 64  # cubes or entries, more than one step adds

_START, _GOAL, _ROOT = 0, 1, 2  # the two ends are cubes outside the octree, and name the sides
_NO_SIDE = -1
_HALF, _REACH, _COST = 3, 3, 4  # columns of `cubes` and `points`
_CHILD, _STATE, _SIDE, _PARENT, _REFINED = range(5)  # columns of `links`
_NEW, _BLOCKED, _FREE, _PLACED, _UNPLACED, _MIXED = range(6)
_CUBES, _STEPS = 2, 3  # in `counts`, after the length of each side's queue
_SOURCE_BITS = 31


class Outcome(IntEnum):
    FOUND = 0
    START_ENCLOSED = 1
    GOAL_ENCLOSED = 2
    GAVE_UP = 3


class Effort(NamedTuple):
    """How hard a search tries before it gives up."""

    cubes: int
    refinements: int  # halvings below the base side


class _Search(NamedTuple):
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


def find_way(
    space: FreeSpace,
    start: Vector,
    goal: Vector,
    effort: Effort,
    deadline: float,
) -> tuple[Outcome, Array]:
    """Return how a search ended, and rows [x, y, z, reach] from start to goal if it found a way."""
    base = max(_BASE_SIDE * space.clearance, _SMALLEST_BASE_SIDE) / 2
    search = _Search(
        base,
        base / 2**effort.refinements,
        math.dist(start, goal) + _PATIENCE * 2 * base,
        _GREED,
        *_storage(_FIRST_CUBES),
        np.zeros(4, np.int64),
        np.empty(8 * _SPARE, np.int64),
        np.empty((MAX_BENDS, 4)),
        np.empty((MAX_BENDS, 4)),
    )
    while True:
        outcome, way = _run(space, search, start, goal)
        size = 2 * len(search.cubes)
        if outcome != Outcome.GAVE_UP or size > effort.cubes or time.perf_counter() > deadline:
            return Outcome(outcome), way
        search = _enlarged(search, size)


def _enlarged(search: _Search, size: int) -> _Search:
    cubes, points, links, keys, entries = _storage(size)
    for new, old in ((cubes, search.cubes), (points, search.points), (links, search.links)):
        new[: len(old)] = old
    for side in (_START, _GOAL):
        entries[side, : search.counts[side]] = search.entries[side, : search.counts[side]]
    search = search._replace(cubes=cubes, points=points, links=links, keys=keys, entries=entries)
    return search._replace(
        greed=_GREED_GROWTH * search.greed, patience=_GREED_GROWTH * search.patience
    )


def _storage(size: int) -> tuple[Array, Array, Indices, Array, Indices]:
    queues = (2, _ENTRIES_A_CUBE * size)
    cubes, points, links = np.empty((size, 4)), np.empty((size, 5)), np.empty((size, 5), np.int64)
    return cubes, points, links, np.empty(queues), np.empty(queues, np.int64)


@kernel
def _run(space: FreeSpace, search: _Search, start: Vector, goal: Vector) -> tuple[int, Array]:
    """Begin or resume a search, until it ends or its arrays are full."""
    counts = search.counts
    if counts[_CUBES] == 0:
        _begin(space, search, start, goal)
    else:
        _requeue(space, search)
    while counts[_CUBES] + _SPARE < len(search.cubes):
        side = counts[_STEPS] & 1
        if counts[side] + _SPARE > search.keys.shape[1]:
            break
        if counts[side] == 0:
            return Outcome.START_ENCLOSED.value + side, np.empty((0, 4))
        entry = heap.pop(search.keys[side], search.entries[side], counts[side])
        counts[side] -= 1
        source, target = _edge_of(entry)
        if search.links[target, _SIDE] == side:
            continue
        if entry < 0:
            _refine(space, search, source, target)
        elif _try_edge(space, search, source, target):
            way = np.empty((MAX_BENDS * (_depth(search, source) + _depth(search, target)), 4))
            return Outcome.FOUND.value, way[: _trace(space, search, source, target, way)]
    return Outcome.GAVE_UP.value, np.empty((0, 4))


@inner
def _begin(space: FreeSpace, search: _Search, start: Vector, goal: Vector) -> None:
    for side, end in enumerate((start, goal)):
        _add_cube(search, end, search.base)
        put(search.points, side, end, reach_of(space, probe(space, end, 4 * search.base)[0]))
        search.points[side, _COST] = 0.0
        search.links[side, _STATE], search.links[side, _SIDE] = _PLACED, side
    half = search.base
    for axis in range(3):
        while 2 * half < space.high[axis] - space.low[axis]:
            half *= 2
    _add_cube(search, moved(space.low, ONES, half), half)
    for side in range(2):
        _queue_neighbours(space, search, side, _ROOT, search.base)


@inner
def _requeue(space: FreeSpace, search: _Search) -> None:
    """Give each entry that is still of use a key by the search's present greed."""
    for side in range(2):
        count, search.counts[side] = search.counts[side], 0
        for entry in search.entries[side, :count]:
            source, target = _edge_of(entry)
            if search.links[target, _SIDE] != side:
                _queue(space, search, source, target, entry < 0)


@inlined
def _edge_of(entry: int) -> tuple[int, int]:
    return abs(entry) & ((1 << _SOURCE_BITS) - 1), abs(entry) >> _SOURCE_BITS


@inner
def _add_cube(search: _Search, centre: Vector, half: float) -> None:
    cube = search.counts[_CUBES]
    search.counts[_CUBES] += 1
    put(search.cubes, cube, centre, half)
    search.links[cube, _CHILD], search.links[cube, _STATE] = 0, _NEW
    search.links[cube, _SIDE], search.links[cube, _PARENT] = _NO_SIDE, cube
    search.links[cube, _REFINED] = False


@inner
def _split(space: FreeSpace, search: _Search, cube: int) -> None:
    if search.links[cube, _CHILD]:
        return
    search.links[cube, _CHILD] = search.counts[_CUBES]
    (x, y, z), half = point_at(search.cubes, cube), search.cubes[cube, _HALF] / 2
    for octant in range(8):
        _add_cube(search, moved((x, y, z), octant_signs(octant), half), half)
        beyond = (x >= space.high[0]) + 2 * (y >= space.high[1]) + 4 * (z >= space.high[2])
        if octant & beyond:
            search.links[search.counts[_CUBES] - 1, _STATE] = _BLOCKED


@inlined
def _corners(space: FreeSpace, search: _Search, cube: int, inset: float) -> tuple[Vector, Vector]:
    """Return the part of a cube that is in the search's box, less an inset on each side."""
    centre, half = point_at(search.cubes, cube), max(search.cubes[cube, _HALF] - inset, 0.0)
    low, high = moved(centre, ONES, -half), moved(centre, ONES, half)
    return clamped(low, space.low, space.high), clamped(high, space.low, space.high)


@inner
def _aim(space: FreeSpace, search: _Search, source: int, target: int) -> Vector:
    """Return where an edge would end. In a large cube, that is near the line to the far end."""
    if search.links[target, _STATE] == _PLACED:
        return point_at(search.points, target)
    low, high = _corners(space, search, target, search.base)
    if search.cubes[target, _HALF] <= search.base:
        return low
    end = point_at(search.points, 1 - search.links[source, _SIDE])
    on_line = nearest_on_segment(point_at(search.points, source), end, between(low, high, 0.5))
    return clamped(on_line, low, high)


@inner
def _queue(space: FreeSpace, search: _Search, source: int, target: int, split: bool) -> None:
    side, aim = search.links[source, _SIDE], _aim(space, search, source, target)
    key = search.points[source, _COST] + distance(point_at(search.points, source), aim)
    key += search.greed * distance(aim, point_at(search.points, 1 - side))
    half, patience = search.cubes[target, _HALF] / (1 + split), search.patience
    if split:
        half = min(half, search.cubes[source, _HALF] / 2)
    while half < search.base:
        key, half, patience = key + patience, 2 * half, _PATIENCE_GROWTH * patience
    entry = target << _SOURCE_BITS | source
    count = search.counts[side]
    heap.push(search.keys[side], search.entries[side], count, key, -entry if split else entry)
    search.counts[side] += 1


@inlined
def _touch(search: _Search, cube: int, other: int) -> bool:
    cubes = search.cubes
    apart = max(abs(cubes[cube, 0] - cubes[other, 0]), abs(cubes[cube, 1] - cubes[other, 1]))
    apart = max(apart, abs(cubes[cube, 2] - cubes[other, 2]))
    return apart < cubes[cube, _HALF] + cubes[other, _HALF] + search.finest / 2


@inner
def _queue_neighbours(
    space: FreeSpace, search: _Search, source: int, within: int, half: float
) -> None:
    """Queue an edge to each part of a cube that touches the source, down to parts of one size."""
    side, links, stack = search.links[source, _SIDE], search.links, search.stack
    stack[0], top = within, 0
    while top >= 0:
        cube = stack[top]
        top -= 1
        child = links[cube, _CHILD]
        if child and search.cubes[cube, _HALF] > half:
            for part in range(child, child + 8):
                stack[top + 1] = part
                top += _touch(search, source, part) and links[part, _STATE] != _BLOCKED
        elif links[cube, _SIDE] != side:
            _queue(space, search, source, cube, False)
    if within == _ROOT and _touch(search, source, 1 - side):
        _queue(space, search, source, 1 - side, False)


@inner
def _classify(space: FreeSpace, search: _Search, cube: int) -> int:
    """Return the state of a new cube. A small one is given its point, if it has one."""
    low, high = _corners(space, search, cube, 0.0)
    if is_outside(space, low, high):
        return _BLOCKED
    middle, half = between(low, high, 0.5), search.cubes[cube, _HALF]
    point, inside = confined(space, middle)
    radius = distance(low, middle) + distance(middle, point)
    gap, row = probe(space, point, space.clearance + radius)
    if row >= 0 and is_covered(space, row, low, high):
        return _BLOCKED
    if half > search.base:
        return _FREE if row < 0 and inside else _MIXED
    point, gap = pushed(space, point, gap, row, ANY_DIRECTION, 2 * half)
    put(search.points, cube, point, reach_of(space, gap))
    return _PLACED if inside and gap > space.clearance else _UNPLACED


@inner
def _try_edge(space: FreeSpace, search: _Search, source: int, target: int) -> bool:
    """Extend a side along an edge, or queue what is left to try. Return whether the sides met."""
    links, points, side = search.links, search.points, search.links[source, _SIDE]
    half = search.cubes[target, _HALF]
    if links[target, _STATE] == _NEW:
        links[target, _STATE] = _classify(space, search, target)
    if links[target, _STATE] == _BLOCKED:
        return False
    if links[target, _STATE] == _MIXED:
        _split(space, search, target)
        _queue_neighbours(space, search, source, target, half / 2)
        return False
    if links[target, _STATE] == _FREE:
        point, inside = confined(space, _aim(space, search, source, target))
        if not inside:
            point = confined(space, point_at(search.cubes, target))[0]
        put(points, target, point, reach_of(space, probe(space, point, 2 * half)[0]))
        links[target, _STATE] = _PLACED
    search.counts[_STEPS] += 1
    bends = 0 if links[target, _STATE] == _UNPLACED else _join(space, search, source, target)
    if not bends:
        if min(half, search.cubes[source, _HALF]) > search.finest:
            _queue(space, search, source, target, True)
        return False
    if links[target, _SIDE] != _NO_SIDE:
        return True
    points[target, _COST] = points[source, _COST] + _price(search, source, bends)
    links[target, _SIDE], links[target, _PARENT] = side, source
    _queue_neighbours(space, search, target, _ROOT, half)
    return False


@inner
def _price(search: _Search, source: int, bends: int) -> float:
    """Return the cost of the edge that was just joined."""
    price, last = 0.0, point_at(search.points, source)
    for bend in range(bends):
        point, reach = point_at(search.passed, bend), search.passed[bend, _REACH]
        narrowness = max(1 - reach / (_AMPLE_REACH * 2 * search.base), 0.0)
        price, last = price + distance(last, point) * (1 + _NARROWNESS_PRICE * narrowness), point
    return price


@inner
def _refine(space: FreeSpace, search: _Search, source: int, target: int) -> None:
    """Split the cubes of a failed edge, and queue edges to the parts where they meet."""
    if target >= _ROOT:
        _split(space, search, target)
        _queue_neighbours(space, search, source, target, search.cubes[target, _HALF] / 2)
    if source >= _ROOT and not search.links[source, _REFINED]:
        search.links[source, _REFINED] = True
        _split(space, search, source)
        child = search.links[source, _CHILD]
        for part in range(child, child + 8):
            if search.links[part, _STATE] != _BLOCKED:
                _queue(space, search, source, part, False)


@inner
def _join(space: FreeSpace, search: _Search, source: int, target: int) -> int:
    points = search.points
    put(search.ahead, 0, point_at(points, target), points[target, _REACH])
    start = point_at(points, source)
    return join(space, start, points[source, _REACH], search.ahead, search.passed)


@inner
def _depth(search: _Search, cube: int) -> int:
    depth = 1
    while cube >= _ROOT:
        cube, depth = search.links[cube, _PARENT], depth + 1
    return depth


@inner
def _trace(space: FreeSpace, search: _Search, source: int, target: int, way: Array) -> int:
    """Write the way from start to goal through the edge at which the sides met."""
    count = _trace_back(space, search, source, target, way, 0)
    _reverse(way, count)
    count = _trace_back(space, search, search.links[target, _PARENT], target, way, count - 1)
    if search.links[source, _SIDE] == _GOAL:
        _reverse(way, count)
    return count


@inner
def _trace_back(
    space: FreeSpace, search: _Search, parent: int, cube: int, way: Array, count: int
) -> int:
    """Append the points from a cube back to an end. Each edge's bends are found again."""
    while parent != cube:
        for bend in range(_join(space, search, parent, cube) - 1, -1, -1):
            put(way, count, point_at(search.passed, bend), search.passed[bend, _REACH])
            count += 1
        parent, cube = search.links[parent, _PARENT], parent
    put(way, count, point_at(search.points, cube), search.points[cube, _REACH])
    return count + 1


@inner
def _reverse(way: Array, count: int) -> None:
    for row in range(count // 2):
        other = count - 1 - row
        for column in range(4):
            way[row, column], way[other, column] = way[other, column], way[row, column]
