"""Evaluate an iterate: its points, its slacks, its cost and its merit."""

from __future__ import annotations

import math

from bilevel_planner.array_types import Array, Indices
from bilevel_planner.compiled.jit import inlined, inner, kernel
from bilevel_planner.compiled.simd import (
    WIDTH,
    Lanes,
    if_positive,
    least_of,
    load,
    minimum,
    most_of,
    product_of,
    splat,
    sqrt,
    store,
    sum_of,
)
from bilevel_planner.solver.newton.arrays import Barrier, Model, Point, Work
from bilevel_planner.solver.newton.constraints import Local, linearise, triple
from bilevel_planner.solver.newton.linear import product3
from bilevel_planner.solver.newton.tables import ACCELERATION, JERK, Tables

Score = tuple[float, float, float]
"""The merit, infinite where a hard constraint is broken; the cost; and the least slack."""


@inlined
def power_of(duration: float, order: int) -> float:
    square = duration * duration
    return (1.0, duration, square, square * duration, square * square)[order]


@inner
def fill_factors(powers: Indices, duration: float, factors: Array) -> None:
    inverse = 1 / duration
    root = math.sqrt(inverse)
    for block in range(len(powers)):
        factors[block] = power_of(inverse, powers[block] >> 1) * (root if powers[block] & 1 else 1)


@inner
def fill_columns(variables: Indices, knots: Array, first: int, duration: float, z: Array) -> None:
    """Write Z, with position and yaw relative to the first knot so that they keep their digits."""
    half = len(variables) // 2
    for v in range(half):
        axis, order = variables[v, 1], variables[v, 3]
        begin, end = knots[first + variables[v, 0]], knots[first + variables[v + half, 0]]
        scale, origin = power_of(duration, order), begin if order == 0 else 0.0
        z[axis, variables[v, 2]] = scale * (begin - origin)
        z[axis, variables[v + half, 2]] = scale * (end - origin)


@inlined
def partner_shift(spans: Indices) -> int:
    """Return the distance from a jerk point to its acceleration point."""
    return spans[ACCELERATION, 0] - spans[JERK, 0] if spans[JERK, 1] else 0


@inlined
def row_at(rows: Indices, lines: Array, row: int, values: Array, piece: int, shift: int) -> Local:
    point = rows[row, 1]
    partner = triple(values, 3 * piece, max(point + shift, 0))
    return linearise(rows[row, 0], lines, rows[row, 2], triple(values, 3 * piece, point), partner)


@inlined
def softened(slack: Lanes, soft: Array, row: int, barrier: Barrier) -> tuple[Lanes, Lanes]:
    """Return the t that `Barrier` describes, and each lane's softness."""
    if barrier.softness == 0:
        return slack, splat(0.0)
    softness = barrier.softness * load(soft, (row, 0))
    product = barrier.weight * softness
    root = sqrt(slack * slack + 4 * product)
    return if_positive(slack, 0.5 * (root + slack), 2 * product / (root - slack)), softness


@inlined
def repulsion(barrier: Barrier, floor: float, duration: float) -> tuple[float, float, float]:
    """Return the term that repels a duration from zero, and its two derivatives by log T.

    Where sets overlap widely a duration heads for zero, and the system loses its digits. The gentle
    part, price·τ³/2T², keeps the valley smooth; the steep part is a wall near τ/2.
    """
    square = (floor / duration) ** 2
    gentle = 0.5 * barrier.price * floor * square
    steep = barrier.price * floor * (0.4 * square) ** 4
    return gentle + steep, -2 * gentle - 8 * steep, 4 * gentle + 64 * steep


@inner
def _fill_values(model: Model, tables: Tables, point: Point, work: Work) -> float:
    """Compute every piece's points, and return the energy."""
    values, knots, energy = point.values, point.knots, splat(0.0)
    for i in range(len(point.durations)):
        first = i * tables.size
        fill_factors(tables.powers, point.durations[i], work.factors)
        fill_columns(tables.variables, knots, first, point.durations[i], work.columns)
        product3(work.columns, tables.basis, values, 3 * i)
        for block in range(len(tables.powers)):
            factor, anchored = work.factors[block], tables.anchored[block]
            for axis in range(3):
                at = (3 * i + axis, block * WIDTH)
                lanes = factor * load(values, at) + anchored * knots[first + axis]
                store(values, at, lanes)
                energy += model.weights[block] * lanes * lanes
    return sum_of(energy)


@inner
def _fill_slacks(model: Model, tables: Tables, point: Point) -> None:
    shift = partner_shift(tables.spans)
    for i in range(len(point.durations)):
        for row in range(model.row_starts[i], model.row_starts[i + 1]):
            local = row_at(model.rows, model.lines, row, point.values, i, shift)
            store(point.slacks, (row, 0), local.slack)


@inner
def _barrier_term(slacks: Array, soft: Array, barrier: Barrier) -> tuple[float, float]:
    """Return the constraints' part of the merit, and the least slack."""
    logs, product, squares = 0.0, splat(1.0), splat(0.0)
    least = least_soft = splat(math.inf)
    for row in range(len(slacks)):
        slack = load(slacks, (row, 0))
        t, softness = softened(slack, soft, row, barrier)
        least, least_soft = minimum(least, slack), minimum(least_soft, if_positive(t, t, -1.0))
        if barrier.softness:
            squares += softness / (t * t)
        # One logarithm serves many rows, as long as their product stays in range.
        product *= t
        if not 1e-20 < least_of(product) <= most_of(product) < 1e20:
            logs += math.log(product_of(product))
            product = splat(1.0)
    logs += math.log(product_of(product))
    term = barrier.weight * (0.5 * barrier.weight * sum_of(squares) - logs)
    return term if least_of(least_soft) > 0 else math.inf, least_of(least)


@inner
def score(model: Model, point: Point, work: Work, barrier: Barrier, cost: float) -> Score:
    """Return the score of a point that is already filled in."""
    term, least = _barrier_term(point.slacks, work.soft, barrier)
    for i in range(len(point.durations)):
        term += repulsion(barrier, model.floors[i], point.durations[i])[0]
    return cost + term, cost, least


@kernel
def evaluate(model: Model, tables: Tables, point: Point, work: Work, barrier: Barrier) -> Score:
    """Fill in a point's values and slacks, and return its score."""
    cost = _fill_values(model, tables, point, work)
    for duration in point.durations:
        cost += model.time_weight * duration
    _fill_slacks(model, tables, point)
    return score(model, point, work, barrier, cost)
