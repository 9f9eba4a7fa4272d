"""The objective, measured on a finished trajectory."""

from __future__ import annotations

from functools import cache

import numpy as np

from bilevel_planner.array_types import Array
from bilevel_planner.compiled.evaluation import value_at
from bilevel_planner.compiled.jit import kernel
from bilevel_planner.input_limits import MAX_DEGREE
from bilevel_planner.problem import Problem
from bilevel_planner.trajectory import Trajectory

_YAW_ORDER = 2


def cost_of(problem: Problem, trajectory: Trajectory, time_weight: float | None = None) -> float:
    """Return the weighted integrals of the squared derivatives, plus the weighted duration.

    `time_weight` replaces the problem's, as it must where the solver chose it under `fastest`.
    """
    objective, coefficients = problem.objective, trajectory.coefficients
    rule = _quadrature(coefficients.shape[2])
    position, yaw = _energies(trajectory.durations, coefficients, objective.derivative, rule)
    return (
        objective.position_weight * position
        + objective.yaw_weight * yaw
        + (problem.time_weight if time_weight is None else time_weight) * trajectory.duration
    )


@kernel
def _energies(
    durations: Array, coefficients: Array, derivative: int, rule: Array
) -> tuple[float, float]:
    position = yaw = 0.0
    for piece in range(len(durations)):
        for node in range(len(rule)):
            time, weight = durations[piece] * rule[node, 0], durations[piece] * rule[node, 1]
            for axis in range(3):
                value = value_at(coefficients, piece, axis, derivative, time)
                position += weight * value * value
            value = value_at(coefficients, piece, 3, _YAW_ORDER, time)
            yaw += weight * value * value
    return position, yaw


@cache
def _quadrature(size: int) -> Array:
    """Return the Gauss-Legendre rule that is exact for a piece, as [node, weight] on [0, 1]."""
    if size > MAX_DEGREE + 1:
        raise ValueError(f"a trajectory's degree is at most {MAX_DEGREE}, got {size - 1}")
    nodes, weights = np.polynomial.legendre.leggauss(max(size - _YAW_ORDER, 1))
    return np.column_stack([(nodes + 1) / 2, weights / 2])
