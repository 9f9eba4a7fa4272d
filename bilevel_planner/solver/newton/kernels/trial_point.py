"""Follow a Newton direction: how far it may go, where it leads, and its second-order correction."""

from __future__ import annotations

import math

from bilevel_planner.array_types import Array
from bilevel_planner.compiled.jit import inlined, inner
from bilevel_planner.compiled.simd import WIDTH, load, maximum, most_of, splat, store, sum_of
from bilevel_planner.solver.newton.geometry import (
    dot,
    plus,
    point_of,
    scaled,
)
from bilevel_planner.solver.newton.kernels.block_cholesky import solve
from bilevel_planner.solver.newton.kernels.constraints import BODY_RATE, linearise
from bilevel_planner.solver.newton.kernels.merit import partner_of, power_of, width_at
from bilevel_planner.solver.newton.kernels.newton_system import add_gradient, run_end, stiffness
from bilevel_planner.solver.newton.kernels.points import (
    add_triple,
    basis_at,
    clear,
    combined,
    contract,
    point_at,
    project,
    put_point,
    spread,
    total,
    triple,
)
from bilevel_planner.solver.newton.kernels.tables import GRADIENT, TIME, TIME_GRADIENT
from bilevel_planner.solver.newton.kernels.workspace import PASSES, Workspace

_OVERSHOOT = 2.0  # widths
_LARGEST_STRETCH = 2.0  # of log T, whatever a correction asks for


@inlined
def stretch_of(work: Workspace, step: Array, piece: int) -> float:
    """Return the change in a piece's log T that a step makes."""
    size, scales = work.tables.size, work.scales
    last = piece * size + 2 * size - 1
    return scales[piece, size - 1] * step[last - size] + scales[piece, 2 * size - 1] * step[last]


@inner
def predict_points(work: Workspace) -> float:
    """Fill the linear change of every point along the step. Return the largest change in log T."""
    tables, now, steps, changes = work.tables, work.now, work.point_steps, work.column_steps
    places, own_sites, largest = tables.variables, len(tables.anchors), 0.0
    for piece in range(len(now.durations)):
        stretch, first = stretch_of(work, work.step, piece), work.first_sites[piece]
        largest = max(largest, abs(stretch))
        scales, step, factors = (
            work.scales[piece],
            work.step[piece * tables.size :],
            now.factors[piece],
        )
        for v in range(len(places)):
            changes[places[v, 1], places[v, 2]] = scales[places[v, 0]] * step[places[v, 0]]
        project(tables.terms, tables.basis, changes, factors, steps, first)
        for site in range(first, first + own_sites):
            add_triple(steps, site, 0, scaled(triple(work.slopes, site, 0), stretch))
        for site in range(first + own_sites, work.first_sites[piece + 1]):
            order, slide = work.sites[site].order, work.slides[site]
            basis = basis_at(tables, order, now.fractions[site], factors[2 * order])
            change = plus(combined(changes, basis), point_at(work.slopes, site), stretch)
            slide.step = -slide.drift - dot(point_of(slide), change)
            put_point(steps, site, plus(change, (slide.vx, slide.vy, slide.vz), slide.step))
    return largest


@inner
def predict_slacks(work: Workspace) -> float:
    """Fill the linear change of every slack. Return the largest fall, over what is allowed.

    A relaxed slack may fall some widths below zero, or below where it is already. A pass may leave
    its region, since it will slide.
    """
    now, sites, rows, lines = work.now, work.sites, work.rows, work.lines
    relaxed, slack_steps, fall = now.relaxed, work.slack_steps, splat(0.0)
    for site in range(len(sites)):
        x, partner = triple(now.points, site, 0), partner_of(work, now.points, site)
        change, group = triple(work.point_steps, site, 0), sites[site].group
        overshoot = _OVERSHOOT * (work.widths[group] - min(now.least_slacks[group], 0.0))
        overshoot += 1.0 if group == PASSES else 0.0
        for row in range(sites[site].first_row, sites[site].last_row):
            local = linearise(rows[row].kind, lines, rows[row].line, x, partner)
            rise = dot(local.normal, change)
            if rows[row].kind == BODY_RATE:
                rise += dot(local.partner, partner_of(work, work.point_steps, site))
            store(slack_steps, (row, 0), -1.0 * rise)
            allowed = load(relaxed, (row, 0)) + overshoot
            fall = maximum(fall, rise / allowed)
    return most_of(fall)


@inner
def move(work: Workspace, length: float) -> None:
    """Set the trial's unknowns to now + length·step + correction, keeping every fixed time.

    The derivatives of a knot shrink as its stiffer piece stretches. That changes nothing to first
    order, but keeps that piece's Z linear in the step, without which short pieces stall the search.
    """
    now, trial, stretches, size = work.now, work.trial, work.stretches, work.tables.size
    old, new, step, correction = now.durations, trial.durations, work.step, work.correction
    first, pieces = 0, len(old)
    while first < pieces:
        last, is_fixed = run_end(work, first)
        before = after = 0.0
        for piece in range(first, last):
            stretch = length * stretch_of(work, step, piece) + stretch_of(work, correction, piece)
            stretches[piece] = min(max(stretch, -_LARGEST_STRETCH), _LARGEST_STRETCH)
            new[piece] = old[piece] * math.exp(stretches[piece])
            before, after = before + old[piece], after + new[piece]
        for piece in range(first, last if is_fixed else first):
            new[piece] *= before / after
        first = last
    variables, moved, free, orders = now.variables, trial.variables, work.free, work.orders
    for knot in range(pieces + 1):
        a, b = max(knot - 1, 0), min(knot, pieces - 1)
        share = 1 / (1 + (old[a] / old[b]) ** 4)
        stretch = share * stretches[a] + (1 - share) * stretches[b]
        shrink = math.exp(-stretch)
        for v in range(knot * size, (knot + 1) * size - 1):
            change = length * step[v] + correction[v] + orders[v] * stretch * variables[v]
            moved[v] = (variables[v] + free[v] * change) * power_of(shrink, orders[v])
    for site in range(len(work.sites)):
        fraction = now.fractions[site] + length * work.slides[site].step
        trial.fractions[site] = min(max(fraction, work.sites[site].least), work.sites[site].most)


@inner
def correct(work: Workspace, length: float) -> None:
    """Add to `work.correction` what brings the trial point back to the step's prediction.

    The residuals and slacks bend with the durations. This undoes that with the same factors.
    """
    tables, now, trial, forces, sums = work.tables, work.now, work.trial, work.forces, work.sums
    rows, lines, own_sites, target = work.rows, work.lines, len(tables.anchors), work.gradient
    for v in range(len(target)):
        target[v] = 0.0
    for piece in range(len(now.durations)):
        first, factors, pull = work.first_sites[piece], now.factors[piece], splat(0.0)
        clear(forces)
        clear(sums[GRADIENT : GRADIENT + 3])
        for site in range(first, work.first_sites[piece + 1]):
            record, own = work.sites[site], site - first
            x, partner = triple(now.points, site, 0), partner_of(work, now.points, site)
            softness = width_at(work, site) ** 2 / (work.weight * record.weight)
            force = splat(0.0), splat(0.0), splat(0.0)
            for row in range(record.first_row, record.last_row):
                at = (row, 0)
                local = linearise(rows[row].kind, lines, rows[row].line, x, partner)
                error = load(trial.slacks, at) - local.slack - length * load(work.slack_steps, at)
                push = error * stiffness(load(now.relaxed, at), load(work.duals, at), softness)
                force = plus(force, local.normal, push)
                if rows[row].kind == BODY_RATE:
                    add_triple(forces, own + tables.partner, 0, scaled(local.partner, push))
            if own < own_sites:
                weight = 2 * tables.energy_weights[own]
                if weight:
                    # The factors are those of the old duration.
                    power = tables.energy_powers[own]
                    weight *= factors[power] / trial.factors[piece, power]
                    expected = plus(x, triple(work.point_steps, site, 0), length)
                    force = scaled(plus(expected, triple(trial.points, site, 0), -1.0), weight)
                add_triple(forces, own, 0, force)
            else:
                slide, whole = work.slides[site], total(force)
                whole = plus(whole, point_of(slide), -dot(whole, (slide.vx, slide.vy, slide.vz)))
                order = record.order
                basis = basis_at(tables, order, now.fractions[site], factors[2 * order])
                spread(whole, basis, sums, GRADIENT)
                pull += dot(whole, point_at(work.slopes, site)) / WIDTH
        for own in range(own_sites):
            pull += dot(triple(forces, own, 0), triple(work.slopes, first + own, 0))
        contract(tables.terms, tables.basis_t, forces, factors, sums, GRADIENT)
        sums[TIME, TIME_GRADIENT] = sum_of(pull)
        add_gradient(work, piece, target)
    solve(work, target)
    correction = work.correction
    for v in range(len(correction)):
        correction[v] += target[v]
