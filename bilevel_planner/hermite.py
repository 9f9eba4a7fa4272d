"""Hermite interpolation: the polynomial that has given derivatives at both ends of an interval."""

from __future__ import annotations

import math
from fractions import Fraction
from functools import cache

import numpy as np
from numpy.typing import NDArray


@cache
def hermite_to_monomials(count: int) -> NDArray[np.object_]:
    """Return the matrix H, in exact fractions, for `count` derivatives at each end of [0, 1].

    If z lists the value and derivatives at 0 and then those at 1, the polynomial is Σ (Hz)ⱼ sʲ.
    Callers must not change it.
    """
    # From Taylor coefficients to monomials the matrix is all integers, so rounding makes it exact.
    taylor = [[math.comb(power, order) for power in range(2 * count)] for order in range(count)]
    whole = np.linalg.inv(np.vstack([np.eye(count, 2 * count), taylor])).round().astype(int)
    scales = [Fraction(1, math.factorial(order)) for order in range(count)] * 2
    return whole.astype(object) * np.array(scales)
