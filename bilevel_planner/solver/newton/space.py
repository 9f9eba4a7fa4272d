"""All of a problem's convex sets in one numbered list, moved so that the start is the origin."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from bilevel_planner.array_types import Array, Vector
from bilevel_planner.errors import InvalidProblem, Key
from bilevel_planner.problem import (
    REGION_KEYS,
    Problem,
    nominal_position,
    packed_corridor,
    stop_path,
)
from bilevel_planner.regions import Packed, Region, pack
from bilevel_planner.solver.newton.constraints import ALLOWANCE
from bilevel_planner.solver.newton.depth import DEEP, deep_point, depths

NONE = -1
TOUCHING = -0.9 * ALLOWANCE  # the least depth that counts as inside
_ORIGIN = (0.0, 0.0, 0.0)


class Space:
    """Sets 0 to `cells` − 1 are the corridor's cells, shrunk by the clearance."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.origin = next(filter(None, map(nominal_position, problem.stops)), _ORIGIN)
        self.cells = len(problem.corridor)
        self._paths: list[tuple[Key, ...]] = []
        self._regions: list[Region] = []
        self.bounds = self._add(problem.bounds, "bounds")
        self.stop_sets = [
            [self._add(values[key], i, key) for key in REGION_KEYS]
            for i, values in enumerate(map(vars, problem.stops))
        ]
        self._first_leg = self.cells + len(self._regions)
        self.bounded = bool(problem.corridor or problem.bounds or problem.max_deviation)
        self.stop_regions = len(self._regions) > (problem.bounds is not None)
        self.sets = self._packed()

    def local(self, point: Vector) -> Vector:
        return point[0] - self.origin[0], point[1] - self.origin[1], point[2] - self.origin[2]

    def leg(self, stop: int) -> int:
        """Return the capsule about the leg that leaves a stop."""
        return NONE if self.problem.max_deviation is None else self._first_leg + stop

    def depths(self, point: Vector) -> Array:
        """Return a point's depth in each cell."""
        return depths(self.sets, 0, self.cells, point)

    def depth(self, member: int, point: Vector) -> float:
        return math.inf if member == NONE else depths(self.sets, member, member + 1, point).item()

    def least_depth(self, members: Sequence[int], point: Vector) -> float:
        return self.meet(members, point, -math.inf)[1]

    def meet(
        self, members: Sequence[int], hint: Vector, enough: float = DEEP
    ) -> tuple[Vector, float]:
        """Return a deep point of the intersection of up to five sets, and its depth."""
        a, b, c, d, e, *_ = *members, NONE, NONE, NONE, NONE
        return deep_point(self.sets, (a, b, c, d, e), hint, enough)

    def includes(self, outer: int, inner: int, hint: Vector) -> bool:
        """Return whether one cell is known to lie in another."""
        faces, starts, capsules = self.sets
        if capsules[outer, 6] < math.inf:
            return self.problem.corridor[outer] == self.problem.corridor[inner]
        own = faces[starts[inner] : starts[inner + 1]]
        for face in faces[starts[outer] : starts[outer + 1]]:
            beyond = Packed(np.vstack([own, -face]), np.array([0, len(own) + 1]), capsules[[inner]])
            if deep_point(beyond, (0, NONE, NONE, NONE, NONE), hint, 1e-6)[1] > 1e-7:
                return False
        return True

    def refuse_if_empty(self, member: int, hint: Vector) -> None:
        """Raise `InvalidProblem` if a set has no point even without the clearance."""
        is_cell = member < self.cells
        if member == NONE or member >= self._first_leg:
            return
        if self.meet([member], hint)[1] + is_cell * self.problem.clearance < TOUCHING:
            path = ("corridor", member) if is_cell else self._paths[member - self.cells]
            if isinstance(path[0], int):
                path = (*stop_path(self.problem, path[0]), path[1])
            raise InvalidProblem("is empty: no point satisfies all its faces", *path)

    def _add(self, region: Region | None, *path: Key) -> int:
        if region is None:
            return NONE
        self._regions.append(region)
        self._paths.append(path)
        return self.cells + len(self._regions) - 1

    def _packed(self) -> Packed:
        problem, origin = self.problem, np.array(self.origin * 2)
        faces, starts, capsules = packed_corridor(problem)
        faces, capsules = faces.copy(), capsules.copy()
        faces[:, 3] -= faces[:, :3] @ origin[:3] + problem.clearance
        capsules -= (*self.origin, *self.origin, problem.clearance)
        if self._regions:
            more = pack(self._regions)
            moved = np.array([path[-1] in ("bounds", "region") for path in self._paths])
            more.faces[:, 3] -= more.faces[:, :3] @ origin[:3] * moved.repeat(np.diff(more.starts))
            more.capsules[moved, :6] -= origin
            starts = np.concatenate([starts, more.starts[1:] + len(faces)])
            faces = np.concatenate([faces, more.faces])
            capsules = np.concatenate([capsules, more.capsules])
        if problem.max_deviation is not None:
            corners = np.array([nominal_position(stop) for stop in problem.stops]) - origin[:3]
            radii = np.full((len(corners) - 1, 1), problem.max_deviation)
            capsules = np.concatenate([capsules, np.hstack([corners[:-1], corners[1:], radii])])
            starts = np.concatenate([starts, np.full(len(radii), starts[-1])])
        return Packed(faces, starts, capsules)
