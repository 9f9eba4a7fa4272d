"""How near a flight comes to a map's obstacles, by branch and bound over time.

An arc lies in the hull of its control points P. For any unit vector n, its distance from a box is
therefore at least min n·x over the box, less max n·P. Each arc keeps the obstacles that this bound
cannot clear, and hands them to its two halves. The ends of arcs give exact distances.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from bilevel_planner.array_types import Array, Indices
from bilevel_planner.certificate.bernstein import MAX_POINTS, control_points, halve
from bilevel_planner.certificate.buckets import Buckets
from bilevel_planner.compiled.jit import inlined, inner, kernel

_ACCURACY = 1e-7  # m, of a measured distance
_MAX_DEPTH = 48
_MAX_ARCS = 1_000_000  # of one piece
_OPEN_AT = 2.0  # bucket sides; an arc smaller than this looks inside its buckets
_OPEN_DEPTH = 10  # and so does one that was halved this often
_UNOPENED = -1
_DISTANCE, _TIME, _ROW = 0, 1, 2  # in `nearest`
_BUCKETS, _OBSTACLES = 0, 1  # the columns of `counts`


class _ArcStack(NamedTuple):
    """A stack of arcs, and the obstacles that each may still come too near.

    Those are at the front of `buckets` or `rows`, and `counts` says how many an arc has.
    """

    points: Array
    spans: Array
    counts: Indices
    buckets: Indices
    rows: Indices
    hull: Array  # the box around the arc in hand, as two rows
    nearest: Array


@kernel
def closest_approach(
    knot_times: Array,
    durations: Array,
    coefficients: Array,
    since: float,
    until: float,
    index: Buckets,
    required: float,
    measure: bool,
) -> tuple[float, float, int, bool]:
    """Return the least distance seen, its time, the obstacle's row, and whether the search decided.

    If it decided, and the distance is at least `required`, so is the distance at every instant.
    The value is the true minimum when it is less than `required`, or when `measure` is set.
    """
    work = _ArcStack(
        np.empty((_MAX_DEPTH + 2, MAX_POINTS, 4)),
        np.empty((_MAX_DEPTH + 2, 2)),
        np.empty((_MAX_DEPTH + 2, 2), np.int64),
        np.empty(len(index.boxes), np.int64),
        np.empty(len(index.members), np.int64),
        np.empty((2, 3)),
        np.empty(3),
    )
    for bucket in range(len(index.boxes)):
        work.buckets[bucket] = bucket
    nearest, count = work.nearest, coefficients.shape[2]
    nearest[_DISTANCE], nearest[_TIME], nearest[_ROW] = math.inf, since, -1
    for piece in range(len(durations)):
        offset = knot_times[piece]
        if offset > until or knot_times[piece + 1] < since:
            continue
        begin = min(max(since - offset, 0.0), durations[piece])
        end = max(min(until - offset, durations[piece]), begin)
        control_points(coefficients, piece, 0, begin, end, count, work.points[0])
        work.spans[0, 0], work.spans[0, 1] = offset + begin, offset + end
        if not _search_piece(index, work, count, required, measure):
            return nearest[_DISTANCE], offset + begin, int(nearest[_ROW]), False
    return nearest[_DISTANCE], nearest[_TIME], int(nearest[_ROW]), True


@inner
def _search_piece(
    index: Buckets, work: _ArcStack, count: int, required: float, measure: bool
) -> bool:
    top = arcs = 0
    work.counts[0, _BUCKETS], work.counts[0, _OBSTACLES] = len(index.boxes), _UNOPENED
    while top >= 0:
        points, begin, end = work.points[top], work.spans[top, 0], work.spans[top, 1]
        buckets, rows = work.counts[top, _BUCKETS], work.counts[top, _OBSTACLES]
        size, middle = _measure_hull(points, count, work.hull), 0.5 * (begin + end)
        if not size < math.inf:
            return False
        is_last = top >= _MAX_DEPTH or not begin < middle < end
        if rows == _UNOPENED:
            enough = _enough(work.nearest[_DISTANCE], required, measure)
            buckets = _sift(index.boxes, work.buckets, buckets, points, count, work.hull, enough)
            for i in range(buckets):  # one obstacle from each, so that the least distance falls
                work.rows[i] = index.members[index.starts[work.buckets[i]]]
            _record_nearest(index.obstacles, work, buckets, points[count - 1], end)
            if buckets <= 1 or is_last or top >= _OPEN_DEPTH or size < _OPEN_AT * index.side:
                rows = _open(index, work, buckets)
        if rows > 0:
            enough = _enough(work.nearest[_DISTANCE], required, measure)
            rows = _sift(index.obstacles, work.rows, rows, points, count, work.hull, enough)
            _record_nearest(index.obstacles, work, rows, points[0], begin)
            _record_nearest(index.obstacles, work, rows, points[count - 1], end)
        arcs += 1
        if rows == 0 or (is_last and size <= _ACCURACY):
            top -= 1
        elif is_last or arcs > _MAX_ARCS:
            return False
        else:
            halve(points, count, work.points[top + 1])
            work.spans[top, 0] = work.spans[top + 1, 1] = middle
            work.spans[top + 1, 0] = begin
            for half in range(top, top + 2):
                work.counts[half, _BUCKETS], work.counts[half, _OBSTACLES] = buckets, rows
            top += 1
    return True


@inlined
def _enough(least: float, required: float, measure: bool) -> float:
    """Return the distance from an arc at which an obstacle can no longer change the result."""
    if least < required:
        return least - _ACCURACY
    return max(least - _ACCURACY, required) if measure else required


@inner
def _measure_hull(points: Array, count: int, hull: Array) -> float:
    """Write the box around the control points. Return the sum of its sides, or NaN."""
    size = 0.0
    for axis in range(3):
        low, high = math.inf, -math.inf
        for i in range(count):
            low, high = min(low, points[i, axis]), max(high, points[i, axis])
            size += 0.0 * points[i, axis]  # min and max would pass over a NaN
        hull[0, axis], hull[1, axis] = low, high
        size += high - low
    return size


@inner
def _open(index: Buckets, work: _ArcStack, buckets: int) -> int:
    rows = 0
    for i in range(buckets):
        bucket = work.buckets[i]
        for member in range(index.starts[bucket], index.starts[bucket + 1]):
            work.rows[rows] = index.members[member]
            rows += 1
    return rows


@inner
def _sift(
    boxes: Array,
    candidates: Indices,
    number: int,
    points: Array,
    count: int,
    hull: Array,
    enough: float,
) -> int:
    """Move to the front the candidates that an arc may come too near, and return their number."""
    kept, high = 0, boxes.shape[1] - 3
    for i in range(number if enough > 0 else 0):
        row, square = candidates[i], 0.0
        for axis in range(3):
            gap = max(boxes[row, axis] - hull[1, axis], hull[0, axis] - boxes[row, high + axis])
            square += max(gap, 0.0) ** 2
        if square < enough * enough and not _separation(boxes, row, points, count) >= enough:
            candidates[i], candidates[kept] = candidates[kept], row
            kept += 1
    return kept


@inlined
def _offset_to(boxes: Array, row: int, x: float, y: float, z: float) -> tuple[float, float, float]:
    """Return the shortest vector from a point to a box."""
    high = boxes.shape[1] - 3
    return (
        min(max(x, boxes[row, 0]), boxes[row, high]) - x,
        min(max(y, boxes[row, 1]), boxes[row, high + 1]) - y,
        min(max(z, boxes[row, 2]), boxes[row, high + 2]) - z,
    )


@inner
def _separation(boxes: Array, row: int, points: Array, count: int) -> float:
    """Return the lower bound along the direction from the arc's chord to a box, or NaN."""
    x, y, z = points[0, 0], points[0, 1], points[0, 2]
    u, v, w = points[count - 1, 0] - x, points[count - 1, 1] - y, points[count - 1, 2] - z
    a, b, c = _offset_to(boxes, row, x + 0.5 * u, y + 0.5 * v, z + 0.5 * w)
    share = 0.5 + (a * u + b * v + c * w) / (u * u + v * v + w * w)
    share = min(share, 1.0) if share > 0 else 0.0
    x, y, z = x + share * u, y + share * v, z + share * w
    # The box lies wholly beyond the plane through its nearest point that faces (x, y, z).
    a, b, c = _offset_to(boxes, row, x, y, z)
    square, farthest = a * a + b * b + c * c, -math.inf
    for i in range(count):
        along = a * (points[i, 0] - x) + b * (points[i, 1] - y) + c * (points[i, 2] - z)
        farthest = max(farthest, along)
    return (square - farthest) / math.sqrt(square)


@inner
def _record_nearest(
    obstacles: Array, work: _ArcStack, rows: int, point: Array, time: float
) -> None:
    nearest = work.nearest
    for i in range(rows):
        a, b, c = _offset_to(obstacles, work.rows[i], point[0], point[1], point[2])
        gap = math.sqrt(a * a + b * b + c * c)
        if gap < nearest[_DISTANCE]:
            nearest[_DISTANCE], nearest[_TIME], nearest[_ROW] = gap, time, work.rows[i]
