"""Evaluate a trajectory's polynomials inside a kernel."""

from __future__ import annotations

import math

import numpy as np

from bilevel_planner.array_types import Array
from bilevel_planner.compiled.jit import inner
from bilevel_planner.input_limits import MAX_DEGREE

FALLING = np.array(
    [[math.perm(power, order) for order in range(5)] for power in range(MAX_DEGREE + 1)], float
)
"""[power, order]: the factor that differentiating t^power that often brings down."""


@inner
def value_at(coefficients: Array, piece: int, axis: int, order: int, time: float) -> float:
    """Return a derivative, up to snap, at a time since the piece began."""
    total = 0.0
    for power in range(coefficients.shape[2] - 1, order - 1, -1):
        total = total * time + FALLING[power, order] * coefficients[piece, axis, power]
    return total


@inner
def interval_at(edges: Array, value: float) -> int:
    """Return the last i with edges[i] ≤ value, kept between the first interval and the last."""
    low, high = 0, len(edges) - 1
    while high - low > 1:
        middle = (low + high) >> 1
        if edges[middle] <= value:
            low = middle
        else:
            high = middle
    return low
