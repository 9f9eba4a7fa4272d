"""Follow a Newton direction: how far it may go, and its second-order correction."""

from __future__ import annotations

import math

from bilevel_planner.array_types import Array
from bilevel_planner.compiled.jit import inlined, inner
from bilevel_planner.compiled.simd import (
    WIDTH,
    if_positive,
    load,
    maximum,
    most_of,
    splat,
    store,
    sum_of,
)
from bilevel_planner.solver.newton.arrays import Barrier, Model, Point, Work
from bilevel_planner.solver.newton.constraints import BODY_RATE, dot, triple
from bilevel_planner.solver.newton.linear import product3, solve
from bilevel_planner.solver.newton.merit import (
    fill_factors,
    partner_shift,
    power_of,
    row_at,
    softened,
)
from bilevel_planner.solver.newton.system import add_gradient, add_triple, clear, run_end, stiffness
from bilevel_planner.solver.newton.tables import GRADIENT, TIME, Tables


@inlined
def stretch(scales: Array, size: int, step: Array, piece: int) -> float:
    """Return the change in a piece's log T that a step makes."""
    last = piece * size + 2 * size - 1
    return scales[piece, size - 1] * step[last - size] + scales[piece, 2 * size - 1] * step[last]


@inner
def predict(
    model: Model, tables: Tables, now: Point, work: Work, barrier: Barrier
) -> tuple[float, float]:
    """Fill the linear change of every point and slack along the step.

    Return the largest fraction by which a hard slack falls, and the largest change in log T.
    """
    size, shift, changes = tables.size, partner_shift(tables.spans), work.value_steps
    fall, largest = splat(0.0), 0.0
    for i in range(len(now.durations)):
        change = stretch(work.scales, size, work.step, i)
        largest = max(largest, abs(change))
        for v in range(len(tables.variables)):
            index, axis, column = (
                tables.variables[v, 0],
                tables.variables[v, 1],
                tables.variables[v, 2],
            )
            work.columns[axis, column] = work.scales[i, index] * work.step[i * size + index]
        fill_factors(tables.powers, now.durations[i], work.factors)
        product3(work.columns, tables.basis, changes, 3 * i)
        for block in range(len(work.factors)):
            for row in range(3 * i, 3 * i + 3):
                at = (row, block * WIDTH)
                lanes = work.factors[block] * load(changes, at) + change * load(work.slopes, at)
                store(changes, at, lanes)
        for row in range(model.row_starts[i], model.row_starts[i + 1]):
            local, point = (
                row_at(model.rows, model.lines, row, now.values, i, shift),
                model.rows[row, 1],
            )
            rise = dot(local.normal, triple(changes, 3 * i, point))
            if model.rows[row, 0] == BODY_RATE:
                rise += dot(local.partner, triple(changes, 3 * i, point + shift))
            store(work.slack_steps, (row, 0), -1 * rise)
            softness = barrier.softness * load(work.soft, (row, 0))
            fall = maximum(fall, if_positive(softness, 0.0, rise / local.slack))
    return most_of(fall), largest


@inner
def move(model: Model, tables: Tables, now: Point, work: Work, length: float, trial: Point) -> None:
    """Set the trial point to now + length·step + correction, keeping every fixed time.

    The derivatives of a knot shrink as its stiffer piece stretches, which changes nothing to first
    order but keeps that piece's Z linear in the step. Otherwise short pieces stall the search.
    """
    first, pieces, size, changes = 0, len(now.durations), tables.size, work.pulls
    while first < pieces:
        last, fixed = run_end(model.free, size, first, pieces)
        before = after = 0.0
        for i in range(first, last):
            change = length * stretch(work.scales, size, work.step, i)
            change += stretch(work.scales, size, work.correction, i)
            changes[i] = min(max(change, -2.0), 2.0)
            trial.durations[i] = now.durations[i] * math.exp(changes[i])
            before, after = before + now.durations[i], after + trial.durations[i]
        for i in range(first, last if fixed else first):
            trial.durations[i] *= before / after
        first = last
    for knot in range(pieces + 1):
        a, b = max(knot - 1, 0), min(knot, pieces - 1)
        share = 1 / (1 + (now.durations[a] / now.durations[b]) ** 4)
        change = share * changes[a] + (1 - share) * changes[b]
        shrink = math.exp(-change)
        for v in range(knot * size, (knot + 1) * size - 1):
            value, order = now.knots[v], model.orders[v]
            if model.free[v]:
                value += length * work.step[v] + work.correction[v] + order * change * value
                value *= power_of(shrink, order)
            trial.knots[v] = value


@inner
def correct(
    model: Model,
    tables: Tables,
    now: Point,
    work: Work,
    barrier: Barrier,
    length: float,
    trial: Point,
) -> None:
    """Add to `work.correction` what brings the trial point back to the step's prediction.

    The residuals and slacks bend with the durations. This undoes that with the same factors.
    """
    shift, forces, target = partner_shift(tables.spans), work.forces, work.gradient
    for v in range(len(target)):
        target[v] = 0.0
    for i in range(len(now.durations)):
        clear(forces)
        for row in range(model.row_starts[i], model.row_starts[i + 1]):
            local, point = (
                row_at(model.rows, model.lines, row, now.values, i, shift),
                model.rows[row, 1],
            )
            t, softness = softened(local.slack, work.soft, row, barrier)
            expected = local.slack + length * load(work.slack_steps, (row, 0))
            weight = stiffness(t, softness, load(work.duals, (row, 0)))
            force = weight * (load(trial.slacks, (row, 0)) - expected)
            add_triple(forces, 0, point, force, local.normal)
            if model.rows[row, 0] == BODY_RATE:
                add_triple(forces, 0, point + shift, force, local.partner)
        fill_factors(tables.powers, now.durations[i], work.factors)
        pull = splat(0.0)
        ratio = trial.durations[i] / now.durations[i]
        for block in range(len(work.factors)):
            point, weight = block * WIDTH, 2 * model.weights[block]
            if weight:
                # The factors are those of the old duration.
                weight *= power_of(ratio, tables.powers[block] >> 1) * math.sqrt(ratio)
            for axis in range(3):
                at = (3 * i + axis, point)
                expected = load(now.values, at) + length * load(work.value_steps, at)
                force = load(forces, (axis, point)) + weight * (expected - load(trial.values, at))
                pull += force * load(work.slopes, at)
                store(forces, (axis, point), work.factors[block] * force)
        product3(forces, tables.basis_t, work.sums, GRADIENT)
        work.sums[TIME, 1] = sum_of(pull)
        add_gradient(tables, work, i, target)
    solve(work.band, tables.size, work.inverse, target)
    for v in range(len(target)):
        work.correction[v] += target[v]
