"""Polynomials on an interval as Bernstein control points, whose convex hull holds the curve.

Control points are rows of an array with up to four components each; `count` of them are in use.
"""

from __future__ import annotations

import math

import numpy as np

from bilevel_planner.array_types import Array
from bilevel_planner.compiled.evaluation import FALLING
from bilevel_planner.compiled.jit import inner
from bilevel_planner.input_limits import MAX_DEGREE

MAX_POINTS = 2 * MAX_DEGREE + 1
CHOOSE = np.array([[math.comb(n, k) for k in range(MAX_POINTS)] for n in range(MAX_POINTS)], float)


@inner
def control_points(
    coefficients: Array, piece: int, order: int, begin: float, end: float, count: int, out: Array
) -> None:
    """Write `count` control points of a piece's derivative between two of its own times."""
    differentiate(coefficients, piece, order, 0.0, count, out)
    to_control_points(out, count, begin, end)


@inner
def differentiate(
    coefficients: Array, piece: int, order: int, drag: float, count: int, out: Array
) -> None:
    """Write `count` power coefficients of r⁽ᵏ⁾ + drag·r⁽ᵏ⁻¹⁾ on a piece, for k = `order`."""
    size = coefficients.shape[2]
    for i in range(count):
        power = i + order
        for axis in range(4):
            value = 0.0
            if power < size:
                value = FALLING[power, order] * coefficients[piece, axis, power]
            if drag != 0.0 and power <= size:
                value += drag * FALLING[power - 1, order - 1] * coefficients[piece, axis, power - 1]
            out[i, axis] = value


@inner
def to_control_points(points: Array, count: int, begin: float, end: float) -> None:
    """Replace a polynomial's power coefficients by its control points between two times."""
    if begin != 0.0:
        for done in range(count - 1):
            for i in range(count - 2, done - 1, -1):
                for axis in range(4):
                    points[i, axis] += begin * points[i + 1, axis]
    scale = 1.0
    for i in range(count):
        weight = scale / CHOOSE[count - 1, i]
        for axis in range(4):
            points[i, axis] *= weight
        scale *= end - begin
    for done in range(1, count):
        for i in range(count - 1, done - 1, -1):
            for axis in range(4):
                points[i, axis] += points[i - 1, axis]


@inner
def rate_points(force: Array, rate: Array, count: int, out: Array) -> None:
    """Write the 2·count − 1 control points of [f × ḟ, f·f]. Body rate is ‖f × ḟ‖ / (f·f)."""
    for k in range(2 * count - 1):
        x = y = z = square = 0.0
        for a in range(max(0, k - count + 1), min(k, count - 1) + 1):
            b = k - a
            weight = CHOOSE[count - 1, a] * CHOOSE[count - 1, b]
            fx, fy, fz = weight * force[a, 0], weight * force[a, 1], weight * force[a, 2]
            x += fy * rate[b, 2] - fz * rate[b, 1]
            y += fz * rate[b, 0] - fx * rate[b, 2]
            z += fx * rate[b, 1] - fy * rate[b, 0]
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
