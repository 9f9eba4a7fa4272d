"""The arrays that the kernels share."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from bilevel_planner.array_types import Array, Indices
from bilevel_planner.compiled.jit import kernel
from bilevel_planner.compiled.simd import WIDTH
from bilevel_planner.solver.newton.tables import SUM_ROWS, Tables


class Model(NamedTuple):
    """The problem as the kernels see it."""

    rows: Indices  # [kind, first point, line]
    row_starts: Indices  # piece i has the rows from row_starts[i] to row_starts[i + 1]
    lines: Array  # the rows' parameters
    free: Array  # 1 for each variable that may move; a knot's time is its last variable
    orders: Indices  # the power of time by which a variable shrinks as its pieces stretch
    weights: Array  # [block]: the weight of its squares in the cost; 0 unless it is energy
    floors: Array  # [piece]: the duration τ near which it is repelled from zero
    time_weight: float


class Point(NamedTuple):
    """An iterate, and what follows from it."""

    knots: Array  # the variables, knot after knot; the times' places are unused
    durations: Array
    values: Array  # [3·piece + axis, point]
    slacks: Array  # [row, lane]


class Barrier(NamedTuple):
    """The merit function of the moment.

    A slack s costs −weight·log s. Where a constraint is soft, it costs the least over t > 0 of
    −weight·log t + (t − s)² / (2·softness), which is finite when it is broken.
    """

    weight: float
    softness: float
    price: float  # of a second, which scales the term that repels durations from zero


class Work(NamedTuple):
    """Everything else that a step needs."""

    duals: Array  # [row, lane]
    soft: Array  # [row, lane]: 1 where the constraint may be broken while softness is positive
    slack_steps: Array  # [row, lane]
    value_steps: Array  # like `Point.values`
    slopes: Array  # the values' derivatives by log T
    scales: Array  # [piece, variable]: from the variable to Z or log T; 0 if it is not free
    pulls: Array  # [piece]: the merit's derivative by log T
    damping: Array  # [piece]: curvature added in log T, as a multiple of price·T
    band: Array
    inverse: Array
    gradient: Array
    step: Array
    correction: Array
    # For one piece at a time.
    columns: Array  # Z
    factors: Array  # [block]: T^−r
    curvatures: Array  # [pair of axes, point]
    forces: Array  # [axis, point], then the same for the column of log T
    sums: Array
    flat_sums: Array


@kernel
def _zeros(rows: int, columns: int) -> Array:
    """Return an array that starts on a cache line, where whole lanes load fastest."""
    room = np.zeros(rows * columns + WIDTH)
    skip = (WIDTH - np.int64(room.ctypes.data) // 8 % WIDTH) % WIDTH
    return room[skip : skip + rows * columns].reshape(rows, columns)


@kernel
def allocate(tables: Tables, pieces: int, rows: int) -> tuple[Point, Point, Work]:
    """Return the current point, the trial point and the work space."""
    size, points = tables.size, tables.basis.shape[1]
    count, width = (pieces + 1) * size, (2 * size + 2 * WIDTH - 1) // WIDTH * WIDTH
    sums = _zeros(SUM_ROWS, tables.products.shape[1])
    by_row = _zeros(5 * rows, WIDTH).reshape(5, rows, WIDTH)
    by_point = _zeros(12 * pieces, points).reshape(4, 3 * pieces, points)
    by_variable, by_piece = _zeros(6, count + width), _zeros(4, pieces)
    work = Work(
        by_row[2],
        by_row[3],
        by_row[4],
        by_point[2],
        by_point[3],
        _zeros(pieces, 2 * size),
        by_piece[2],
        by_piece[3],
        _zeros(count, width),
        by_variable[2],
        by_variable[3],
        by_variable[4],
        by_variable[5],
        _zeros(3, len(tables.basis)),
        _zeros(1, points // WIDTH)[0],
        _zeros(6, len(tables.products)),
        _zeros(6, points),
        sums,
        sums.reshape(sums.size),
    )
    now = Point(by_variable[0][:count], by_piece[0], by_point[0], by_row[0])
    return now, Point(by_variable[1][:count], by_piece[1], by_point[1], by_row[1]), work
