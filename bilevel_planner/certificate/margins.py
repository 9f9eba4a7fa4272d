"""Lower bounds on the margin to a limit, over the convex hull of some control points.

Every function takes `points[first:last]`, and is exact for a single point. A margin is a fraction
of the limit.
"""

from __future__ import annotations

import math

from bilevel_planner.array_types import Array
from bilevel_planner.compiled.jit import inner
from bilevel_planner.limits import AT_LEAST, Quantity


@inner
def limit_margin(
    quantity: int, sense: int, limit: float, points: Array, first: int, last: int
) -> float:
    """Bound sense·(1 − quantity / limit). Only a vector's length can be limited from below."""
    if sense == AT_LEAST:
        return _least_length(points, first, last) / limit - 1
    if quantity == Quantity.TILT:
        return 1 - _largest_tilt(points, first, last) / limit
    peak = -math.inf
    for i in range(first, last):
        x, y, z, w = points[i, 0], points[i, 1], points[i, 2], points[i, 3]
        if quantity == Quantity.UPWARD:
            value = z
        elif quantity == Quantity.DOWNWARD:
            value = -z
        elif quantity == Quantity.YAW:
            value = abs(w)
        else:
            value = math.sqrt(x * x + y * y + z * z)
        if quantity == Quantity.BODY_RATE:
            # A rational curve with positive weights lies in the hull of its points' ratios.
            value = value / w if w > 0 else math.inf
        peak = max(peak, value)
    return 1 - peak / limit


@inner
def _mean_direction(points: Array, first: int, last: int) -> tuple[float, float, float]:
    x = points[first, 0] + points[last - 1, 0]
    y = points[first, 1] + points[last - 1, 1]
    z = points[first, 2] + points[last - 1, 2]
    length = math.sqrt(x * x + y * y + z * z)
    return (x / length, y / length, z / length) if length > 0 else (0.0, 0.0, 1.0)


@inner
def _least_length(points: Array, first: int, last: int) -> float:
    """Bound ‖f‖ from below by u·f, which holds for any unit u."""
    x, y, z = _mean_direction(points, first, last)
    least = math.inf
    for i in range(first, last):
        least = min(least, x * points[i, 0] + y * points[i, 1] + z * points[i, 2])
    return least


@inner
def _largest_tilt(points: Array, first: int, last: int) -> float:
    """Bound the angle from the vertical. Only cones narrower than a half-space are convex."""
    upright = _spread(points, first, last, 0.0, 0.0, 1.0)
    if upright < math.pi:
        return upright
    x, y, z = _mean_direction(points, first, last)
    return min(math.pi, math.atan2(math.hypot(x, y), z) + _spread(points, first, last, x, y, z))


@inner
def _spread(points: Array, first: int, last: int, x: float, y: float, z: float) -> float:
    """Return the largest angle between a point and a unit axis; π if any is not acute."""
    steepest = 0.0
    for i in range(first, last):
        a, b, c = points[i, 0], points[i, 1], points[i, 2]
        along = x * a + y * b + z * c
        if not along > 0:
            return math.pi
        u, v, w = y * c - z * b, z * a - x * c, x * b - y * a
        steepest = max(steepest, (u * u + v * v + w * w) / (along * along))
    return math.atan(math.sqrt(steepest))
