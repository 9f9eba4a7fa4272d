"""The lower level: the smoothest curve through assigned waypoints at assigned times."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bilevel_planner.array_types import Array
from bilevel_planner.solver.bilevel import kernels, tables


class Spline(NamedTuple):
    """Position or yaw: what is minimised, and the equalities that it meets."""

    basis: tables.Basis
    weight: float
    assigned: NDArray[np.bool_]  # [knot, order]
    values: Array  # [knot, order, axis], read only where assigned


class Solution(NamedTuple):
    """The lower level's optimum for one assignment of the upper level's variables."""

    cost: float  # J*, with the weight on time
    waypoints: Array  # ξ
    durations: Array
    knots: tuple[Array, ...]  # of each spline


@dataclass(frozen=True)
class LowerLevel:
    """Equalities only. ξ has a row for each position, velocity or acceleration that has a set."""

    splines: tuple[Spline, ...]  # position, then yaw unless it is zero throughout
    movable: NDArray[np.intp]  # where each row of ξ goes among the position's [knot, order]
    time_weight: float
    held: float  # seconds spent in holds, which the durations leave out

    def solve(self, waypoints: Array, durations: Array) -> Solution:
        """Return the optimum of (LLP)."""
        knots = self._knots(waypoints)
        for spline, values in zip(self.splines, knots, strict=True):
            kernels.solve(spline.basis, spline.assigned, durations, values)
        return self._priced(waypoints, durations, knots)

    def gradients(self, solution: Solution) -> tuple[Array, Array]:
        """Return ∂J*/∂ξ, and the derivative of J* in each piece's duration."""
        position, *others = self.splines
        durations, knots = solution.durations, solution.knots
        by_knot, by_duration = kernels.gradients(position.basis, durations, knots[0])
        by_duration = position.weight * by_duration + self.time_weight
        for yaw in others:
            by_duration += yaw.weight * kernels.gradients(yaw.basis, durations, knots[1])[1]
        return position.weight * by_knot.reshape(-1, 3).take(self.movable, 0), by_duration

    def coefficients(self, solution: Solution) -> Array:
        """Return σ* as `[piece, axis, power]` for x, y, z and yaw."""
        size = 2 * len(self.splines[0].basis.orders)
        result = np.zeros((len(solution.durations), 4, size))
        for spline, knots, axis in zip(self.splines, solution.knots, (0, 3), strict=False):
            part = kernels.coefficients(spline.basis, solution.durations, knots)
            result[:, axis : axis + part.shape[1], : part.shape[2]] = part
        return result

    def _knots(self, waypoints: Array) -> tuple[Array, ...]:
        knots = tuple([spline.values.copy() for spline in self.splines])
        knots[0].reshape(-1, 3)[self.movable] = waypoints
        return knots

    def _priced(self, waypoints: Array, durations: Array, knots: tuple[Array, ...]) -> Solution:
        cost = self.time_weight and self.time_weight * (float(durations.sum()) + self.held)
        for spline, values in zip(self.splines, knots, strict=True):
            cost += spline.weight * kernels.energy(spline.basis, durations, values)
        return Solution(cost, waypoints, durations, knots)


def interpolate(points: Array, durations: Array, derivative: int, continuity: int) -> Array:
    """Return `[piece, axis, power]` of the smoothest curve through points, from rest to rest."""
    basis = tables.basis(derivative, continuity, points.shape[1])
    knots = np.zeros((len(points), continuity + 1, points.shape[1]))
    assigned = np.zeros(knots.shape[:2], bool)
    knots[:, 0] = points
    assigned[0] = assigned[-1] = True
    kernels.solve(basis, assigned, durations, knots)
    return kernels.coefficients(basis, durations, knots)
