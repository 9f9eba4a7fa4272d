"""Factorise and solve the block-tridiagonal Newton system, in time linear in the knots.

The factors are L·U, where L is the transpose of U with its diagonal divided out. A row of the
Hessian or of U has two halves, each padded to whole lanes: the columns of its own knot, and those
of the next. Only its entries from the diagonal on are used.
"""

from __future__ import annotations

from bilevel_planner.array_types import Array
from bilevel_planner.compiled.jit import inlined, inner
from bilevel_planner.compiled.simd import WIDTH, Lanes, load, splat, store, sum_of
from bilevel_planner.solver.newton.geometry import dot
from bilevel_planner.solver.newton.kernels.workspace import Workspace
from bilevel_planner.vectors import Triple

_ROUNDING = 2e-15  # of a diagonal entry; it is added, so that rounding leaves the matrix definite


@inlined
def _half(row: Array, first: int, is_wide: bool) -> Triple:
    """Return half a row. It fills two groups of lanes, or three if it `is_wide`."""
    third = load(row, first + 2 * WIDTH) if is_wide else splat(0.0)
    return load(row, first), load(row, first + WIDTH), third


@inlined
def _less(half: Triple, factor: Lanes, row: Array, first: int, is_wide: bool) -> Triple:
    """Return a half less a multiple of half a row."""
    third = half[2] - factor * load(row, first + 2 * WIDTH) if is_wide else half[2]
    return half[0] - factor * load(row, first), half[1] - factor * load(row, first + WIDTH), third


@inlined
def _put(row: Array, first: int, half: Triple, is_wide: bool) -> None:
    store(row, first, half[0])
    store(row, first + WIDTH, half[1])
    if is_wide:
        store(row, first + 2 * WIDTH, half[2])


@inner
def factorise(work: Workspace) -> None:
    """Replace the Hessian by U. A variable that is not free, or has no pivot left, stays put."""
    size, upper, lower, pivots = work.tables.size, work.hessian, work.lower, work.pivots
    second, is_wide = lower.shape[1], size > 2 * WIDTH
    for first in range(0, len(pivots), size):
        for i in range(size):
            row, rounding = upper[first + i], _ROUNDING * upper[first + i, i]
            own, after = _half(row, 0, is_wide), _half(row, second, is_wide)
            for k in range(max(first - size, 0), first):
                own = _less(own, upper[k, second + i] * pivots[k], upper[k], second, is_wide)
            for k in range(i):
                lower[first + i, k] = factor = upper[first + k, i] * pivots[first + k]
                own = _less(own, factor, upper[first + k], 0, is_wide)
                after = _less(after, factor, upper[first + k], second, is_wide)
            _put(row, 0, own, is_wide)
            _put(row, second, after, is_wide)
            pivot = row[i] + rounding
            pivots[first + i] = 1 / pivot if pivot > 0.1 * rounding > 0 else 0.0


@inner
def solve(work: Workspace, values: Array) -> None:
    """Solve in place with the factors. `values` ends in a row's width of zeros."""
    size, upper, lower, pivots = work.tables.size, work.hessian, work.lower, work.pivots
    second, is_wide, scratch = lower.shape[1], size > 2 * WIDTH, work.scratch
    own = _half(values, 0, is_wide)
    for first in range(0, len(pivots), size):
        after = _half(values, first + size, is_wide)
        for i in range(size):
            _put(scratch, 0, own, is_wide)
            values[first + i] = value = scratch[i] * pivots[first + i]
            own = _less(own, value, upper[first + i], 0, is_wide)
            after = _less(after, value, upper[first + i], second, is_wide)
        own = after
    for first in range(len(pivots) - size, -1, -size):
        after = _half(values, first + size, is_wide)
        for row in range(first, first + size):
            values[row] -= pivots[row] * sum_of(dot(_half(upper[row], second, is_wide), after))
        own = _half(values, first, is_wide)
        for i in range(size - 1, -1, -1):
            _put(scratch, 0, own, is_wide)
            values[first + i] = scratch[i]
            own = _less(own, scratch[i], lower[first + i], 0, is_wide)
