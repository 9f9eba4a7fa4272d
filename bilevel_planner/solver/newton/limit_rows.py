"""Turn the table of limits into rows of constraints, which every piece gets."""

from __future__ import annotations

import math
from collections.abc import Iterator
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from bilevel_planner.array_types import Array, Indices
from bilevel_planner.compiled.simd import WIDTH
from bilevel_planner.limits import AT_LEAST, GRAVITY, LIMITS, Limit, Limits, Quantity
from bilevel_planner.solver.newton.kernels import constraints as kinds
from bilevel_planner.solver.newton.kernels.constraints import ALLOWANCE, ROOT_TWO
from bilevel_planner.solver.newton.kernels.tables import Family, force_families

ONSET = 0.3
"""The barrier begins to push at about this fraction below a limit, and never at a hover."""

_LEAST_LIFT = 0.02 * GRAVITY  # m/s² of upward thrust, where the attitude is limited
_Row = tuple[int, Family, tuple[float, ...]]  # its kind, the points that it reads, and its line


class LimitRows(NamedTuple):
    rows: Indices  # [kind, family]
    lines: Array
    families: frozenset[Family]


def _length_scale(at_hover: float = 0.0) -> float:
    """Return the scale of a bound on a length, of which a hover takes a given fraction."""
    return 1 / (ROOT_TWO - math.hypot(1, max(1 - ONSET, at_hover)))


SPEED_SCALE = _length_scale()


def _rows_of(limit: Limit, value: float, drag: float) -> Iterator[_Row]:
    value *= 1 + limit.sense * ALLOWANCE
    quantity, (force, force_rate) = limit.quantity, force_families(drag)
    if quantity is Quantity.NORM:
        yield kinds.NORM, Family(limit.derivative), (value**-2, _length_scale())
    elif quantity in (Quantity.UPWARD, Quantity.DOWNWARD):
        slope = (1 if quantity is Quantity.UPWARD else -1) / (ONSET * value)
        yield kinds.FACE, Family(limit.derivative), (0, 0, slope, 1 / ONSET)
    elif quantity is Quantity.YAW:
        for slope in (1 / (ONSET * value), -1 / (ONSET * value)):
            yield kinds.FACE, Family(Family.YAW + limit.derivative), (slope, 0, 0, 1 / ONSET)
    elif quantity is Quantity.THRUST and limit.sense == AT_LEAST:
        yield kinds.THRUST_MIN, force, (value, 1 / min(ONSET * GRAVITY, GRAVITY - value))
    elif quantity is Quantity.THRUST:
        yield kinds.NORM, force, (value**-2, _length_scale(GRAVITY / value), GRAVITY)
    elif quantity is Quantity.TILT and value < math.pi:
        onset = 2 * GRAVITY * math.sin((1 - ONSET / 2) * value) * math.sin(ONSET / 2 * value)
        yield kinds.TILT, force, (math.cos(value), 1 / onset)
    elif quantity is Quantity.BODY_RATE:
        yield kinds.BODY_RATE, force_rate, (value**-2, _length_scale())


def _may_reach_free_fall(limits: Limits, drag: float) -> bool:
    """The attitude is undefined at zero thrust, and control points can straddle that unnoticed."""
    if not drag and limits.acceleration and limits.acceleration < GRAVITY:
        return False
    if limits.tilt:
        return limits.tilt <= math.pi / 2 and not limits.thrust_min
    return bool(limits.body_rate or limits.thrust_min)


@lru_cache(maxsize=64)
def limit_rows(limits: Limits, drag: float, turns: bool) -> LimitRows:
    """Return the rows of every limit but speed, which is a piece's own as legs may differ in it."""
    rows: list[_Row] = []
    for name, limit in LIMITS.items():
        value = getattr(limits, name)
        if value and name != "speed" and (turns or limit.quantity is not Quantity.YAW):
            rows += _rows_of(limit, value, drag)
    force = force_families(drag)[0]
    if _may_reach_free_fall(limits, drag):
        rows.append((kinds.FACE, force, (0, 0, -1 / (ONSET * (GRAVITY - _LEAST_LIFT)), 1 / ONSET)))
    lines = np.zeros((len(rows), WIDTH))
    for i, (_, _, line) in enumerate(rows):
        lines[i, : len(line)] = line
    families = {family for _, family, _ in rows} | ({force} if limits.body_rate else set())
    table = np.array([row[:2] for row in rows], np.int64).reshape(-1, 2)
    return LimitRows(table, lines, frozenset(families))
