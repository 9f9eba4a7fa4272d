"""Build the Gauss-Newton system of the merit function, piece by piece."""

from __future__ import annotations

from bilevel_planner.array_types import Array
from bilevel_planner.compiled.jit import inlined, inner
from bilevel_planner.compiled.simd import WIDTH, Lanes, accumulate, load, splat, store, sum_of
from bilevel_planner.solver.newton.arrays import Barrier, Model, Point, Work
from bilevel_planner.solver.newton.constraints import BODY_RATE, FACES, Triple, dot, scaled, triple
from bilevel_planner.solver.newton.linear import product3, product6
from bilevel_planner.solver.newton.merit import (
    fill_columns,
    fill_factors,
    partner_shift,
    power_of,
    repulsion,
    row_at,
    softened,
)
from bilevel_planner.solver.newton.tables import GRADIENT, JERK, TIME, Tables


@inner
def clear(array: Array) -> None:
    for i in range(array.shape[0]):
        for j in range(0, array.shape[1], WIDTH):
            store(array, (i, j), splat(0.0))


@inlined
def add_triple(array: Array, row: int, point: int, factor: Lanes, a: Triple) -> None:
    accumulate(array, (row, point), factor * a[0])
    accumulate(array, (row + 1, point), factor * a[1])
    accumulate(array, (row + 2, point), factor * a[2])


@inlined
def _add_outer(curvatures: Array, point: int, weight: Lanes, a: Triple, b: Triple) -> None:
    x, y, z = scaled(weight, a)
    add_triple(curvatures, 0, point, x, b)
    accumulate(curvatures, (3, point), y * b[1])
    accumulate(curvatures, (4, point), y * b[2])
    accumulate(curvatures, (5, point), z * b[2])


@inlined
def _add_identity(curvatures: Array, point: int, weight: Lanes) -> None:
    for row in (0, 3, 5):
        accumulate(curvatures, (row, point), weight)


@inlined
def stiffness(t: Lanes, softness: Lanes, dual: Lanes) -> Lanes:
    """Return the primal-dual curvature of the merit along a slack."""
    return dual / (t + softness * dual)


@inner
def _add_rows(
    model: Model, tables: Tables, now: Point, work: Work, barrier: Barrier, piece: int
) -> None:
    """Add the constraints' gradient and curvature with respect to one piece's points."""
    forces, curvatures = work.forces, work.curvatures
    shift, jerks = partner_shift(tables.spans), tables.spans[JERK, 1] - tables.spans[JERK, 0]
    for row in range(model.row_starts[piece], model.row_starts[piece + 1]):
        kind, point = model.rows[row, 0], model.rows[row, 1]
        local = row_at(model.rows, model.lines, row, now.values, piece, shift)
        t, softness = softened(local.slack, work.soft, row, barrier)
        dual, force = load(work.duals, (row, 0)), barrier.weight / t
        weight = stiffness(t, softness, dual)
        add_triple(forces, 0, point, force, local.normal)
        _add_outer(curvatures, point, weight, local.normal, local.normal)
        if kind > FACES:
            _add_identity(curvatures, point, dual * local.bend)
            _add_outer(curvatures, point, -1 * dual * local.bend, local.axis, local.axis)
        if kind == BODY_RATE:
            other, both = point + shift, forces.shape[1] + point - tables.spans[JERK, 0]
            add_triple(forces, 0, other, force, local.partner)
            _add_outer(curvatures, other, weight, local.partner, local.partner)
            cross = weight * (work.factors[point // WIDTH] * work.factors[other // WIDTH])
            _add_outer(curvatures, both, cross, local.normal, local.partner)
            _add_outer(curvatures, both + jerks, cross, local.partner, local.normal)
            by_jerk = dot(local.normal, triple(work.slopes, 3 * piece, point))
            by_force = dot(local.partner, triple(work.slopes, 3 * piece, other))
            add_triple(forces, 3, point, weight * by_force, local.normal)
            add_triple(forces, 3, other, weight * by_jerk, local.partner)


@inner
def _to_columns(model: Model, tables: Tables, now: Point, work: Work, piece: int) -> None:
    """Add the energy, then carry the points' gradient and curvature over to Z and log T."""
    forces, curvatures = work.forces, work.curvatures
    pull = bend = splat(0.0)
    for block in range(len(work.factors)):
        point, factor, weight = block * WIDTH, work.factors[block], splat(2 * model.weights[block])
        if model.weights[block]:
            add_triple(forces, 0, point, weight, triple(now.values, 3 * piece, point))
            _add_identity(curvatures, point, weight)
        slope = triple(work.slopes, 3 * piece, point)
        xx, xy, xz = triple(curvatures, 0, point)
        yy, yz, zz = triple(curvatures, 3, point)
        mixed = dot((xx, xy, xz), slope), dot((xy, yy, yz), slope), dot((xz, yz, zz), slope)
        add_triple(forces, 3, point, splat(1.0), mixed)
        pull += dot(slope, triple(forces, 0, point))
        bend += dot(slope, triple(forces, 3, point))
        for row in range(6):
            store(forces, (row, point), factor * load(forces, (row, point)))
            store(curvatures, (row, point), factor * factor * load(curvatures, (row, point)))
    product6(curvatures, tables.products, work.sums, 0)
    product6(forces, tables.basis_t, work.sums, GRADIENT)
    work.sums[TIME, 0], work.sums[TIME, 1] = sum_of(bend), sum_of(pull)


@inner
def _fill_slopes(model: Model, tables: Tables, now: Point, work: Work, piece: int) -> None:
    size, duration = tables.size, now.durations[piece]
    first = piece * size
    fill_factors(tables.powers, duration, work.factors)
    fill_columns(tables.variables, now.knots, first, duration, work.columns)
    product3(work.columns, tables.slope, work.slopes, 3 * piece)
    for block in range(len(work.factors)):
        for row in range(3 * piece, 3 * piece + 3):
            at = (row, block * WIDTH)
            store(work.slopes, at, work.factors[block] * load(work.slopes, at))
    for v in range(len(tables.variables)):
        index, order = tables.variables[v, 0], tables.variables[v, 3]
        work.scales[piece, index] = power_of(duration, order) * model.free[first + index]
    work.scales[piece, size - 1] = -model.free[first + size - 1] / duration
    work.scales[piece, 2 * size - 1] = model.free[first + 2 * size - 1] / duration


@inner
def add_gradient(tables: Tables, work: Work, piece: int, gradient: Array) -> None:
    for v in range(2 * tables.size):
        entry = work.flat_sums[tables.gradient_at[v]]
        gradient[piece * tables.size + v] += work.scales[piece, v] * entry


@inner
def _add_hessian(tables: Tables, work: Work, piece: int) -> None:
    count, sums, scales = 2 * tables.size, work.flat_sums, work.scales[piece]
    for v in range(count):
        scale = scales[v]
        if scale != 0:
            row, places, others = (
                work.band[piece * tables.size + v],
                tables.hessian_at[v, v:],
                scales[v:],
            )
            for k in range(count - v):
                row[k] += scale * others[k] * sums[places[k]]


@inner
def run_end(free: Array, size: int, first: int, pieces: int) -> tuple[int, bool]:
    """Return the next knot whose time is fixed, or else the last knot, and whether it is fixed."""
    for knot in range(first + 1, pieces + 1):
        if not free[knot * size + size - 1]:
            return knot, True
    return pieces, False


@inner
def _add_time_curvature(model: Model, size: int, now: Point, work: Work, barrier: Barrier) -> None:
    """Add the curvature in log T of price·T. Between fixed times, the price is a multiplier."""
    first, pieces = 0, len(now.durations)
    while first < pieces:
        last, fixed = run_end(model.free, size, first, pieces)
        pull = span = 0.0
        for i in range(first, last):
            pull, span = pull + work.pulls[i], span + now.durations[i]
        price = max(model.time_weight - (pull / span if fixed else 0.0), 0.0)
        for i in range(first, last):
            bend = (price + barrier.price * work.damping[i]) * now.durations[i]
            before, after = work.scales[i, size - 1], work.scales[i, 2 * size - 1]
            work.band[i * size + size - 1, 0] += bend * before * before
            work.band[i * size + size - 1, size] += bend * before * after
            work.band[i * size + 2 * size - 1, 0] += bend * after * after
        first = last


@inner
def assemble(model: Model, tables: Tables, now: Point, work: Work, barrier: Barrier) -> None:
    """Fill `work.band` and `work.gradient`."""
    clear(work.band)
    for v in range(len(work.gradient)):
        work.gradient[v] = 0.0
    for i in range(len(now.durations)):
        _fill_slopes(model, tables, now, work, i)
        clear(work.forces)
        clear(work.curvatures)
        _add_rows(model, tables, now, work, barrier, i)
        _to_columns(model, tables, now, work, i)
        _, slope, bend = repulsion(barrier, model.floors[i], now.durations[i])
        work.sums[TIME, 0] += bend
        work.sums[TIME, 1] += model.time_weight * now.durations[i] + slope
        work.pulls[i] = work.sums[TIME, 1]
        add_gradient(tables, work, i, work.gradient)
        _add_hessian(tables, work, i)
    _add_time_curvature(model, tables.size, now, work, barrier)
