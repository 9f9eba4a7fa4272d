"""Evaluate an iterate: its points, its slacks, its cost and the other terms of its merit.

The merit is cost + weight·Σφ(slack) + price·Σ(repulsion of each duration from zero).

The barrier φ is −log s + s − 1 for a slack s below 1, and 0 above it. So a constraint that is not
reached does not bend the flight.

Until an iterate is feasible the barrier is *relaxed* by a width w. It then reads the positive
t = (s + √(s² + 4w²))/2 in place of s, and adds (w/t − w)²/2. That is finite for every slack, and
about s²/2w² where the constraint is broken. Its slope is 1 − 1/t at any width.
"""

from __future__ import annotations

import math

from bilevel_planner.array_types import Array
from bilevel_planner.compiled.jit import inlined, inner
from bilevel_planner.compiled.simd import (
    Lanes,
    exponent_of,
    if_positive,
    least_of,
    load,
    mantissa_of,
    minimum,
    product_of,
    splat,
    sqrt,
    store,
    sum_of,
)
from bilevel_planner.solver.newton.geometry import between, dot, plus, point_of
from bilevel_planner.solver.newton.kernels.constraints import linearise
from bilevel_planner.solver.newton.kernels.points import (
    add_triple,
    basis_at,
    combined,
    point_at,
    project,
    put_point,
    triple,
)
from bilevel_planner.solver.newton.kernels.tables import POWERS
from bilevel_planner.solver.newton.kernels.workspace import Iterate, Workspace

_LOG_TWO = math.log(2)
_WALL = 0.4  # the steep part of the repulsion matches the price of a floor at √0.4 of that floor


@inlined
def power_of(base: float, order: int) -> float:
    square = base * base
    return (1.0, base, square, square * base, square * square)[order]


@inlined
def repulsion(floor: float, duration: float) -> tuple[float, float, float]:
    """Return the term that repels a duration from zero, and its two derivatives by log T.

    Where sets overlap widely a duration heads for zero, and the system loses its digits. The gentle
    part, floor³/2T², keeps the valley smooth, and the steep part is a wall near half the floor.
    """
    square = (floor / duration) ** 2
    gentle, steep = 0.5 * floor * square, floor * (_WALL * square) ** 4
    return gentle + steep, -2 * gentle - 8 * steep, 4 * gentle + 64 * steep


@inlined
def merit_of(work: Workspace, iterate: Iterate) -> float:
    return iterate.cost + work.weight * iterate.barrier + work.price * iterate.repulsion


@inlined
def width_at(work: Workspace, site: int) -> float:
    return work.widths[work.sites[site].group]


@inlined
def partner_of(work: Workspace, points: Array, site: int) -> tuple[Lanes, Lanes, Lanes]:
    """Return the points that a site's row of body rate reads too, or any points if it has none."""
    return triple(points, min(max(site + work.tables.partner, 0), len(points) - 1), 0)


@inlined
def _fill_columns(work: Workspace, iterate: Iterate, piece: int) -> None:
    """Write Z and the factors. Position and yaw count from the first knot, to keep their digits."""
    places, variables, columns = work.tables.variables, iterate.variables, iterate.columns
    first, half, duration = piece * work.tables.size, len(places) // 2, iterate.durations[piece]
    for v in range(half):
        row, order = 3 * piece + places[v, 1], places[v, 3]
        begin, end = variables[first + places[v, 0]], variables[first + places[v + half, 0]]
        scale, origin = power_of(duration, order), begin if order == 0 else 0.0
        columns[row, places[v, 2]] = scale * (begin - origin)
        columns[row, places[v + half, 2]] = scale * (end - origin)
    root, factor, factors = 1 / math.sqrt(duration), 1.0, iterate.factors
    for power in range(POWERS):
        factors[piece, power] = factor
        factor *= root


@inner
def _fill_points(work: Workspace, iterate: Iterate, length: float) -> None:
    """Compute the points of every site, the cost and the repulsion.

    A sliding pass then slides on, to undo what the bend in the path adds to its predicted step.
    """
    tables, variables, points = work.tables, iterate.variables, iterate.points
    own, energy, seconds, repelled = len(tables.anchors), splat(0.0), 0.0, 0.0
    for piece in range(len(iterate.durations)):
        _fill_columns(work, iterate, piece)
        first, knot = work.first_sites[piece], piece * tables.size
        columns, factors = iterate.columns[3 * piece :], iterate.factors[piece]
        project(tables.terms, tables.basis, columns, factors, points, first)
        for site in range(own):
            anchor = tables.anchors[site]
            if anchor >= 0:
                x, y, z = variables[knot + anchor], variables[knot + 1], variables[knot + 2]
                add_triple(points, first + site, 0, (splat(x), splat(y), splat(z)))
            residuals = triple(points, first + site, 0)
            energy += tables.energy_weights[site] * dot(residuals, residuals)
        origin = variables[knot], variables[knot + 1], variables[knot + 2]
        for site in range(first + own, work.first_sites[piece + 1]):
            record, fraction = work.sites[site], iterate.fractions[site]
            order = record.order
            for again in range(record.slides, -1, -1):
                point = combined(columns, basis_at(tables, order, fraction, factors[2 * order]))
                point = plus(point, origin, 0.0 if order else 1.0)
                if again:
                    expected = point_at(work.now.points, site)
                    expected = plus(expected, point_at(work.point_steps, site), length)
                    fraction -= dot(point_of(work.slides[site]), between(expected, point))
                    fraction = iterate.fractions[site] = min(
                        max(fraction, record.least), record.most
                    )
            put_point(points, site, point)
        seconds += iterate.durations[piece]
        repelled += repulsion(work.knots[piece].floor, iterate.durations[piece])[0]
    iterate.cost, iterate.repulsion = sum_of(energy) + work.time_weight * seconds, repelled


@inner
def _fill_slacks(work: Workspace, iterate: Iterate) -> None:
    sites, rows, lines, slacks = work.sites, work.rows, work.lines, iterate.slacks
    lowest = iterate.least_slacks
    for group in range(len(lowest)):
        lowest[group] = math.inf if iterate.cost < math.inf else -math.inf
    for site in range(len(sites)):
        least = splat(math.inf)
        x, partner = triple(iterate.points, site, 0), partner_of(work, iterate.points, site)
        for row in range(sites[site].first_row, sites[site].last_row):
            slack = linearise(rows[row].kind, lines, rows[row].line, x, partner).slack
            store(slacks, (row, 0), slack)
            least = minimum(least, slack)
        lowest[sites[site].group] = min(lowest[sites[site].group], least_of(least))


@inlined
def _size_of(lanes: Lanes) -> Lanes:
    return if_positive(lanes, lanes, -1.0 * lanes)


@inner
def fill_barrier(work: Workspace, iterate: Iterate) -> None:
    """Compute the relaxed slacks, the barrier and the gap, at the present widths."""
    sites, slacks, relaxed = work.sites, iterate.slacks, iterate.relaxed
    barrier = gap = 0.0
    product, exponents, squares, shortfall = splat(1.0), splat(0.0), splat(0.0), splat(0.0)
    for site in range(len(sites)):
        width = width_at(work, site)
        for row in range(sites[site].first_row, sites[site].last_row):
            t = slack = load(slacks, (row, 0))
            if width:
                outer = 0.5 * (sqrt(slack * slack + 4 * width * width) + _size_of(slack))
                inverse = width / outer
                t = if_positive(slack, outer, width * inverse)
                excess = if_positive(
                    1.0 - t, if_positive(slack, inverse, outer / width) - width, 0.0
                )
                squares += excess * excess
            store(relaxed, (row, 0), t)
            t = minimum(t, 1.0)
            shortfall += 1.0 - t
            # One logarithm serves all the rows of one weight. Only its exponent is set aside here.
            product *= t
            product, exponents = mantissa_of(product), exponents + exponent_of(product)
        weight = sites[site].weight
        if site + 1 == len(sites) or sites[site + 1].weight != weight:
            logs = math.log(product_of(product)) + _LOG_TWO * sum_of(exponents)
            barrier += weight * (sum_of(0.5 * squares - shortfall) - logs)
            gap += weight * sum_of(shortfall)
            product, exponents, squares, shortfall = splat(1.0), splat(0.0), splat(0.0), splat(0.0)
    for group in range(len(work.widths)):
        if not iterate.least_slacks[group] > (-math.inf if work.widths[group] else 0.0):
            barrier = math.inf
    iterate.barrier, iterate.gap = barrier, gap


@inner
def evaluate(work: Workspace, iterate: Iterate, length: float) -> None:
    """Fill in all that follows from an iterate that lies `length` steps from the present one."""
    _fill_points(work, iterate, length)
    _fill_slacks(work, iterate)
    fill_barrier(work, iterate)
