"""Constant linear maps from a piece's two knots to the points that its cost and constraints read.

A knot's variables are [position, velocity, ..., (yaw, its rate, its acceleration), time]. On a
piece of duration T, let Z hold both knots' derivatives, each times T^order, with one row an axis.
Yaw rides in extra columns of row 0. The points come in families:

- the Bernstein control points of a derivative, on each half of the piece;
- residuals whose squares sum to the energy ∫‖r⁽ᵏ⁾‖².

Eight points of a family make a *site*. A site's points are a sum of *terms* T⁻ʳ·Z·B, where B is a
constant and r is the order of the derivative, or k − ½ for energy. Only drag makes a second term.
"""

from __future__ import annotations

import math
from enum import IntEnum
from functools import lru_cache
from itertools import product
from typing import Annotated, NamedTuple

import numpy as np

from bilevel_planner.array_types import Array, Indices
from bilevel_planner.compiled.simd import WIDTH, padded
from bilevel_planner.compiled.structs import Floats, IntMatrix, Ints, Matrix, Struct
from bilevel_planner.hermite import hermite_to_monomials


class Family(IntEnum):
    POSITION = 0
    VELOCITY = 1
    ACCELERATION = 2
    JERK = 3
    YAW = 4
    YAW_RATE = 5
    YAW_ACCELERATION = 6
    FORCE = 7  # r̈ + drag·ṙ: the thrust, less gravity
    FORCE_RATE = 8
    ENERGY = 9
    YAW_ENERGY = 10


YAW_CONTINUITY = 2
COLUMNS = 16  # of Z, at most: ten of position and six of yaw
POWERS = 8  # a term's factor is T^(−power/2), for a power below this
# The rows of a piece's sums. The first six are the Hessian's, one for each pair of axes.
AXIS_PAIRS = ((0, 0), (0, 1), (0, 2), (1, 1), (1, 2), (2, 2))
GRADIENT, MIXED, TIME, SUM_ROWS = 6, 9, 12, 13
TIME_CURVATURE, TIME_GRADIENT, NOTHING = range(3)  # the entries of the row TIME


class Shape(NamedTuple):
    """All that the tables depend on."""

    derivative: int
    continuity: int
    turns: bool  # whether yaw is among the variables
    families: frozenset[Family]  # that the constraints read
    drag: float
    position_weight: float
    yaw_weight: float


class Tables(Struct):
    size: int  # variables a knot
    columns: int  # of Z that belong to position
    variables: IntMatrix  # rows [index in the piece, axis, column, order], without the times
    site_families: Ints
    energy_weights: Floats  # [site]: the weight of its squares in the cost
    energy_powers: Ints  # [site]: the power of its first term
    anchors: Ints  # [site]: the variable that its points are measured from, or −1
    partner: int  # how far a site of FORCE lies after its site of FORCE_RATE
    terms: IntMatrix  # rows [site, power, 0]
    basis: Matrix  # [column, 8·term + lane]: B
    slope: Matrix  # the same for the points' derivative by log T
    basis_t: Matrix
    # A slot holds a 3×3 curvature at each of eight points: one slot for each site, and then two for
    # each site of FORCE_RATE, which body rate couples with its partner.
    couplings: IntMatrix  # rows [slot, the power of one term, the power of the other]
    products: Matrix  # [8·coupling + lane, pair of columns]
    monomials: Matrix  # [columns·order + power, column]: the basis of a derivative at any fraction
    column_orders: Floats
    gradient_at: Annotated[Indices, np.uint32, 1]  # where each variable's entry lies in the sums
    # Rows [place in the flattened Hessian, variable, variable, place in the sums].
    hessian_at: Annotated[Indices, np.uint32, 2]


def _control_points(continuity: int, order: int) -> Array:
    """Return the control points of a Hermite piece's derivative, as rows over its columns.

    They are worked out in integers, so that the weight of a knot that a point does not depend on is
    exactly zero.
    """
    degree, count = 2 * continuity + 1, continuity + 1
    points = np.zeros((degree + 1, 2 * count))
    for i in range(count):
        for d in range(i + 1):
            points[i, d] = math.comb(i, d) * math.factorial(degree - d)
            points[degree - i, count + d] = (-1) ** d * points[i, d]
    return np.diff(points, order, axis=0) / math.factorial(degree - order)


def _raised(points: Array, count: int) -> Array:
    """Return the same curve with more control points."""
    while len(points) < count:
        share, edge = np.linspace(0, 1, len(points) + 1)[:, None], np.zeros((1, points.shape[1]))
        points = share * np.vstack([edge, points]) + (1 - share) * np.vstack([points, edge])
    return points


def _halved(points: Array, with_ends: bool) -> Array:
    """Return the control points of a curve's two halves, repeated to fill whole sites.

    The point where the halves join is the mean of its neighbours, so it is kept only if there is
    room. The same holds for a knot of position or yaw.
    """
    rows = [points]
    while len(rows[-1]) > 1:
        rows.append((rows[-1][:-1] + rows[-1][1:]) / 2)
    both = np.array([row[0] for row in rows] + [row[-1] for row in rows[-2::-1]])
    both = both if with_ends else both[1:-1]
    if len(both) % WIDTH == 1:
        both = np.delete(both, len(both) // 2, axis=0)
    return both[np.linspace(0, len(both) - 1, padded(len(both))).round().astype(int)]


def _residuals(continuity: int, order: int) -> Array:
    points = _control_points(continuity, order)
    n = len(points) - 1
    gram = [
        [math.comb(n, i) * math.comb(n, j) / math.comb(2 * n, i + j) for j in range(n + 1)]
        for i in range(n + 1)
    ]
    rows = np.linalg.cholesky(np.array(gram) / (2 * n + 1)).T @ points
    return np.vstack([rows, np.zeros((WIDTH - len(rows), rows.shape[1]))])


def _terms_of(shape: Shape, family: Family) -> list[tuple[int, Array]]:
    """Return the power and the rows of each term of a family, over all the columns."""
    continuity, columns = shape.continuity, 2 * shape.continuity + 2

    def derivative(order: int, count: int = 0) -> Array:
        return _halved(_raised(_control_points(continuity, order), count), with_ends=order > 0)

    if family <= Family.JERK:  # a point of jerk pairs with one of acceleration
        terms = [(2 * family, derivative(family, columns - 2))]
    elif family <= Family.YAW_ACCELERATION:
        order = family - Family.YAW
        terms = [(2 * order, _halved(_control_points(YAW_CONTINUITY, order), order > 0))]
    elif family <= Family.FORCE_RATE:
        order = 2 + family - Family.FORCE
        terms = [(2 * order, derivative(order, columns - 1))]
        terms += [(2 * order - 2, shape.drag * derivative(order - 1, columns - 1))]
    elif family == Family.ENERGY:
        terms = [(2 * shape.derivative - 1, _residuals(continuity, shape.derivative))]
    else:
        terms = [(3, _residuals(YAW_CONTINUITY, 2))]
    first, width = columns * family.name.startswith("YAW"), columns + 6 * shape.turns
    return [
        (p, np.pad(rows, ((0, 0), (first, width - first - rows.shape[1])))) for p, rows in terms
    ]


def _variables(shape: Shape, size: int) -> Indices:
    count, rows = shape.continuity + 1, []
    for side in range(2):
        for order, axis in product(range(count), range(3)):
            rows.append((side * size + 3 * order + axis, axis, side * count + order, order))
        for order in range(3 * shape.turns):
            rows.append((side * size + 3 * count + order, 0, 2 * count + 3 * side + order, order))
    return np.array(rows, np.int64)


def _monomials(continuity: int) -> Array:
    """Return the coefficients of each column's polynomial and of its first two derivatives."""
    powers = hermite_to_monomials(continuity + 1).astype(float)
    n = len(powers) - 1
    derivatives = (np.polynomial.polynomial.polyder(powers, order) for order in range(3))
    return np.vstack(
        [np.pad(rows, ((0, n + 1 - len(rows)), (0, COLUMNS - n - 1))) for rows in derivatives]
    )


def _places(variables: Indices, size: int, pairs: Indices, stride: int) -> tuple[Indices, Indices]:
    """Return where each entry of a piece's gradient and Hessian lies in its flattened sums."""
    index, axis, column, _ = variables.T
    times = [size - 1, 2 * size - 1]
    gradient = np.full(2 * size, TIME * stride + TIME_GRADIENT)
    gradient[index] = (GRADIENT + axis) * stride + column
    hessian = np.full((2 * size, 2 * size), TIME * stride + TIME_CURVATURE)
    mixed = (MIXED + axis) * stride + column
    hessian[np.ix_(index, times)], hessian[np.ix_(times, index)] = mixed[:, None], mixed
    pair_row = np.zeros((3, 3), int)
    pair_row[tuple(np.transpose(AXIS_PAIRS))] = range(len(AXIS_PAIRS))
    pair = pairs[np.ix_(column, column)]
    upper = pair_row[np.ix_(axis, axis)] * stride + pair
    upper[pair < 0] = TIME * stride + NOTHING
    hessian[np.ix_(index, index)] = np.where(axis[:, None] <= axis, upper, upper.T)
    a, b = np.nonzero(np.triu(hessian != TIME * stride + NOTHING))
    half = padded(size)
    entries = 2 * half * a + np.where(b < size, b, b - size + half * (a < size))
    return gradient, np.column_stack([entries, a, b, hessian[a, b]])


def _aligned(values: Array) -> Array:
    """Return a copy with its rows padded to whole lanes, which begins on a cache line."""
    shape = (len(values), padded(values.shape[1]))
    room = np.zeros(shape[0] * shape[1] + WIDTH)
    skip = -room.ctypes.data // room.itemsize % WIDTH
    result = room[skip : skip + shape[0] * shape[1]].reshape(shape)
    result[:, : values.shape[1]] = values
    return result


def force_families(drag: float) -> tuple[Family, Family]:
    """Return the families of the force and of its rate. Without drag, two others serve."""
    return (Family.FORCE, Family.FORCE_RATE) if drag else (Family.ACCELERATION, Family.JERK)


@lru_cache(maxsize=256)
def tables_for(shape: Shape) -> Tables:
    energies = {Family.ENERGY: shape.position_weight}
    energies |= {Family.YAW_ENERGY: shape.yaw_weight} if shape.turns else {}
    families, sites = [], []
    for family in sorted(shape.families | energies.keys()):
        whole = _terms_of(shape, family)
        for first in range(0, len(whole[0][1]), WIDTH):
            families.append(family)
            sites.append([(power, rows[first : first + WIDTH]) for power, rows in whole])
    terms = [(site, power) for site, parts in enumerate(sites) for power, _ in parts]
    basis = np.vstack([rows for parts in sites for _, rows in parts])

    size, columns = 3 * (shape.continuity + 1 + shape.turns) + 1, 2 * shape.continuity + 2
    variables, orders = _variables(shape, size), np.zeros(COLUMNS)
    orders[variables[:, 2]] = variables[:, 3]
    exponents = orders[: basis.shape[1]] - np.repeat(terms, WIDTH, axis=0)[:, 1:] / 2

    force, rate = force_families(shape.drag)
    rates = [site for site, family in enumerate(families) if family == rate and force in families]
    partner = families.index(force) - rates[0] if rates else 0
    slots = [(site, site) for site in range(len(sites))]
    slots += [pair for site in rates for pair in ((site, site + partner), (site + partner, site))]
    is_yaw = np.arange(basis.shape[1]) >= columns
    a, b = np.nonzero(is_yaw[:, None] == is_yaw)
    pairs = np.full((len(is_yaw), len(is_yaw)), -1)
    pairs[a, b] = range(len(a))
    couplings, products = [], []
    for slot, (one, other) in enumerate(slots):
        for (p, left), (q, right) in product(sites[one], sites[other]):
            couplings.append((slot, p, q))
            products.append(left[:, a] * right[:, b])
    gradient_at, hessian_at = _places(variables, size, pairs, padded(len(a)))
    anchors = {Family.POSITION: 0, Family.YAW: size - 4}
    return Tables(
        size=size,
        columns=columns,
        variables=variables,
        site_families=np.array(families, np.int64),
        energy_weights=np.array([energies.get(family, 0.0) for family in families]),
        energy_powers=np.array([parts[0][0] for parts in sites]),
        anchors=np.array([anchors.get(family, -1) for family in families]),
        partner=partner,
        terms=np.array([(site, power, 0) for site, power in terms]),
        basis=_aligned(basis.T),
        slope=_aligned((basis * exponents).T),
        basis_t=_aligned(basis),
        couplings=np.array(couplings),
        products=_aligned(np.vstack(products)),
        monomials=_aligned(_monomials(shape.continuity)),
        column_orders=orders,
        gradient_at=gradient_at.astype(np.uint32),
        hessian_at=hessian_at.astype(np.uint32),
    )
