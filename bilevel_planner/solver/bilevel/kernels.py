"""The lower level's inner loops: solve, cost, gradients and coefficients, each in linear time.

`knots[i, order, axis]` is a derivative at knot i. Pieces see only differences of position, so
coordinates in the millions cost no digits. The tables are those of `tables`.
"""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from bilevel_planner.array_types import Array
from bilevel_planner.compiled.jit import inlined, kernel
from bilevel_planner.compiled.stack import carray, stack_memory
from bilevel_planner.solver.bilevel.tables import Basis


@inlined
def _powers(basis: Basis, duration: float, powers: Array) -> None:
    """Fill in T^(1 − 2k + j), which scales the stiffness between orders that sum to j."""
    power = duration
    for _ in range(2 * len(basis.lower) - 2):
        power *= duration
    power = 1 / power
    for j in range(2 * len(basis.orders) - 1):
        powers[j] = power
        power *= duration


@inlined
def _eliminate(basis: Basis, rows: Array) -> None:
    """Turn the rows [D | B | r] into [· | D⁻¹B | D⁻¹r]. D needs no pivoting."""
    size = len(basis.loose)
    for pivot in range(size):
        inverse = 1 / rows[pivot, pivot]
        for column in range(2 * size + len(basis.axes)):
            rows[pivot, column] *= inverse
        for row in range(size):
            if row != pivot:
                factor = rows[row, pivot]
                for column in range(2 * size + len(basis.axes)):
                    rows[row, column] -= factor * rows[pivot, column]


@kernel
def solve(basis: Basis, assigned: NDArray[np.bool_], durations: Array, knots: Array) -> None:
    """Overwrite the entries of `knots` that are not assigned with those of least cost.

    This is the block Thomas algorithm. Knot i's equations are D·xᵢ + B·xᵢ₊₁ = r once the knots
    before it are eliminated; an assigned entry's equation is replaced by xᵢ = its value.
    """
    n, size, axes, q = len(basis.orders), len(basis.loose), len(basis.axes), basis.stiffness
    first, pieces, width = n - size, len(durations), 2 * size + axes
    couplings = np.empty((pieces + 1, size, size))
    rows, ahead = carray(stack_memory(), (size, width)), carray(stack_memory(), (size, width))
    powers, leg = carray(stack_memory(), 2 * n), carray(stack_memory(), axes)
    ahead[:] = 0.0
    for i in range(pieces + 1):
        if i < pieces:
            _powers(basis, durations[i], powers)
            for axis in range(axes):
                leg[axis] = knots[i + 1, 0, axis] - knots[i, 0, axis] if first else 0.0
        else:
            powers[:] = 0.0
        for a in range(size):
            u = first + a
            for b in range(size):
                v = first + b
                rows[a, b] = ahead[a, b] + q[u, v] * powers[u + v]
                rows[a, size + b] = q[u, n + v] * powers[u + v]
            for axis in range(axes):
                column = 2 * size + axis
                rows[a, column] = ahead[a, column] - q[u, n] * powers[u] * leg[axis]
            if assigned[i, u]:
                for b in range(2 * size):
                    rows[a, b] = 1.0 if a == b else 0.0
                for axis in range(axes):
                    rows[a, 2 * size + axis] = knots[i, u, axis]
        _eliminate(basis, rows)
        for a in range(size):
            u = first + a
            for b in range(size):
                couplings[i, a, b] = rows[a, size + b]
                ahead[a, b] = q[n + u, n + first + b] * powers[u + first + b]
            for axis in range(axes):
                knots[i, u, axis] = rows[a, 2 * size + axis]
                ahead[a, 2 * size + axis] = -q[n + u, n] * powers[u] * leg[axis]
            for c in range(size):
                factor = q[n + u, first + c] * powers[u + first + c]
                for b in range(size):
                    ahead[a, b] -= factor * rows[c, size + b]
                for column in range(2 * size, width):
                    ahead[a, column] -= factor * rows[c, column]
    for i in range(pieces - 1, -1, -1):
        for a in range(size):
            for axis in range(axes):
                value = knots[i, first + a, axis]
                for b in range(size):
                    value -= couplings[i, a, b] * knots[i + 1, first + b, axis]
                knots[i, first + a, axis] = value


@inlined
def _scaled(basis: Basis, knots: Array, piece: int, axis: int, duration: float, z: Array) -> None:
    """Fill in z for one axis of a piece, measured from its first knot."""
    n, power = len(basis.orders), 1.0
    z[0], z[n] = 0.0, knots[piece + 1, 0, axis] - knots[piece, 0, axis]
    for order in range(1, n):
        power *= duration
        z[order] = knots[piece, order, axis] * power
        z[n + order] = knots[piece + 1, order, axis] * power


@inlined
def _row_times(basis: Basis, table: Array, row: int, z: Array) -> float:
    total = table[row, 1] * z[1]
    for column in range(2, 2 * len(basis.orders)):
        total += table[row, column] * z[column]
    return total


@kernel
def energy(basis: Basis, durations: Array, knots: Array) -> float:
    """Return the integral of the squared derivative, as a sum of squares so that none cancels."""
    n, k = len(basis.orders), len(basis.lower)
    z, total = carray(stack_memory(), 2 * n), 0.0
    for piece, duration in enumerate(durations):
        squares = 0.0
        for axis in range(len(basis.axes)):
            _scaled(basis, knots, piece, axis, duration, z)
            for row in range(2 * n - k):
                squares += _row_times(basis, basis.root, row, z) ** 2
        total += squares / duration ** (2 * k - 1)
    return total


@kernel
def gradients(basis: Basis, durations: Array, knots: Array) -> tuple[Array, Array]:
    """Return the energy's partial derivatives in the knots and in the durations.

    At the lower level's solution they are the derivatives of its optimal value too, and the first
    are the multipliers of its equalities.
    """
    n, k, root = len(basis.orders), len(basis.lower), basis.root
    by_knot, by_duration = np.zeros(knots.shape), np.zeros(len(durations))
    z, pull = carray(stack_memory(), 2 * n), carray(stack_memory(), 2 * n)
    powers = carray(stack_memory(), 2 * n)
    for piece, duration in enumerate(durations):
        _powers(basis, duration, powers)
        slope = 0.0
        for axis in range(len(basis.axes)):
            _scaled(basis, knots, piece, axis, duration, z)
            pull[:] = 0.0
            for row in range(2 * n - k):
                residual = _row_times(basis, root, row, z)
                slope += (1 - 2 * k) * residual**2
                for column in range(2 * n):
                    pull[column] += 2 * residual * root[row, column]
            for order in range(n):
                slope += order * (pull[order] * z[order] + pull[n + order] * z[n + order])
                by_knot[piece, order, axis] += pull[order] * powers[order]
                by_knot[piece + 1, order, axis] += pull[n + order] * powers[order]
        by_duration[piece] = slope * powers[0] / duration
    return by_knot, by_duration


@kernel
def coefficients(basis: Basis, durations: Array, knots: Array) -> Array:
    """Return `[piece, axis, power]`, in powers of the seconds since each piece began."""
    n, monomials = len(basis.orders), basis.monomials
    result = np.empty((len(durations), len(basis.axes), 2 * n))
    z, scales = carray(stack_memory(), 2 * n), carray(stack_memory(), 2 * n)
    for piece, duration in enumerate(durations):
        scales[0], rate = 1.0, 1 / duration
        for power in range(1, 2 * n):
            scales[power] = scales[power - 1] * rate
        for axis in range(len(basis.axes)):
            _scaled(basis, knots, piece, axis, duration, z)
            for j in range(n):
                result[piece, axis, j] = monomials[j, j] * knots[piece, j, axis]
                result[piece, axis, n + j] = _row_times(basis, monomials, n + j, z) * scales[n + j]
    return result
