"""Make a polyline quicker to fly, by trying simpler stretches in place of a few corners at a time.

A polyline's price is its length, plus a charge for each corner and for each radian that it turns.
A trial is kept if it is cheaper and has as much room. It may pass an obstacle on the other side.
The trials follow a fixed, evenly spread sequence, so the same problem always gives the same way.

Rows are [x, y, z, room beyond the clearance on the segment that follows].
"""

from __future__ import annotations

import math

import numpy as np

from bilevel_planner.array_types import Array, Vector
from bilevel_planner.compiled.jit import inlined, inner
from bilevel_planner.maps.box_tree import is_clear
from bilevel_planner.maps.free_space import FreeSpace, confined
from bilevel_planner.maps.geometry import (
    direction,
    distance,
    moved,
    nearest_on_segment,
    partway,
    point_at,
    put,
)

MAX_WINDOW = 7  # rows of a trial: two old corners and a cut at each end, and one new corner
_TRIALS_A_CORNER = 120
_TURN_PRICE = 5.0  # m a radian; a quadrotor at 4 m/s loses about two seconds in a right angle
_CORNER_PRICE = 0.3  # m; each corner is one more cell for the solver
_LEAST_GAIN = 0.05  # m
_MOST_REPLACED = 5  # corners
_CUT_CHANCE = 0.4  # that a trial leaves or rejoins the polyline part of the way along a segment
_CORNER_CHANCE = 0.8  # that it has a new corner, and is not straight
_SCATTER = 4.0  # clearances, about an old corner, within which a new one is tried
_ROOM = 3

# Each choice in a trial has its own sequence: the fractional parts of the multiples of a root.
_SPAN, _PLACE, _LEAVE, _REJOIN, _BEND, _MODEL, _SHARE, _SIZE, _X, _Y, _Z = range(11)
_ROOTS = np.sqrt([2.0, 3.0, 5.0, 7.0, 11.0, 13.0, 17.0, 19.0, 23.0, 29.0, 31.0])


@inner
def straighten(space: FreeSpace, corners: Array, count: int, window: Array) -> int:
    """Improve the first `count` rows of `corners` in place, and return how many there now are."""
    trial = 0
    while trial < _TRIALS_A_CORNER * (count - 2) and count + MAX_WINDOW <= len(corners):
        trial += 1
        span = min(2 + int(_MOST_REPLACED * _draw(trial, _SPAN) ** 2), count - 1)
        i = int(_draw(trial, _PLACE) * (count - span))
        first, last = max(i - 1, 0), min(i + span + 1, count - 1)
        size = _copy(corners, first, i + 1, window, 0)
        begin, end, size = _propose(space, corners, i, i + span, trial, window, size)
        size = _copy(corners, i + span, last + 1, window, size)
        is_kept = _price(window, 0, size - 1) < _price(corners, first, last) - _LEAST_GAIN
        for k in range(begin, end):
            a, b = point_at(window, k), point_at(window, k + 1)
            is_kept = is_kept and is_clear(space.tree, a, b, space.clearance + window[k, _ROOM])
        if is_kept:
            count = _copy(corners, last + 1, count, corners, first + size)
            _copy(window, 0, size, corners, first)
    return count


@inlined
def _draw(trial: int, choice: int) -> float:
    value = trial * _ROOTS[choice]
    return value - math.floor(value)


@inner
def _propose(
    space: FreeSpace, corners: Array, i: int, j: int, trial: int, window: Array, size: int
) -> tuple[int, int, int]:
    """Append what a trial has between corners i and j.

    Return the rows at which its new segments begin and end, and the number of rows in the window.
    """
    room = space.room
    for k in range(i, j):
        room = min(room, corners[k, _ROOM])
    a, b = point_at(corners, i), point_at(corners, j)
    leave, rejoin = _draw(trial, _LEAVE) / _CUT_CHANCE, _draw(trial, _REJOIN) / _CUT_CHANCE
    if leave < 1:
        a, size = partway(a, point_at(corners, i + 1), leave), size + 1
    if rejoin < 1:
        b = partway(b, point_at(corners, j - 1), rejoin)
    begin = size - 1
    put(window, begin, a, room)
    if _draw(trial, _BEND) < _CORNER_CHANCE:
        model = point_at(corners, i + 1 + int(_draw(trial, _MODEL) * (j - i - 1)))
        corner, inside = confined(space, _scattered(space, a, b, model, trial))
        put(window, size, corner, room)
        size += inside
    put(window, size, b, corners[j - 1, _ROOM])
    return begin, size, size + (rejoin < 1)


@inner
def _scattered(space: FreeSpace, a: Vector, b: Vector, model: Vector, trial: int) -> Vector:
    """Return a point near the line from an old corner to the segment that would bypass it."""
    foot = nearest_on_segment(a, b, model)
    size = min(distance(a, b) / 4, 2 * distance(foot, model) + _SCATTER * space.clearance)
    rise = 0.0 if space.tree.endless else 2 * _draw(trial, _Z) - 1
    offset = 2 * _draw(trial, _X) - 1, 2 * _draw(trial, _Y) - 1, rise
    return moved(partway(foot, model, _draw(trial, _SHARE)), offset, size * _draw(trial, _SIZE))


@inner
def _price(corners: Array, first: int, last: int) -> float:
    price, heading = 0.0, direction(point_at(corners, first), point_at(corners, first + 1))
    for i in range(first, last):
        a, b = point_at(corners, i), point_at(corners, i + 1)
        price += distance(a, b) + _CORNER_PRICE + _TURN_PRICE * distance(heading, direction(a, b))
        heading = direction(a, b)
    return price


@inner
def _copy(source: Array, first: int, end: int, target: Array, place: int) -> int:
    """Copy rows, which may overlap their new place, and return the row after the last one."""
    for step in range(end - first):
        row = end - 1 - step if place > first else first + step
        put(target, place + row - first, point_at(source, row), source[row, _ROOM])
    return place + end - first
