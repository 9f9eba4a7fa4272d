"""Constant linear maps from a piece's two knots to the points that its cost and constraints read.

A knot's variables are [position, velocity, ..., (yaw, its rate, its acceleration), time]. On a
piece of duration T, let Z hold both knots' derivatives, each times T^order, one row an axis; yaw
rides in extra columns of row 0. Every point is then T^−r · Z·B for a constant column B:

- the Bernstein control points of derivative r on each part of the piece;
- the knots' own derivatives, for the stops' regions;
- residuals whose squares sum to the energy ∫‖r^(k)‖², for which r = k − ½.

Points come in blocks of `WIDTH` that share one r.
"""

from __future__ import annotations

import math
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bilevel_planner.array_types import Array, Indices
from bilevel_planner.compiled.simd import WIDTH, padded

# Families of points. The six at a piece's ends are START + order and END + order.
POSITION, VELOCITY, ACCELERATION, JERK, YAW_RATE, YAW_ACCELERATION = range(6)
START, END, ENERGY, YAW_ENERGY, FAMILIES = 6, 9, 12, 13, 14
# Rows of a piece's sums. The six before GRADIENT are the Hessian's pairs of axes.
AXIS_PAIRS = ((0, 0), (0, 1), (0, 2), (1, 1), (1, 2), (2, 2))
GRADIENT, MIXED, TIME, SUM_ROWS = 6, 9, 12, 13
YAW_CONTINUITY = 2


class Shape(NamedTuple):
    """All that the tables depend on."""

    derivative: int
    continuity: int
    yaw: bool
    families: frozenset[int]
    body_rate: bool  # whose constraint couples a jerk point with an acceleration point
    halvings: int


class Tables(NamedTuple):
    size: int  # variables a knot
    basis: Array  # [column, point]
    slope: Array  # the same, differentiated by log T
    basis_t: Array  # [point, column]
    products: Array  # [point, pair of columns], then the coupled points both ways round
    powers: Indices  # [block]: 2r
    anchored: Array  # [block]: 1 for positions, which are computed relative to the first knot
    spans: Indices  # [family]: its first point, and the one past its last
    variables: Indices  # rows [index in the piece, axis, column, order]; times are left out
    gradient_at: NDArray[np.uint32]  # where in the flattened sums each variable's entry lies
    hessian_at: NDArray[np.uint32]


def _differences(continuity: int, order: int) -> tuple[Array, int]:
    """Return the control points of a Hermite piece's derivative, as integers and their divisor.

    Integers keep exact the zeros that say which knot a point does not depend on.
    """
    degree, count = 2 * continuity + 1, continuity + 1
    points = np.zeros((degree + 1, 2 * count))
    for i in range(count):
        for d in range(i + 1):
            points[i, d] = math.comb(i, d) * math.factorial(degree - d)
            points[degree - i, count + d] = (-1) ** d * points[i, d]
    return np.diff(points, order, axis=0), math.factorial(degree - order)


def _halved(points: Array) -> tuple[Array, Array]:
    rows = [points]
    while len(rows[-1]) > 1:
        rows.append((rows[-1][:-1] + rows[-1][1:]) / 2)
    return np.array([row[0] for row in rows]), np.array([row[-1] for row in rows[::-1]])


def _control_points(continuity: int, order: int, halvings: int) -> Array:
    points, divisor = _differences(continuity, order)
    if order == 3:  # raise the degree, so that each pairs with a point of acceleration
        share = np.arange(len(points) + 1.0)[:, None]
        edge = np.zeros((1, points.shape[1]))
        divisor *= len(points)
        points = share * np.vstack([edge, points]) + share[::-1] * np.vstack([points, edge])
    parts = [points]
    for _ in range(halvings):
        parts = [half for part in parts for half in _halved(part)]
    # Where two parts join, the point is the mean of its neighbours: redundant for a convex set.
    inner = [part[1:-1] if order < 2 else part[1:] for part in parts]
    ends = [[], []] if order == 0 else [[points[:1]], [points[-1:]] if order == 1 else []]
    rows = np.vstack([*ends[0], *inner, *ends[1]]) / divisor
    return rows[np.linspace(0, len(rows) - 1, padded(len(rows))).round().astype(int)]


def _residuals(continuity: int, order: int) -> Array:
    points, divisor = _differences(continuity, order)
    n = len(points) - 1
    gram = [
        [math.comb(n, i) * math.comb(n, j) / math.comb(2 * n, i + j) for j in range(n + 1)]
        for i in range(n + 1)
    ]
    rows = np.linalg.cholesky(np.array(gram) / (2 * n + 1)).T @ points / divisor
    return np.vstack([rows, np.zeros((WIDTH - len(rows), rows.shape[1]))])


def _family(shape: Shape, family: int) -> tuple[Array, int]:
    """Return a family's points as rows over all the columns, and its 2r."""
    continuity, count = shape.continuity, shape.continuity + 1
    if family <= JERK:
        rows, power = _control_points(continuity, family, shape.halvings), 2 * family
    elif family <= YAW_ACCELERATION:
        rows, power = _control_points(YAW_CONTINUITY, family - JERK, shape.halvings), 2 * family - 6
    elif family < ENERGY:
        side, order = divmod(family - START, 3)
        rows, power = np.eye(2 * count)[[side * count + order] * WIDTH], 2 * order
    elif family == ENERGY:
        rows, power = _residuals(continuity, shape.derivative), 2 * shape.derivative - 1
    else:
        rows, power = _residuals(YAW_CONTINUITY, 2), 3
    first = 2 * count if family in (YAW_RATE, YAW_ACCELERATION, YAW_ENERGY) else 0
    wide = np.zeros((len(rows), 2 * count + 6 * shape.yaw))
    wide[:, first : first + rows.shape[1]] = rows
    return wide, power


def _variables(shape: Shape, size: int) -> Indices:
    count, rows = shape.continuity + 1, []
    for side in range(2):
        for order in range(count):
            rows += [
                (side * size + 3 * order + u, u, side * count + order, order) for u in range(3)
            ]
        for order in range(3 * shape.yaw):
            rows.append((side * size + 3 * count + order, 0, 2 * count + 3 * side + order, order))
    return np.array(rows, np.int64)


def _places(variables: Indices, size: int, pairs: Indices, stride: int) -> tuple[Indices, Indices]:
    """Return where each entry of a piece's gradient and Hessian lies in its flattened sums."""
    index, axis, column, _ = variables.T
    times = [size - 1, 2 * size - 1]
    gradient = np.full(2 * size, TIME * stride + 1)
    gradient[index] = (GRADIENT + axis) * stride + column
    hessian = np.full((2 * size, 2 * size), TIME * stride)
    mixed = (MIXED + axis) * stride + column
    hessian[np.ix_(index, times)], hessian[np.ix_(times, index)] = mixed[:, None], mixed
    pair_row = np.zeros((3, 3), int)
    pair_row[tuple(np.transpose(AXIS_PAIRS))] = range(6)
    pair = pairs[np.ix_(column, column)]
    upper = np.where(pair >= 0, pair_row[np.ix_(axis, axis)] * stride + pair, TIME * stride + 2)
    hessian[np.ix_(index, index)] = np.where(axis[:, None] <= axis, upper, upper.T)
    return gradient, hessian


def aligned(values: Array) -> Array:
    """Return a copy with its rows padded to whole lanes, starting on a cache line."""
    shape = (len(values), padded(values.shape[1]))
    room = np.zeros(shape[0] * shape[1] + WIDTH)
    skip = -room.ctypes.data // 8 % WIDTH
    result = room[skip : skip + shape[0] * shape[1]].reshape(shape)
    result[:, : values.shape[1]] = values
    return result


@cache
def tables_for(shape: Shape) -> Tables:
    spans, blocks = np.zeros((FAMILIES, 2), np.int64), []
    powers: list[int] = []
    for family in sorted(shape.families | {ENERGY, *[YAW_ENERGY] * shape.yaw}):
        rows, power = _family(shape, family)
        spans[family] = len(powers), len(powers) + len(rows)
        blocks.append(rows)
        powers += [power] * len(rows)
    basis, size = np.vstack(blocks), 3 * (shape.continuity + 1 + shape.yaw) + 1
    variables = _variables(shape, size)
    orders = np.zeros(basis.shape[1])
    orders[variables[:, 2]] = variables[:, 3]
    slope = basis * (orders - np.array(powers)[:, None] / 2)

    is_yaw = np.arange(len(orders)) >= 2 * (shape.continuity + 1)
    a, b = np.nonzero(is_yaw[:, None] == is_yaw)
    pairs = np.full((len(orders), len(orders)), -1)
    pairs[a, b] = range(len(a))
    products = [basis[:, a] * basis[:, b]]
    if shape.body_rate:
        jerk, force = (basis[slice(*spans[family])] for family in (JERK, ACCELERATION))
        products += [jerk[:, a] * force[:, b], force[:, a] * jerk[:, b]]
    gradient_at, hessian_at = _places(variables, size, pairs, padded(len(a)))
    block_powers = np.array(powers[::WIDTH], np.int64)
    return Tables(
        size,
        aligned(basis.T),
        aligned(slope.T),
        aligned(basis),
        aligned(np.vstack(products)),
        block_powers,
        (block_powers == 0).astype(float),
        spans,
        variables,
        gradient_at.astype(np.uint32),
        hessian_at.astype(np.uint32),
    )
