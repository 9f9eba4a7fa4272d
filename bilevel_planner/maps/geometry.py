"""Points, segments and boxes, for kernels. A box is a row [low corner, high corner] of an array.

A row of three numbers is a point, and counts as a box with no size.
"""

from __future__ import annotations

import math

from bilevel_planner import vectors
from bilevel_planner.array_types import Array, Vector
from bilevel_planner.compiled.jit import inlined, inner

TINY = 1e-30  # added to a divisor that may be zero
ONES = (1.0, 1.0, 1.0)

dot = inlined(vectors.dot)
cross = inlined(vectors.cross)
scaled = inlined(vectors.scaled)


@inlined
def point_at(rows: Array, row: int) -> Vector:
    return rows[row, 0], rows[row, 1], rows[row, 2]


@inlined
def high_corner(rows: Array, row: int) -> Vector:
    first = rows.shape[1] - 3
    return rows[row, first], rows[row, first + 1], rows[row, first + 2]


@inlined
def put(rows: Array, row: int, point: Vector, value: float) -> None:
    """Write a point, and one more number after it."""
    rows[row, 0], rows[row, 1], rows[row, 2], rows[row, 3] = point[0], point[1], point[2], value


@inlined
def minus(a: Vector, b: Vector) -> Vector:
    return a[0] - b[0], a[1] - b[1], a[2] - b[2]


@inlined
def moved(point: Vector, direction: Vector, amount: float) -> Vector:
    x, y, z = point
    return x + amount * direction[0], y + amount * direction[1], z + amount * direction[2]


@inlined
def partway(a: Vector, b: Vector, share: float) -> Vector:
    return moved(a, minus(b, a), share)


@inlined
def squared_distance(a: Vector, b: Vector) -> float:
    offset = minus(a, b)
    return dot(offset, offset)


@inlined
def distance(a: Vector, b: Vector) -> float:
    return math.sqrt(squared_distance(a, b))


@inlined
def direction(a: Vector, b: Vector) -> Vector:
    """Return the unit vector from a to b, or zero if they are the same."""
    return scaled(minus(b, a), 1 / (distance(a, b) + TINY))


@inlined
def octant_signs(octant: int) -> Vector:
    """Return ±1 on each axis, from the three bits of a number below 8."""
    return 2.0 * (octant & 1) - 1, 1.0 * (octant & 2) - 1, 0.5 * (octant & 4) - 1


@inlined
def clamped(point: Vector, low: Vector, high: Vector) -> Vector:
    x, y, z = point
    x, y, z = max(x, low[0]), max(y, low[1]), max(z, low[2])
    return min(x, high[0]), min(y, high[1]), min(z, high[2])


@inlined
def nearest_in_box(rows: Array, row: int, point: Vector) -> Vector:
    return clamped(point, point_at(rows, row), high_corner(rows, row))


@inlined
def lowest_along(normal: Vector, low: Vector, high: Vector) -> float:
    """Return the least value of normal·x in a box."""
    x, y, z = normal
    lowest = min(x * low[0], x * high[0]) + min(y * low[1], y * high[1])
    return lowest + min(z * low[2], z * high[2])


@inlined
def nearest_on_segment(a: Vector, b: Vector, point: Vector) -> Vector:
    along = minus(b, a)
    share = dot(minus(point, a), along) / (dot(along, along) + TINY)
    return moved(a, along, min(max(share, 0.0), 1.0))


@inlined
def _slope(a: Vector, along: Vector, share: float, low: Vector, high: Vector) -> float:
    point = moved(a, along, share)
    return dot(minus(point, clamped(point, low, high)), along)


@inner
def nearest_to_box(a: Vector, b: Vector, low: Vector, high: Vector) -> Vector:
    """Return the point of a segment that is nearest to a box.

    Along the segment the squared distance is convex, and its slope is linear between the places
    where the segment crosses the planes of the box's faces. Those places bracket the slope's zero.
    """
    along = minus(b, a)
    first, last = 0.0, 1.0
    falling, rising = _slope(a, along, first, low, high), _slope(a, along, last, low, high)
    if falling >= 0 or rising <= 0:
        return a if falling >= 0 else b
    for face in range(6):
        axis = face >> 1
        share = ((high[axis] if face & 1 else low[axis]) - a[axis]) / along[axis]
        if first < share < last:
            slope = _slope(a, along, share, low, high)
            if slope < 0:
                first, falling = share, slope
            else:
                last, rising = share, slope
    return moved(a, along, first + (last - first) * falling / (falling - rising))


@inlined
def nearest_pair(a: Vector, b: Vector, rows: Array, row: int) -> tuple[Vector, Vector]:
    """Return the points of a segment and of an obstacle that are nearest to each other."""
    low = point_at(rows, row)
    if rows.shape[1] == 3:
        return nearest_on_segment(a, b, low), low
    high = high_corner(rows, row)
    on_segment = nearest_to_box(a, b, low, high)
    return on_segment, clamped(on_segment, low, high)
