"""The coefficients of the pieces that join a draft's knots."""

from __future__ import annotations

from functools import cache

import numpy as np

from bilevel_planner.array_types import Array
from bilevel_planner.compiled.jit import kernel
from bilevel_planner.hermite import hermite_to_monomials
from bilevel_planner.solver.newton.kernels.tables import YAW_CONTINUITY
from bilevel_planner.solver.newton.records import YAW_AXIS, Records


@cache
def _tail_table(continuity: int) -> Array:
    """Return the upper coefficients, in time over duration, that give the end's derivatives."""
    count = continuity + 1
    return np.ascontiguousarray(hermite_to_monomials(count)[count:, count:], float)


@kernel
def _interpolate(states: Array, knots: Records, tail: Array, yaw_tail: Array, out: Array) -> None:
    """Write each piece as its start's Taylor series, plus what its end differs from that by.

    Working from that difference keeps the higher derivatives continuous on very short pieces.
    """
    for piece in range(len(out)):
        duration = knots[piece].duration
        for axis in range(4):
            table = yaw_tail if axis == YAW_AXIS else tail
            count, factorial, power = len(table), 1.0, 1.0
            for d in range(count):
                out[piece, axis, d] = states[piece, d, axis] / factorial
                taylor = 0.0
                for k in range(count - 1, d, -1):
                    taylor = (taylor + states[piece, k, axis]) * duration / (k - d)
                miss = (states[piece + 1, d, axis] - states[piece, d, axis] - taylor) * power
                for k in range(count):
                    out[piece, axis, count + k] += table[k, d] * miss
                factorial, power = factorial * (d + 1), power * duration
            for k in range(count):
                out[piece, axis, count + k] /= power
                power *= duration


def coefficients_of(states: Array, knots: Records, continuity: int) -> Array:
    result = np.zeros((len(knots) - 1, 4, 2 * continuity + 2))
    _interpolate(states, knots, _tail_table(continuity), _tail_table(YAW_CONTINUITY), result)
    return result
