"""The sets that ξ must lie in, and the Euclidean projection onto them."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from bilevel_planner.array_types import Array
from bilevel_planner.errors import InvalidProblem, Key
from bilevel_planner.input_limits import MAX_COORDINATE
from bilevel_planner.regions import Ball, Box, OrientedBox, Region, faces_of

_LOOSENESS = 1e-9  # m
_ROUNDING = 2e-16  # of a double, as a fraction of it


class Sets:
    """One region for each row of ξ. `paths` say where they stand in the problem file."""

    def __init__(self, regions: Sequence[Region], paths: Sequence[tuple[Key, ...]]) -> None:
        self.regions, self.paths = regions, paths
        corners = np.array([_corners(region) for region in regions]).reshape(-1, 2, 3)
        self._low, self._high = corners[:, 0].copy(), corners[:, 1].copy()
        others = [(i, regions[i]) for i in np.flatnonzero(np.isinf(self._low[:, 0])).tolist()]
        balls = {i: region for i, region in others if isinstance(region, Ball)}
        self._balls = np.array(list(balls), np.intp)
        self._centers = np.array([ball.center for ball in balls.values()])
        self._radii = np.array([[ball.radius] for ball in balls.values()])
        self._polytopes = {i: loosened_faces(region) for i, region in others if i not in balls}

    def project(self, points: Array) -> Array:
        """Return the nearest point of each row's region; a point inside it is unchanged."""
        result = np.minimum(np.maximum(points, self._low), self._high)
        if len(self._balls):
            offsets = points[self._balls] - self._centers
            distances = np.linalg.norm(offsets, axis=1, keepdims=True)
            rim = self._centers + self._radii * (offsets / np.maximum(distances, 1e-100))
            result[self._balls] = np.where(distances > self._radii, rim, points[self._balls])
        for i, faces in self._polytopes.items():
            excess = faces[:, :3] @ points[i] - faces[:, 3]
            if (excess > 0).any():
                result[i] += self._way_in(i, faces[:, :3], excess)
        return result

    def _way_in(self, index: int, normals: Array, excess: Array) -> Array:
        """Return the shortest move d with normals·d ≤ −excess."""
        import quadprog  # GPL, so imported only where it is needed

        try:
            return quadprog.solve_qp(np.eye(3), np.zeros(3), -normals.T, excess)[0]
        except ValueError:
            raise InvalidProblem("is empty", *self.paths[index]) from None


def _corners(region: Region) -> tuple[float, ...]:
    """Return the lowest and the highest corner of an axis-aligned box; infinite for all else."""
    if isinstance(region, Box):
        return (*region.min, *region.max)
    if isinstance(region, OrientedBox) and not any(region.rpy):
        (x, y, z), (a, b, c) = region.center, region.size
        return x - a / 2, y - b / 2, z - c / 2, x + a / 2, y + b / 2, z + c / 2
    return (-np.inf,) * 3 + (np.inf,) * 3


def loosened_faces(region: Region) -> Array:
    """Return the region's faces, each moved out by a nanometre or two, and each by its own amount.

    Rounding would otherwise leave a flat region empty, and quadprog cycles on repeated faces.
    """
    faces = faces_of(region)
    rounding = _ROUNDING * min(abs(faces[:, 3]).max(initial=0.0), MAX_COORDINATE)
    faces[:, 3] += (_LOOSENESS + rounding) * (1 + np.arange(len(faces)) / max(len(faces), 1))
    return faces
