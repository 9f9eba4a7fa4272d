"""How deep the convex hull of some control points lies in a cell, or in the best of many."""

from __future__ import annotations

import math

from bilevel_planner.array_types import Array
from bilevel_planner.compiled.evaluation import interval_at
from bilevel_planner.compiled.jit import inner
from bilevel_planner.regions import Packed


@inner
def depth(cells: Packed, cell: int, points: Array, first: int, last: int, floor: float) -> float:
    """Return the least depth of `points[first:last]` in a cell, which is that of their hull.

    Any value under `floor` may be returned as soon as the depth is certain to be under it.
    """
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
        square, farthest = dx * dx + dy * dy + dz * dz, 0.0
        for i in range(first, last):
            x, y, z = points[i, 0] - ax, points[i, 1] - ay, points[i, 2] - az
            t = min(max((x * dx + y * dy + z * dz) / square, 0.0), 1.0) if square > 0 else 0.0
            x, y, z = x - t * dx, y - t * dy, z - t * dz
            farthest = max(farthest, x * x + y * y + z * z)
        least = min(least, capsules[cell, 6] - math.sqrt(farthest))
    return least


@inner
def deepest_cell(
    cells: Packed,
    mileage: Array,
    near: int,
    reach: int,
    points: Array,
    first: int,
    last: int,
    enough: float,
) -> tuple[float, int]:
    """Return the points' depth in the best cell within `reach` places of `near`, and that cell.

    The search goes outward along the list, and stops at the first cell that is deep enough.
    `mileage` may be empty. Otherwise a depth differs between cells i and j by no more than
    |mileage[i] − mileage[j]|, so that runs of cells that cannot be the best are skipped.
    """
    best, best_cell = -math.inf, near
    lowest, highest = max(near - reach, 0), min(near + reach, len(cells.capsules) - 1)
    below, above = near - 1, near
    upward = True
    while below >= lowest or above <= highest:
        upward = above <= highest and (below < lowest or above == near or not upward)
        cell = above if upward else below
        value = depth(cells, cell, points, first, last, best)
        if value > best:
            best, best_cell = value, cell
            if best >= enough:
                break
        skip_to = cell
        if len(mileage) and value < best:
            shortfall = best - value if upward else value - best
            skip_to = interval_at(mileage, mileage[cell] + shortfall)
        if upward:
            above = max(skip_to, cell + 1)
        else:
            below = min(skip_to, cell - 1)
    return best, best_cell
