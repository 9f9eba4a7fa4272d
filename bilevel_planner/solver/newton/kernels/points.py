"""The linear maps between a piece's variables and its sites' points, in both directions."""

from __future__ import annotations

from bilevel_planner.array_types import Array, Indices, Vector
from bilevel_planner.compiled.jit import inlined, inner
from bilevel_planner.compiled.simd import WIDTH, Lanes, accumulate, load, splat, store, sum_of
from bilevel_planner.solver.newton.kernels.tables import Tables
from bilevel_planner.vectors import Triple

Basis = tuple[Lanes, Lanes]
"""A weight for each column of Z."""


@inlined
def triple(array: Array, row: int, first: int) -> Triple:
    """Return three consecutive groups of lanes, from the group `first` on."""
    at = first * WIDTH
    return (
        load(array, (row, at)),
        load(array, (row, at + WIDTH)),
        load(array, (row, at + 2 * WIDTH)),
    )


@inlined
def put_triple(array: Array, row: int, first: int, value: Triple) -> None:
    at = first * WIDTH
    store(array, (row, at), value[0])
    store(array, (row, at + WIDTH), value[1])
    store(array, (row, at + 2 * WIDTH), value[2])


@inlined
def add_triple(array: Array, row: int, first: int, value: Triple) -> None:
    at = first * WIDTH
    accumulate(array, (row, at), value[0])
    accumulate(array, (row, at + WIDTH), value[1])
    accumulate(array, (row, at + 2 * WIDTH), value[2])


@inlined
def put_point(array: Array, site: int, point: Vector) -> None:
    put_triple(array, site, 0, (splat(point[0]), splat(point[1]), splat(point[2])))


@inlined
def point_at(array: Array, site: int) -> Vector:
    return array[site, 0], array[site, WIDTH], array[site, 2 * WIDTH]


@inlined
def total(value: Triple) -> Vector:
    return sum_of(value[0]), sum_of(value[1]), sum_of(value[2])


@inlined
def clear(array: Array) -> None:
    for i in range(array.shape[0]):
        for j in range(0, array.shape[1], WIDTH):
            store(array, (i, j), splat(0.0))


@inlined
def project(
    terms: Indices, table: Array, columns: Array, factors: Array, out: Array, first: int
) -> None:
    """Write the sum of T⁻ʳ·Z·B over each site's terms to `out`, from the site `first` on."""
    x = y = z = splat(0.0)
    for term in range(len(terms)):
        a = b = c = splat(0.0)
        for k in range(len(table)):
            lanes = load(table, (k, term * WIDTH))
            a, b, c = (
                a + columns[0, k] * lanes,
                b + columns[1, k] * lanes,
                c + columns[2, k] * lanes,
            )
        site, factor = terms[term, 0], factors[terms[term, 1]]
        if term and site != terms[term - 1, 0]:
            x = y = z = splat(0.0)
        x, y, z = x + factor * a, y + factor * b, z + factor * c
        put_triple(out, first + site, 0, (x, y, z))


@inner
def contract(
    terms: Indices, table: Array, sources: Array, factors: Array, sums: Array, row: int
) -> None:
    """Carry six quantities from the points to the columns, or to the pairs of columns.

    Each term is [its source, a power, another power]. Its eight points add to six rows of `sums`.
    """
    for j in range(0, table.shape[1], WIDTH):
        a = b = c = x = y = z = splat(0.0)
        for term in range(len(terms)):
            source = sources[terms[term, 0]]
            factor = factors[terms[term, 1]] * factors[terms[term, 2]]
            for k in range(WIDTH):
                lanes = factor * load(table, (term * WIDTH + k, j))
                a += source[k] * lanes
                b += source[WIDTH + k] * lanes
                c += source[2 * WIDTH + k] * lanes
                x += source[3 * WIDTH + k] * lanes
                y += source[4 * WIDTH + k] * lanes
                z += source[5 * WIDTH + k] * lanes
        accumulate(sums, (row, j), a)
        accumulate(sums, (row + 1, j), b)
        accumulate(sums, (row + 2, j), c)
        accumulate(sums, (row + 3, j), x)
        accumulate(sums, (row + 4, j), y)
        accumulate(sums, (row + 5, j), z)


@inlined
def basis_at(tables: Tables, order: int, fraction: float, factor: float) -> Basis:
    """Return the weights that give a derivative by the fraction of the piece, times a factor."""
    monomials, count = tables.monomials, tables.columns
    low = high = splat(0.0)
    for row in range((order + 1) * count - 1, order * count - 1, -1):
        low = low * fraction + load(monomials, (row, 0))
        high = high * fraction + load(monomials, (row, WIDTH))
    return factor * low, factor * high


@inlined
def combined(columns: Array, basis: Basis) -> Vector:
    """Return Z·basis."""
    low, high = basis
    return (
        sum_of(load(columns, (0, 0)) * low + load(columns, (0, WIDTH)) * high),
        sum_of(load(columns, (1, 0)) * low + load(columns, (1, WIDTH)) * high),
        sum_of(load(columns, (2, 0)) * low + load(columns, (2, WIDTH)) * high),
    )


@inlined
def spread(force: Vector, basis: Basis, sums: Array, row: int) -> None:
    """Add force·basisᵀ to three rows of the sums."""
    for axis in range(3):
        accumulate(sums, (row + axis, 0), force[axis] * basis[0])
        accumulate(sums, (row + axis, WIDTH), force[axis] * basis[1])
