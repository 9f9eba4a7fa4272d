"""Lower bounds on each kind of margin over the convex hull of some control points.

Every function takes `points[first:last]`, and is exact for a single point. A margin is in metres
for space and is a fraction of the limit otherwise.
"""

from __future__ import annotations

import math

from bilevel_planner.array_types import Array
from bilevel_planner.compiled.jit import inner
from bilevel_planner.regions import Packed

NORM, CLIMB, DESCENT, YAW, THRUST_MAX, THRUST_MIN, TILT, BODY_RATE, SPACE = range(9)


@inner
def limit_margin(kind: int, limit: float, points: Array, first: int, last: int) -> float:
    if kind == THRUST_MIN:
        return _least_along_chord(points, first, last) / limit - 1
    if kind == TILT:
        return 1 - _largest_tilt(points, first, last) / limit
    peak = -math.inf
    for i in range(first, last):
        x, y, z, w = points[i, 0], points[i, 1], points[i, 2], points[i, 3]
        if kind == CLIMB:
            peak = max(peak, z)
        elif kind == DESCENT:
            peak = max(peak, -z)
        elif kind == YAW:
            peak = max(peak, abs(w))
        elif kind == BODY_RATE:
            # A rational curve with positive weights lies in the hull of its points' ratios.
            peak = max(peak, math.sqrt(x * x + y * y + z * z) / w if w > 0 else math.inf)
        else:
            peak = max(peak, math.sqrt(x * x + y * y + z * z))
    return 1 - peak / limit


@inner
def _mean_direction(points: Array, first: int, last: int) -> tuple[float, float, float]:
    x = points[first, 0] + points[last - 1, 0]
    y = points[first, 1] + points[last - 1, 1]
    z = points[first, 2] + points[last - 1, 2]
    length = math.sqrt(x * x + y * y + z * z)
    return (x / length, y / length, z / length) if length > 0 else (0.0, 0.0, 1.0)


@inner
def _least_along_chord(points: Array, first: int, last: int) -> float:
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
        across = (y * c - z * b) ** 2 + (z * a - x * c) ** 2 + (x * b - y * a) ** 2
        steepest = max(steepest, across / (along * along))
    return math.atan(math.sqrt(steepest))


@inner
def depth(cells: Packed, cell: int, points: Array, first: int, last: int, floor: float) -> float:
    """Return how deep the points lie in a cell, or any value under `floor` once that is certain."""
    least = math.inf
    faces, capsules = cells.faces, cells.capsules
    for f in range(cells.starts[cell], cells.starts[cell + 1]):
        for i in range(first, last):
            along = faces[f, 0] * points[i, 0] + faces[f, 1] * points[i, 1]
            least = min(least, faces[f, 3] - along - faces[f, 2] * points[i, 2])
        if least < floor:
            return least
    if capsules[cell, 6] < math.inf:
        ax, ay, az = capsules[cell, 0], capsules[cell, 1], capsules[cell, 2]
        dx, dy, dz = capsules[cell, 3] - ax, capsules[cell, 4] - ay, capsules[cell, 5] - az
        square = dx * dx + dy * dy + dz * dz
        for i in range(first, last):
            x, y, z = points[i, 0] - ax, points[i, 1] - ay, points[i, 2] - az
            t = min(max((x * dx + y * dy + z * dz) / square, 0.0), 1.0) if square > 0 else 0.0
            distance = math.sqrt((x - t * dx) ** 2 + (y - t * dy) ** 2 + (z - t * dz) ** 2)
            least = min(least, capsules[cell, 6] - distance)
    return least


@inner
def union_depth(
    cells: Packed, near: int, reach: int, points: Array, first: int, last: int, enough: float
) -> tuple[float, int]:
    """Return the points' depth in the best cell within `reach` places of `near`, and that cell.

    The search stops at the first cell in which they are deep enough.
    """
    best, best_cell = -math.inf, near
    for step in range(2 * reach + 1):
        cell = near + (step + 1) // 2 if step % 2 else near - step // 2
        if 0 <= cell < len(cells.capsules):
            value = depth(cells, cell, points, first, last, best)
            if value > best:
                best, best_cell = value, cell
                if best >= enough:
                    break
    return best, best_cell
