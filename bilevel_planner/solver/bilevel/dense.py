"""The lower level as a general QP solver sees it: one dense matrix, with no use of its bands."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from bilevel_planner.array_types import Array
from bilevel_planner.errors import NoPlanFound
from bilevel_planner.solver.bilevel import kernels
from bilevel_planner.solver.bilevel.lower import LowerLevel, Solution

_RIDGE = 1e-13  # of the diagonal: what eliminating the free entries loses to rounding


class Condensed(NamedTuple):
    """The QP after its unconstrained entries are eliminated, in terms of a move d of ξ.

    On each axis it minimises ½·dᵀ·hessian·d + slopeᵀ·d.
    """

    hessian: Array  # [row of ξ, row of ξ]
    slope: Array  # [row of ξ, axis]


@dataclass(frozen=True)
class DenseLevel(LowerLevel):
    """Solves (LLP) with dense matrices. A subclass may move ξ as a part of the lower level."""

    def solve(self, waypoints: Array, durations: Array) -> Solution:
        knots = self._knots(waypoints)
        entries, movable = knots[0].reshape(-1, 3), self.movable
        free = np.flatnonzero(~self.splines[0].assigned)
        hessian = self.hessian(durations)
        entries[free] = 0.0
        relative = knots[0].copy()
        relative[:, 0] -= knots[0][0, 0]
        slope = hessian @ relative.reshape(-1, 3)
        coupling = hessian[np.ix_(free, movable)]
        try:
            solved = np.linalg.solve(
                hessian[np.ix_(free, free)], np.hstack([slope[free], coupling])
            )
        except np.linalg.LinAlgError:
            raise NoPlanFound("gave up, as these durations make the QP singular") from None
        own = hessian[np.ix_(movable, movable)]
        condensed = Condensed(
            own - coupling.T @ solved[:, 3:] + np.diag(_RIDGE * own.diagonal()),
            slope[movable] - coupling.T @ solved[:, :3],
        )
        entries[movable] = moved = self.choose(waypoints, condensed)
        entries[free] = -solved[:, :3] - solved[:, 3:] @ (moved - waypoints)
        for yaw in self.splines[1:]:
            kernels.solve(yaw.basis, yaw.assigned, durations, knots[1])
        return self._priced(moved, durations, knots)

    def hessian(self, durations: Array) -> Array:
        """Return P(T) for one axis, over every knot's derivatives."""
        basis = self.splines[0].basis
        size, orders = len(basis.orders), np.array(basis.orders * 2)
        scales = durations[:, None] ** (orders + 0.5 - len(basis.lower))
        blocks = basis.stiffness * scales[:, :, None] * scales[:, None, :]
        result = np.zeros((size * (len(durations) + 1),) * 2)
        rows = size * np.arange(len(durations))[:, None] + np.arange(2 * size)
        for parity in (0, 1):  # pieces two apart share no knot
            result[rows[parity::2, :, None], rows[parity::2, None, :]] += blocks[parity::2]
        return result

    def choose(self, waypoints: Array, condensed: Condensed) -> Array:
        """Return ξ. With equalities only, that is what the upper level assigned."""
        return waypoints
