"""Build the gradient and the Hessian of the merit function, piece by piece.

Forces and curvatures are first summed at each site's points, and then carried over to the columns
of Z and to log T. The Hessian is Gauss-Newton's: it leaves out how the points bend with log T, and
so is positive semidefinite. `trial_point.correct` makes up for that bend.
"""

from __future__ import annotations

import math

from bilevel_planner.array_types import Array, Vector
from bilevel_planner.compiled.jit import inlined, inner
from bilevel_planner.compiled.simd import (
    WIDTH,
    Lanes,
    accumulate,
    load,
    maximum,
    splat,
    store,
    sum_of,
)
from bilevel_planner.solver.newton.geometry import dot, plus, scaled, set_point
from bilevel_planner.solver.newton.kernels.constraints import (
    BODY_RATE,
    FACES,
    Linearised,
    linearise,
)
from bilevel_planner.solver.newton.kernels.merit import partner_of, power_of, repulsion, width_at
from bilevel_planner.solver.newton.kernels.points import (
    add_triple,
    basis_at,
    clear,
    combined,
    contract,
    project,
    put_point,
    put_triple,
    spread,
    total,
    triple,
)
from bilevel_planner.solver.newton.kernels.tables import (
    GRADIENT,
    MIXED,
    TIME,
    TIME_CURVATURE,
    TIME_GRADIENT,
)
from bilevel_planner.solver.newton.kernels.workspace import Workspace
from bilevel_planner.vectors import Triple

Symmetric = tuple[Triple, Triple]
"""The entries (xx, xy, xz) and (yy, yz, zz) of a 3×3 matrix."""

_LONGEST_SLIDE = 0.3  # of a piece, that a pass's own force moves it in one step
_SLIDE_DAMPING = 10.0  # curvature in a pass's fraction, as a multiple of its barrier's weight


@inlined
def stiffness(relaxed: Lanes, dual: Lanes, softness: float) -> Lanes:
    """Return the primal-dual curvature along a slack. The softness is width² over weight."""
    return dual / (relaxed + softness * dual)


@inlined
def _plus_outer(matrix: Symmetric, a: Triple, b: Triple) -> Symmetric:
    """Return the upper triangle of matrix + a·bᵀ."""
    top, (yy, yz, zz) = matrix
    return plus(top, b, a[0]), (yy + a[1] * b[1], yz + a[1] * b[2], zz + a[2] * b[2])


@inlined
def _plus_identity(matrix: Symmetric, weight: Lanes) -> Symmetric:
    (xx, xy, xz), (yy, yz, zz) = matrix
    return (xx + weight, xy, xz), (yy + weight, yz, zz + weight)


@inlined
def _times(matrix: Symmetric, v: Triple) -> Triple:
    (xx, xy, xz), (yy, yz, zz) = matrix
    return dot((xx, xy, xz), v), dot((xy, yy, yz), v), dot((xz, yz, zz), v)


@inlined
def _curvature_in(curvatures: Array, slot: int) -> Symmetric:
    return triple(curvatures, slot, 0), triple(curvatures, slot, 3)


@inlined
def _add_outer(curvatures: Array, slot: int, a: Triple, b: Triple) -> None:
    top, rest = _plus_outer(_curvature_in(curvatures, slot), a, b)
    put_triple(curvatures, slot, 0, top)
    put_triple(curvatures, slot, 3, rest)


@inlined
def _couple_partner(
    work: Workspace, site: int, own: int, local: Linearised, force: Lanes, stiff: Lanes
) -> None:
    """Add what a row of body rate does to its partner's points, and between the two sites."""
    tables, forces, curvatures = work.tables, work.forces, work.curvatures
    other, families = own + tables.partner, tables.site_families
    slot = len(families) + 2 * (own > 0 and families[own - 1] == families[own])
    normal, partner = scaled(local.normal, stiff), scaled(local.partner, stiff)
    add_triple(forces, other, 0, scaled(local.partner, force))
    _add_outer(curvatures, other, partner, local.partner)
    _add_outer(curvatures, slot, normal, local.partner)
    _add_outer(curvatures, slot + 1, partner, local.normal)
    by_rate = dot(local.normal, triple(work.slopes, site, 0))
    by_force = dot(local.partner, triple(work.slopes, site + tables.partner, 0))
    add_triple(forces, own, 3, scaled(normal, by_force))
    add_triple(forces, other, 3, scaled(partner, by_rate))


@inlined
def _sum_rows(work: Workspace, site: int, own: int) -> tuple[Triple, Symmetric]:
    """Return the force and the curvature that a site's constraints put on its points."""
    now, rows, lines, record = work.now, work.rows, work.lines, work.sites[site]
    relaxed, duals, weight = now.relaxed, work.duals, work.weight * record.weight
    softness = width_at(work, site) ** 2 / weight
    x, partner = triple(now.points, site, 0), partner_of(work, now.points, site)
    force = splat(0.0), splat(0.0), splat(0.0)
    curvature = force, force
    for row in range(record.first_row, record.last_row):
        kind, t, dual = rows[row].kind, load(relaxed, (row, 0)), load(duals, (row, 0))
        local = linearise(kind, lines, rows[row].line, x, partner)
        push, stiff = maximum(weight / t - weight, 0.0), stiffness(t, dual, softness)
        force = plus(force, local.normal, push)
        curvature = _plus_outer(curvature, scaled(local.normal, stiff), local.normal)
        if kind > FACES:
            bend = maximum(dual, push) * local.bend
            curvature = _plus_identity(curvature, bend)
            curvature = _plus_outer(curvature, scaled(local.axis, -1.0 * bend), local.axis)
        if kind == BODY_RATE:
            _couple_partner(work, site, own, local, push, stiff)
    return force, curvature


@inlined
def _eliminate_slide(
    work: Workspace, piece: int, site: int, force: Vector, curvature: Symmetric
) -> tuple[Vector, Symmetric, float]:
    """Return the force and curvature that are left when a pass slides, and what that gains."""
    tables, fraction, slide = work.tables, work.now.fractions[site], work.slides[site]
    columns = work.now.columns[3 * piece :]
    tangent = combined(columns, basis_at(tables, 1, fraction, 1.0))
    turning = dot(force, combined(columns, basis_at(tables, 2, fraction, 1.0)))
    coupling, slope = _times(curvature, tangent), dot(force, tangent)
    damping = _SLIDE_DAMPING * work.weight * work.sites[site].weight
    inverse = 1 / (
        dot(tangent, coupling) + max(turning, 0.0) + damping + abs(slope) / _LONGEST_SLIDE
    )
    if fraction == (
        work.sites[site].least if slope > 0 else work.sites[site].most
    ):  # it is pressed against a knot
        inverse = 0.0
    slide.vx, slide.vy, slide.vz = tangent
    set_point(slide, scaled(coupling, inverse))
    slide.drift = slope * inverse
    curvature = _plus_outer(curvature, scaled(coupling, -inverse), coupling)
    return plus(force, coupling, -slide.drift), curvature, slope * slide.drift


@inner
def _add_point_site(
    work: Workspace, piece: int, site: int, force: Vector, curvature: Symmetric
) -> float:
    """Add a point site to the piece's sums, and return its own part of the Newton decrement."""
    tables, now, sums, outer = work.tables, work.now, work.sums, work.scratch
    order, count, decrement = work.sites[site].order, tables.columns, 0.0
    if work.sites[site].slides and not work.is_lower_level:
        force, curvature, decrement = _eliminate_slide(work, piece, site, force, curvature)
    low, high = basis = basis_at(tables, order, now.fractions[site], now.factors[piece, 2 * order])
    orders = tables.column_orders
    by_time = low * (load(orders, 0) - order), high * (load(orders, WIDTH) - order)
    slope = combined(now.columns[3 * piece :], by_time)
    put_point(work.slopes, site, slope)
    mixed = _times(curvature, slope)
    spread(force, basis, sums, GRADIENT)
    spread(mixed, basis, sums, MIXED)
    sums[TIME, TIME_GRADIENT] += dot(slope, force)
    sums[TIME, TIME_CURVATURE] += dot(slope, mixed)
    spare = len(outer) - 2 * WIDTH
    store(outer, spare, low)
    store(outer, spare + WIDTH, high)
    for column in range(count):  # each store overwrites the zeros that the last one ended in
        store(outer, column * count, outer[spare + column] * low)
        store(outer, column * count + WIDTH, outer[spare + column] * high)
    entries = curvature[0] + curvature[1]
    for j in range(0, count * count, WIDTH):
        lanes = load(outer, j)
        for pair in range(6):
            accumulate(sums, (pair, j), entries[pair] * lanes)
    return decrement


@inner
def _sum_piece(work: Workspace, piece: int) -> float:
    """Fill `work.sums`, and return the slides' part of the decrement."""
    tables, now, forces, curvatures = work.tables, work.now, work.forces, work.curvatures
    first, own_sites, sums = work.first_sites[piece], len(tables.anchors), work.sums
    columns, factors = now.columns[3 * piece :], now.factors[piece]
    project(tables.terms, tables.slope, columns, factors, work.slopes, first)
    clear(forces)
    clear(curvatures)
    clear(sums)
    decrement = 0.0
    for site in range(first, work.first_sites[piece + 1]):
        own = site - first
        force, (top, rest) = _sum_rows(work, site, own)
        if own < own_sites:
            weight = splat(2 * tables.energy_weights[own])
            top, rest = _plus_identity((top, rest), weight)
            add_triple(forces, own, 0, plus(force, triple(now.points, site, 0), weight))
            add_triple(curvatures, own, 0, top)
            add_triple(curvatures, own, 3, rest)
        else:
            decrement += _add_point_site(work, piece, site, total(force), (total(top), total(rest)))
    pull = stiff = splat(0.0)
    for own in range(own_sites):
        slope, force = triple(work.slopes, first + own, 0), triple(forces, own, 0)
        add_triple(forces, own, 3, _times(_curvature_in(curvatures, own), slope))
        pull += dot(slope, force)
        stiff += dot(slope, triple(forces, own, 3))
    contract(tables.couplings, tables.products, curvatures, factors, sums, 0)
    contract(tables.terms, tables.basis_t, forces, factors, sums, GRADIENT)
    duration = now.durations[piece]
    _, repelled, wall = repulsion(work.knots[piece].floor, duration)
    sums[TIME, TIME_GRADIENT] += sum_of(pull) + work.time_weight * duration + work.price * repelled
    sums[TIME, TIME_CURVATURE] += sum_of(stiff) + work.price * wall
    return decrement


@inlined
def _fill_scales(work: Workspace, piece: int, timed: float) -> None:
    places, size, free, scales = work.tables.variables, work.tables.size, work.free, work.scales
    first, duration = piece * size, work.now.durations[piece]
    for v in range(len(places)):
        index = places[v, 0]
        scales[piece, index] = power_of(duration, places[v, 3]) * free[first + index]
    scales[piece, size - 1] = -timed * free[first + size - 1] / duration
    scales[piece, 2 * size - 1] = timed * free[first + 2 * size - 1] / duration


@inlined
def add_gradient(work: Workspace, piece: int, gradient: Array) -> None:
    size, sums, places = work.tables.size, work.sums.flat, work.tables.gradient_at
    scales = work.scales[piece]
    for v in range(2 * size):
        gradient[piece * size + v] += scales[v] * sums[places[v]]


@inner
def _add_hessian(work: Workspace, piece: int) -> None:
    """Add the piece's sums to the upper triangle of the Hessian."""
    tables, size, sums, scales = work.tables, work.tables.size, work.sums.flat, work.scales[piece]
    hessian, places = work.hessian[piece * size :].flat, tables.hessian_at
    for k in range(len(places)):
        hessian[places[k, 0]] += scales[places[k, 1]] * scales[places[k, 2]] * sums[places[k, 3]]


@inlined
def run_end(work: Workspace, first: int) -> tuple[int, bool]:
    """Return the next knot whose time is fixed, or else the last knot, and whether it is fixed."""
    knots = work.knots
    for knot in range(first + 1, len(knots)):
        if not math.isnan(knots[knot].time):
            return knot, True
    return len(knots) - 1, False


@inner
def _add_time_curvature(work: Workspace) -> None:
    """Add the curvature in log T of price·T. Between fixed times, the price is a multiplier."""
    durations, scales, hessian = work.now.durations, work.scales, work.hessian
    first, size = 0, work.tables.size
    while first < len(durations):
        last, is_fixed = run_end(work, first)
        pull = span = 0.0
        for piece in range(first, last):
            pull, span = pull + work.pulls[piece], span + durations[piece]
        price = max(work.time_weight - (pull / span if is_fixed else 0.0), 0.0)
        for piece in range(first, last):
            bend = price * durations[piece] + work.damping[piece]
            before, after = scales[piece, size - 1], scales[piece, 2 * size - 1]
            row = piece * size + size - 1
            hessian[row, size - 1] += bend * before * before
            hessian[row, hessian.shape[1] // 2 + size - 1] += bend * before * after
            hessian[row + size, size - 1] += bend * after * after
        first = last


@inner
def assemble(work: Workspace) -> float:
    """Fill the Newton system, and return the part of the decrement that the slides have taken."""
    clear(work.hessian)
    gradient, decrement = work.gradient, 0.0
    for v in range(len(gradient)):
        gradient[v] = 0.0
    for piece in range(len(work.pulls)):
        decrement += _sum_piece(work, piece)
        work.pulls[piece] = work.sums[TIME, TIME_GRADIENT]
        _fill_scales(work, piece, 0.0 if work.is_lower_level else 1.0)
        add_gradient(work, piece, gradient)
        _add_hessian(work, piece)
    _add_time_curvature(work)
    return decrement
