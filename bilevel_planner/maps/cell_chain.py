"""A chain of overlapping cells, which grows along the paths that it is given."""

from __future__ import annotations

import math
from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import numpy as np

from bilevel_planner.array_types import Array, Vector
from bilevel_planner.maps.airspace import Airspace
from bilevel_planner.maps.cells import cell_around
from bilevel_planner.maps.free_space import free_length
from bilevel_planner.regions import Packed, Polytope

# In open space a cell reaches this far beyond its segment: the largest of the four.
_WIDTH = 3.0  # m
_WIDTH_CLEARANCES = 4.0
_WIDTH_SHARE = 0.3  # of the segment's length
_WIDTH_SECONDS = 1.0  # at the speed limit
_ROUNDING = 1e-7  # m


class Cells(Sequence[Polytope]):
    """Cells as arrays. A `Polytope` is made only when one is asked for."""

    def __init__(self, cells: Sequence[Array], rotation: Array | None) -> None:
        faces = np.concatenate(cells)
        if rotation is not None:
            faces[:, :3] = faces[:, :3] @ rotation.T
        capsules = np.zeros((len(cells), 7))
        capsules[:, 6] = math.inf
        self.packed = Packed(faces, np.array([0, *map(len, cells)]).cumsum(), capsules)

    def __len__(self) -> int:
        return len(self.packed.capsules)

    def __getitem__(self, index: Any) -> Any:
        chosen = range(len(self))[index]
        if isinstance(chosen, range):
            return tuple(self[i] for i in chosen)
        faces, starts, _ = self.packed
        rows = faces[starts[chosen] : starts[chosen + 1]]
        return Polytope(rows[:, :3].tolist(), rows[:, 3].tolist())


def cover(airspace: Airspace, corners: Array, cells: list[Array]) -> None:
    """Append a cell for each segment of a polyline that is not well inside the last cell."""
    for i, (a, b) in enumerate(pairwise(map(tuple, corners.tolist()))):
        if not cells or _depth(cells[-1], corners[i : i + 2]) < airspace.room:
            cells.append(_cell(airspace, a, b))


def follow(airspace: Airspace, leg: int, path: Array, share: float) -> tuple[list[Array], Vector]:
    """Return cells that hold a curved path, and its point at a share of its free length.

    The last cell holds that point, and as much of the path after it as one cell can.
    """
    space = airspace.space([tuple(path[0]), tuple(path[-1])], leg)
    path = path[: free_length(space, path)]
    points = list(map(tuple, path.tolist()))
    lengths = np.linalg.norm(np.diff(path, axis=0, prepend=path[:1]), axis=1).cumsum()
    departure = int(np.searchsorted(lengths, share * lengths[-1]))
    cells, here = [], 0
    while here < departure:
        there = len(path) - 1
        while True:  # the chord to the next point is free, so this ends
            if free_length(space, path[[here, there]]) == 2:
                cell = _cell(airspace, points[here], points[there])
                if there == here + 1 or _depth(cell, path[here : there + 1]) >= -_ROUNDING:
                    break
            there = here + 2 * (there - here) // 3
        cells.append(cell)
        here = there
    return cells, points[departure]


def _cell(airspace: Airspace, a: Vector, b: Vector) -> Array:
    width = max(_WIDTH, _WIDTH_CLEARANCES * airspace.clearance, _WIDTH_SHARE * math.dist(a, b))
    width = max(width, _WIDTH_SECONDS * (airspace.problem.limits.speed or 0.0))
    return cell_around(airspace.tree, a, b, airspace.clearance, width, airspace.walls)


def _depth(faces: Array, points: Array) -> float:
    return (faces[:, 3] - points @ faces[:, :3].T).min()
