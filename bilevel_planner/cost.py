"""The objective, measured on a finished trajectory."""

from __future__ import annotations

import math
from functools import cache

import numpy as np

from bilevel_planner.array_types import Array
from bilevel_planner.problem import Problem
from bilevel_planner.trajectory import Trajectory


def cost_of(problem: Problem, trajectory: Trajectory, time_weight: float | None = None) -> float:
    """Return the weighted integrals of the squared derivatives, plus the weighted duration.

    `time_weight` replaces the problem's, as it must where the solver chose it under `fastest`.
    """
    objective, durations = problem.objective, trajectory.durations
    return (
        objective.position_weight
        * _energy(trajectory.coefficients[:, :3], durations, objective.derivative)
        + objective.yaw_weight * _energy(trajectory.coefficients[:, 3:], durations, 2)
        + (problem.time_weight if time_weight is None else time_weight) * trajectory.duration
    )


def _energy(coefficients: Array, durations: Array, order: int) -> float:
    tail = coefficients[:, :, order:]
    if not np.count_nonzero(tail):
        return 0.0
    powers, table = _quadrature(coefficients.shape[2], order)
    values = (tail * durations[:, None, None] ** powers) @ table
    return float(np.square(values).sum())


@cache
def _quadrature(size: int, order: int) -> tuple[Array, Array]:
    """Return the powers of duration, and the Gauss-Legendre table that is exact for this degree."""
    nodes, weights = np.polynomial.legendre.leggauss(size - order)
    powers = np.arange(size - order)
    factors = np.array([math.perm(power + order, order) for power in powers])
    table = factors[:, None] * ((nodes + 1) / 2) ** powers[:, None] * np.sqrt(weights / 2)
    return powers.astype(np.float64) + 0.5, table
