"""Constant tables of a piece that is described by the derivatives at its two knots.

Let z hold derivatives 0…c of the first knot and then of the second, each times T^order. In its own
time s = t/T the piece is Σ (Hz)ⱼ sʲ, and ∫(k-th derivative)² dt = T^(1−2k)·zᵀQz = T^(1−2k)·‖Rz‖².
"""

from __future__ import annotations

import math
from fractions import Fraction
from functools import cache
from typing import NamedTuple

import numpy as np

from bilevel_planner.array_types import Array
from bilevel_planner.hermite import hermite_to_monomials


class Basis(NamedTuple):
    """The tables. A tuple's length is part of its type, so the kernels' loops have fixed bounds."""

    orders: tuple[int, ...]  # the derivatives that a knot has
    loose: tuple[int, ...]  # those of them that a knot may leave free: all, or all but the value
    axes: tuple[int, ...]
    lower: tuple[int, ...]  # the derivatives below the one that is minimised: k of them
    monomials: Array  # H
    stiffness: Array  # Q
    root: Array  # R


@cache
def basis(derivative: int, continuity: int, axes: int, free_values: bool = False) -> Basis:
    """Return the tables for minimising a derivative. `free_values` lets a knot's value be free."""
    orders = tuple(range(continuity + 1))
    monomials = hermite_to_monomials(len(orders))
    powers = np.arange(2 * len(orders) - derivative)
    rates = monomials[derivative:] * [[math.perm(p + derivative, derivative)] for p in powers]
    hilbert = np.array([[Fraction(1, int(i + j + 1)) for j in powers] for i in powers])
    # Row i is the shifted Legendre polynomial of degree i, whose square integrates to 1/(2i + 1).
    legendre = [
        [(-1) ** (i + j) * math.comb(i, j) * math.comb(i + j, j) for j in powers.tolist()]
        for i in powers.tolist()
    ]
    moments = hilbert @ rates
    return Basis(
        orders=orders,
        loose=orders if free_values else orders[1:],
        axes=tuple(range(axes)),
        lower=tuple(range(derivative)),
        monomials=monomials.astype(float),
        stiffness=(rates.T @ moments).astype(float),
        root=(np.array(legendre, object) @ moments).astype(float)
        * np.sqrt(2.0 * powers + 1)[:, None],
    )
