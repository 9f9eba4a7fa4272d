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
    MAX_BENDS,
    FreeSpace,
    confined,
    probe,
    reach_of,
)
from bilevel_planner.maps.geometry import (
    ONES,
    clamped,
    distance,
    moved,
    nearest_on_segment,
    partway,
    point_at,
    put,
)
from bilevel_planner.maps.octree import (
    BLOCKED,
    CHILD,
    COST,
    CUBES,
    FREE,
    GOAL,
    HALF,
    MIXED,
    NEW,
    NO_SIDE,
    PARENT,
    PLACED,
    REACH,
    REFINED,
    ROOT,
    SIDE,
    START,
    STATE,
    STEPS,
    UNPLACED,
    SearchState,
    add_cube,
    classify,
    corners_of,
    split,
    touch,
)
from bilevel_planner.maps.tracing import depth_of, join_cubes, trace

_GREED = 1.6  # the weight on the distance still to go; more is quicker, and finds longer ways
_GREED_GROWTH = 1.25  # each time that the arrays are outgrown, or dense clutter would stall it
_BASE_SIDE = 3.0  # clearances; the side at which splitting first stops
_SMALLEST_BASE_SIDE = 0.3  # m
# Splitting a cube below the base side is charged as a detour, so coarser ways are tried first. The
# charge is the straight distance plus this many base sides, and grows with each further halving.
_PATIENCE = 8.0
_PATIENCE_GROWTH = 3.0
# A narrow way is slow to fly. A metre costs this much more at a point with no reach, and nothing
# more once the reach is a share of the base side.
_NARROWNESS_PRICE = 1.2
_AMPLE_REACH = 0.9
_FIRST_CUBES = 1 << 11
_ENTRIES_A_CUBE = 4
_SPARE = 64  # cubes or entries, more than one step adds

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


def find_way(
    space: FreeSpace,
    start: Vector,
    goal: Vector,
    effort: Effort,
    deadline: float,
) -> tuple[Outcome, Array]:
    """Return how a search ended, and rows [x, y, z, reach] from start to goal if it found a way."""
    base = max(_BASE_SIDE * space.clearance, _SMALLEST_BASE_SIDE) / 2
    search = SearchState(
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


def _enlarged(search: SearchState, size: int) -> SearchState:
    cubes, points, links, keys, entries = _storage(size)
    for new, old in ((cubes, search.cubes), (points, search.points), (links, search.links)):
        new[: len(old)] = old
    for side in (START, GOAL):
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
def _run(space: FreeSpace, search: SearchState, start: Vector, goal: Vector) -> tuple[int, Array]:
    """Begin or resume a search, until it ends or its arrays are full."""
    counts = search.counts
    if counts[CUBES] == 0:
        _begin(space, search, start, goal)
    else:
        _requeue(space, search)
    while counts[CUBES] + _SPARE < len(search.cubes):
        side = counts[STEPS] & 1
        if counts[side] + _SPARE > search.keys.shape[1]:
            break
        if counts[side] == 0:
            return Outcome.START_ENCLOSED.value + side, np.empty((0, 4))
        entry = heap.pop(search.keys[side], search.entries[side], counts[side])
        counts[side] -= 1
        source, target = _edge_of(entry)
        if search.links[target, SIDE] == side:
            continue
        if entry < 0:
            _refine(space, search, source, target)
        elif _try_edge(space, search, source, target):
            way = np.empty((MAX_BENDS * (depth_of(search, source) + depth_of(search, target)), 4))
            return Outcome.FOUND.value, way[: trace(space, search, source, target, way)]
    return Outcome.GAVE_UP.value, np.empty((0, 4))


@inner
def _begin(space: FreeSpace, search: SearchState, start: Vector, goal: Vector) -> None:
    for side, end in enumerate((start, goal)):
        add_cube(search, end, search.base)
        put(search.points, side, end, reach_of(space, probe(space, end, 4 * search.base)[0]))
        search.points[side, COST] = 0.0
        search.links[side, STATE], search.links[side, SIDE] = PLACED, side
    half = search.base
    for axis in range(3):
        while 2 * half < space.high[axis] - space.low[axis]:
            half *= 2
    add_cube(search, moved(space.low, ONES, half), half)
    for side in range(2):
        _queue_neighbours(space, search, side, ROOT, search.base)


@inner
def _requeue(space: FreeSpace, search: SearchState) -> None:
    """Queue again each edge that is still of use, since the weight `search.greed` has changed."""
    for side in range(2):
        count, search.counts[side] = search.counts[side], 0
        for entry in search.entries[side, :count]:
            source, target = _edge_of(entry)
            if search.links[target, SIDE] != side:
                _queue(space, search, source, target, entry < 0)


@inlined
def _edge_of(entry: int) -> tuple[int, int]:
    return abs(entry) & ((1 << _SOURCE_BITS) - 1), abs(entry) >> _SOURCE_BITS


@inner
def _aim(space: FreeSpace, search: SearchState, source: int, target: int) -> Vector:
    """Return where an edge would end. In a large cube, that is near the line to the far end."""
    if search.links[target, STATE] == PLACED:
        return point_at(search.points, target)
    low, high = corners_of(space, search, target, search.base)
    if search.cubes[target, HALF] <= search.base:
        return low
    end = point_at(search.points, 1 - search.links[source, SIDE])
    on_line = nearest_on_segment(point_at(search.points, source), end, partway(low, high, 0.5))
    return clamped(on_line, low, high)


@inner
def _queue(space: FreeSpace, search: SearchState, source: int, target: int, refine: bool) -> None:
    side, aim = search.links[source, SIDE], _aim(space, search, source, target)
    key = search.points[source, COST] + distance(point_at(search.points, source), aim)
    key += search.greed * distance(aim, point_at(search.points, 1 - side))
    half, patience = search.cubes[target, HALF] / (1 + refine), search.patience
    if refine:
        half = min(half, search.cubes[source, HALF] / 2)
    while half < search.base:
        key, half, patience = key + patience, 2 * half, _PATIENCE_GROWTH * patience
    entry = target << _SOURCE_BITS | source
    count = search.counts[side]
    heap.push(search.keys[side], search.entries[side], count, key, -entry if refine else entry)
    search.counts[side] += 1


@inner
def _queue_neighbours(
    space: FreeSpace, search: SearchState, source: int, within: int, half: float
) -> None:
    """Queue an edge to each part of a cube that touches the source, down to parts of one size."""
    side, links, stack = search.links[source, SIDE], search.links, search.stack
    stack[0], top = within, 0
    while top >= 0:
        cube = stack[top]
        top -= 1
        child = links[cube, CHILD]
        if child and search.cubes[cube, HALF] > half:
            for part in range(child, child + 8):
                stack[top + 1] = part
                top += touch(search, source, part) and links[part, STATE] != BLOCKED
        elif links[cube, SIDE] != side:
            _queue(space, search, source, cube, False)
    if within == ROOT and touch(search, source, 1 - side):
        _queue(space, search, source, 1 - side, False)


@inner
def _try_edge(space: FreeSpace, search: SearchState, source: int, target: int) -> bool:
    """Extend a side along an edge, or queue what is left to try. Return whether the sides met."""
    links, points, side = search.links, search.points, search.links[source, SIDE]
    half = search.cubes[target, HALF]
    if links[target, STATE] == NEW:
        links[target, STATE] = classify(space, search, target)
    if links[target, STATE] == BLOCKED:
        return False
    if links[target, STATE] == MIXED:
        split(space, search, target)
        _queue_neighbours(space, search, source, target, half / 2)
        return False
    if links[target, STATE] == FREE:
        point, inside = confined(space, _aim(space, search, source, target))
        if not inside:
            point = confined(space, point_at(search.cubes, target))[0]
        put(points, target, point, reach_of(space, probe(space, point, 2 * half)[0]))
        links[target, STATE] = PLACED
    search.counts[STEPS] += 1
    bends = 0 if links[target, STATE] == UNPLACED else join_cubes(space, search, source, target)
    if not bends:
        if min(half, search.cubes[source, HALF]) > search.finest:
            _queue(space, search, source, target, True)
        return False
    if links[target, SIDE] != NO_SIDE:
        return True
    points[target, COST] = points[source, COST] + _price(search, source, bends)
    links[target, SIDE], links[target, PARENT] = side, source
    _queue_neighbours(space, search, target, ROOT, half)
    return False


@inner
def _price(search: SearchState, source: int, bends: int) -> float:
    """Return the cost of the edge that was just joined."""
    price, last = 0.0, point_at(search.points, source)
    for bend in range(bends):
        point, reach = point_at(search.passed, bend), search.passed[bend, REACH]
        narrowness = max(1 - reach / (_AMPLE_REACH * 2 * search.base), 0.0)
        price, last = price + distance(last, point) * (1 + _NARROWNESS_PRICE * narrowness), point
    return price


@inner
def _refine(space: FreeSpace, search: SearchState, source: int, target: int) -> None:
    """Split the cubes of a failed edge, and queue edges to the parts where they meet."""
    if target >= ROOT:
        split(space, search, target)
        _queue_neighbours(space, search, source, target, search.cubes[target, HALF] / 2)
    if source >= ROOT and not search.links[source, REFINED]:
        search.links[source, REFINED] = True
        split(space, search, source)
        child = search.links[source, CHILD]
        for part in range(child, child + 8):
            if search.links[part, STATE] != BLOCKED:
                _queue(space, search, source, part, False)
