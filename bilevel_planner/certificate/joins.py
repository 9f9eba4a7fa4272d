"""The pieces themselves: their numbers are sane, and each begins where the last one ended."""

from __future__ import annotations

import math

from bilevel_planner.array_types import Array
from bilevel_planner.certificate.claims import TOLERANCE
from bilevel_planner.compiled.evaluation import value_at
from bilevel_planner.compiled.jit import kernel

SMOOTH, WILD = -1, -2
_SHORTEST = 1e-13  # of a piece, as a fraction of the time at its end: a few hundred roundings
_YAW_CONTINUITY = 2
_JUMPS_A_SECOND = 10 * TOLERANCE  # in sum


@kernel
def first_bad_piece(
    knot_times: Array, durations: Array, coefficients: Array, continuity: int
) -> tuple[int, int, float]:
    """Return the order, piece and size of the first jump that is too large.

    The order is `SMOOTH` if there is none. It is `WILD` for a piece whose numbers are not finite,
    or that is too short to have a time of its own.

    A derivative's tolerance grows with its size at the piece's knots, as its rounding does. The
    jumps must be small in sum too, or many short pieces could move without speed.
    """
    for piece in range(len(durations)):
        size = 0.0
        for axis in range(4):
            size += abs(value_at(coefficients, piece, axis, 0, durations[piece]))
        if not (_SHORTEST * abs(knot_times[piece + 1]) < durations[piece] and size < math.inf):
            return WILD, piece, 0.0
    for order in range(continuity + 1):
        for is_yaw in range(1 + (order <= _YAW_CONTINUITY)):
            credit = TOLERANCE
            for piece in range(len(durations) - 1):
                duration, scale, jump = durations[piece], 1.0, 0.0
                for axis in range(3 * is_yaw, 3 + is_yaw):
                    after = value_at(coefficients, piece + 1, axis, order, 0.0)
                    gap = abs(after - value_at(coefficients, piece, axis, order, duration))
                    jump = max(jump, gap if gap < math.inf else math.inf)
                    if order:
                        before = value_at(coefficients, piece, axis, order, 0.0)
                        scale = max(scale, 1 + max(abs(after), abs(before)))
                credit = min(credit + _JUMPS_A_SECOND * duration, TOLERANCE) - jump / scale
                if not credit >= 0:
                    return order, piece, jump
    return SMOOTH, 0, 0.0
