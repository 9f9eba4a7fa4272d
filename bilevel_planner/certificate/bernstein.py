"""Polynomials on an interval as Bernstein control points, whose convex hull holds the curve.

Control points are rows of an array with up to four components each; `count` of them are in use.
"""

from __future__ import annotations

import math

import numpy as np

from bilevel_planner.array_types import Array
from bilevel_planner.compiled.jit import inner
from bilevel_planner.input_limits import MAX_DEGREE

MAX_POINTS = 2 * MAX_DEGREE + 1
CHOOSE = np.array([[math.comb(n, k) for k in range(MAX_POINTS)] for n in range(MAX_POINTS)], float)


@inner
def control_points(
    coefficients: Array, piece: int, order: int, begin: float, end: float, count: int, out: Array
) -> None:
    """Write `count` control points of a piece's derivative between two of its own times."""
    size = coefficients.shape[2] - order
    for axis in range(4):
        for i in range(count):
            value = coefficients[piece, axis, i + order] if i < size else 0.0
            for factor in range(i + 1, i + order + 1):
                value *= factor
            out[i, axis] = value
        if begin != 0.0:
            for done in range(count - 1):
                for i in range(count - 2, done - 1, -1):
                    out[i, axis] += begin * out[i + 1, axis]
    scale = 1.0
    for i in range(count):
        weight = scale / CHOOSE[count - 1, i]
        for axis in range(4):
            out[i, axis] *= weight
        scale *= end - begin
    for done in range(1, count):
        for i in range(count - 1, done - 1, -1):
            for axis in range(4):
                out[i, axis] += out[i - 1, axis]


@inner
def rate_points(force: Array, jerk: Array, count: int, out: Array) -> None:
    """Write the 2·count − 1 control points of [f × j, f·f]. Body rate is ‖f × j‖ / (f·f)."""
    for k in range(2 * count - 1):
        x = y = z = square = 0.0
        for a in range(max(0, k - count + 1), min(k, count - 1) + 1):
            b = k - a
            weight = CHOOSE[count - 1, a] * CHOOSE[count - 1, b]
            fx, fy, fz = weight * force[a, 0], weight * force[a, 1], weight * force[a, 2]
            x += fy * jerk[b, 2] - fz * jerk[b, 1]
            y += fz * jerk[b, 0] - fx * jerk[b, 2]
            z += fx * jerk[b, 1] - fy * jerk[b, 0]
            square += fx * force[b, 0] + fy * force[b, 1] + fz * force[b, 2]
        scale = 1 / CHOOSE[2 * count - 2, k]
        out[k, 0], out[k, 1], out[k, 2], out[k, 3] = x * scale, y * scale, z * scale, square * scale


@inner
def halve(points: Array, count: int, first_half: Array) -> None:
    """Replace the points by those of the curve's second half, and write those of its first."""
    for done in range(count):
        for axis in range(4):
            first_half[done, axis] = points[0, axis]
        for i in range(count - 1 - done):
            for axis in range(4):
                points[i, axis] = 0.5 * (points[i, axis] + points[i + 1, axis])
