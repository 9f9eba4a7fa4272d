"""Branch and bound over time: halve each arc until its margin is proved or refuted."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from bilevel_planner.array_types import Array
from bilevel_planner.certificate.bernstein import MAX_POINTS, control_points, halve, rate_points
from bilevel_planner.certificate.margins import (
    BODY_RATE,
    SPACE,
    THRUST_MAX,
    limit_margin,
    union_depth,
)
from bilevel_planner.compiled.jit import inner, kernel
from bilevel_planner.problem import GRAVITY
from bilevel_planner.regions import Packed

TOLERANCE = 5e-7
"""What a proof allows for rounding: metres in space, and a fraction of a limit."""

_ACCURACY = 1e-7  # of a measured margin
_MAX_DEPTH = 48
_MAX_ARCS = 1_000_000  # of one piece


class _Test(NamedTuple):
    kind: int
    limit: float  # the clearance, for space
    measure: bool


class _Worst(NamedTuple):
    margin: float
    time: float
    cell: int  # where the search is in a list of cells
    decided: bool


@kernel
def smallest_margin(
    knot_times: Array,
    durations: Array,
    coefficients: Array,
    since: float,
    until: float,
    kind: int,
    order: int,
    limit: float,
    cells: Packed,
    measure: bool,
) -> tuple[float, float, bool]:
    """Return the smallest margin seen, its time, and whether the search reached a verdict.

    If it did and the margin is at least −TOLERANCE, so is the margin at every instant. The value is
    the true minimum when it is below that, or when `measure` is set.
    """
    test = _Test(kind, limit, measure)
    stack, spans = np.empty((_MAX_DEPTH + 2, MAX_POINTS, 4)), np.empty((_MAX_DEPTH + 2, 2))
    worst = _Worst(math.inf, since, 0, True)
    for piece in range(max(int(np.searchsorted(knot_times, since)) - 1, 0), len(durations)):
        offset = knot_times[piece]
        if offset > until or not worst.decided:
            break
        begin = min(max(since - offset, 0.0), durations[piece])
        end = max(min(until - offset, durations[piece]), begin)
        count = _load(coefficients, piece, kind, order, begin, end, stack)
        spans[0, 0], spans[0, 1] = offset + begin, offset + end
        worst = _search_piece(test, cells, stack, spans, count, worst)
    return worst.margin, worst.time, worst.decided


@inner
def _load(
    coefficients: Array, piece: int, kind: int, order: int, begin: float, end: float, stack: Array
) -> int:
    """Put the control points that a kind of margin reads on the stack; return their number."""
    count = max(coefficients.shape[2] - order, 1)
    points = stack[1] if kind == BODY_RATE else stack[0]
    control_points(coefficients, piece, order, begin, end, count, points)
    if THRUST_MAX <= kind <= BODY_RATE:
        for i in range(count):
            points[i, 2] += GRAVITY
    if kind != BODY_RATE:
        return count
    control_points(coefficients, piece, order + 1, begin, end, count, stack[2])
    rate_points(points, stack[2], count, stack[0])
    return 2 * count - 1


@inner
def _needed(test: _Test, smallest: float) -> float:
    """Return the lower bound at which an arc has nothing more to tell."""
    near = smallest - _ACCURACY * max(1.0, abs(smallest)) if smallest < math.inf else smallest
    if smallest < -TOLERANCE:
        return near
    return max(near, -TOLERANCE) if test.measure else -TOLERANCE


@inner
def _margin(
    test: _Test, cells: Packed, points: Array, first: int, last: int, worst: _Worst
) -> tuple[float, int]:
    """Return a lower bound on the margin over some points, exact for one, and the cell used."""
    if test.kind != SPACE:
        return limit_margin(test.kind, test.limit, points, first, last), worst.cell
    reach = len(cells.capsules) if last - first == 1 else 2
    enough = _needed(test, worst.margin) + test.limit
    value, cell = union_depth(cells, worst.cell, reach, points, first, last, enough)
    return value - test.limit, cell


@inner
def _search_piece(
    test: _Test, cells: Packed, stack: Array, spans: Array, count: int, worst: _Worst
) -> _Worst:
    top, arcs = 0, 0
    while top >= 0:
        points, begin, end = stack[top], spans[top, 0], spans[top, 1]
        size = 0.0
        for i in range(count):
            size += abs(points[i, 0]) + abs(points[i, 1]) + abs(points[i, 2]) + abs(points[i, 3])
        if not size < 1e150:
            return _Worst(-math.inf, begin, worst.cell, False)
        bound = -math.inf
        for side in range(2):
            i = side * (count - 1)
            value, cell = _margin(test, cells, points, i, i + 1, worst)
            if value < worst.margin:
                worst = _Worst(value, end if side else begin, cell, True)
            worst = _Worst(worst.margin, worst.time, cell, True)
            if side == 1 or test.kind == SPACE:
                bound = max(bound, _margin(test, cells, points, 0, count, worst)[0])
        arcs += 1
        middle = 0.5 * (begin + end)
        if bound >= _needed(test, worst.margin):
            top -= 1
        elif top >= _MAX_DEPTH or arcs > _MAX_ARCS or not begin < middle < end:
            if worst.margin < -TOLERANCE:
                return worst
            if bound < -TOLERANCE:
                return _Worst(worst.margin, middle, worst.cell, False)
            top -= 1
        else:
            halve(points, count, stack[top + 1])
            spans[top, 0], spans[top + 1, 0], spans[top + 1, 1] = middle, begin, middle
            top += 1
    return worst
