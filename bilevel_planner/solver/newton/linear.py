"""Small dense products, and the block-tridiagonal solve that makes a step linear in time."""

from __future__ import annotations

from bilevel_planner.array_types import Array
from bilevel_planner.compiled.jit import inner
from bilevel_planner.compiled.simd import WIDTH, accumulate, load, splat, store, sum_of

_ROUNDING = 1e-14  # of a diagonal entry; added to it, so that rounding leaves the matrix definite


@inner
def product3(left: Array, right: Array, out: Array, row: int) -> None:
    """out[row:row + 3] = left[:3] @ right."""
    for j in range(0, right.shape[1], WIDTH):
        x = y = z = splat(0.0)
        for k in range(right.shape[0]):
            lanes = load(right, (k, j))
            x, y, z = x + left[0, k] * lanes, y + left[1, k] * lanes, z + left[2, k] * lanes
        store(out, (row, j), x)
        store(out, (row + 1, j), y)
        store(out, (row + 2, j), z)


@inner
def product6(left: Array, right: Array, out: Array, row: int) -> None:
    """out[row:row + 6] = left[:6] @ right."""
    for j in range(0, right.shape[1], WIDTH):
        a = b = c = x = y = z = splat(0.0)
        for k in range(right.shape[0]):
            lanes = load(right, (k, j))
            a, b, c = a + left[0, k] * lanes, b + left[1, k] * lanes, c + left[2, k] * lanes
            x, y, z = x + left[3, k] * lanes, y + left[4, k] * lanes, z + left[5, k] * lanes
        for i, lanes in enumerate((a, b, c, x, y, z)):
            store(out, (row + i, j), lanes)


@inner
def factorise(band: Array, size: int, free: Array, inverse: Array) -> None:
    """Factorise as UᵀD⁻¹U in place, with D⁻¹ in `inverse`.

    `band[i, k]` is entry (i, i + k) of a symmetric matrix of `size` × `size` blocks, and its rows
    end in at least `WIDTH` zeros. A variable that is not free, or has no pivot left, stays put.
    """
    count = len(band)
    for i in range(count):
        inverse[i] = _ROUNDING * band[i, 0]
        band[i, 0] += inverse[i]
    for first in range(0, count, size):
        for i in range(first, first + size):
            if not (free[i] and band[i, 0] > 0.1 * abs(inverse[i])):
                inverse[i] = 0.0
                continue
            inverse[i] = scale = 1 / band[i, 0]
            length = min(first + 2 * size, count) - i
            for k in range(1, length):
                factor = -scale * band[i, k]
                for j in range(0, length - k, WIDTH):
                    accumulate(band, (i + k, j), factor * load(band, (i, k + j)))


@inner
def solve(band: Array, size: int, inverse: Array, values: Array) -> None:
    """Solve in place with the factors. `values` ends in a band's width of zeros."""
    count = len(band)
    for i in range(count):
        factor = -inverse[i] * values[i]
        if factor != 0:
            for j in range(1, 2 * size, WIDTH):
                accumulate(values, i + j, factor * load(band, (i, j)))
    for i in range(count - 1, -1, -1):
        total = splat(0.0)
        for j in range(1, 2 * size, WIDTH):
            total += load(band, (i, j)) * load(values, i + j)
        values[i] = inverse[i] * (values[i] - sum_of(total))
