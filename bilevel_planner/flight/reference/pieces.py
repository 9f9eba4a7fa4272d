"""Cut and join piecewise polynomials."""

from __future__ import annotations

import math
from functools import cache

import numpy as np

from bilevel_planner.array_types import Array, Indices
from bilevel_planner.trajectory import Trajectory

INSTANT = 1e-9  # s; no more than rounding leaves of a piece


@cache
def _binomials(size: int) -> tuple[Array, Indices]:
    table = np.array([[math.comb(old, new) for new in range(size)] for old in range(size)], float)
    return table, np.maximum(np.subtract.outer(np.arange(size), np.arange(size)), 0)


def shifted(coefficients: Array, offsets: Array) -> Array:
    """Return polynomials [piece, axis, power] in the time since an offset into each piece."""
    table, exponents = _binomials(coefficients.shape[2])
    powers = offsets[:, None] ** np.arange(len(table))
    return coefficients @ (table * powers[:, exponents])


def rest_of(path: Trajectory, place: float) -> Trajectory:
    """Return a path as it goes on from a place before its end."""
    first = int(path.knot_times[1:-1].searchsorted(place + INSTANT))
    durations, coefficients = path.durations[first:].copy(), path.coefficients[first:].copy()
    into = place - path.knot_times[first : first + 1]
    durations[:1] -= into
    coefficients[:1] = shifted(coefficients[:1], into)
    return Trajectory(durations, coefficients)


def joined(*parts: Trajectory) -> Trajectory:
    """Return trajectories flown one after another."""
    size = max(part.coefficients.shape[2] for part in parts)
    durations = np.concatenate([part.durations for part in parts])
    coefficients, first = np.zeros((len(durations), 4, size)), 0
    for part in parts:
        count, _, terms = part.coefficients.shape
        coefficients[first : first + count, :, :terms] = part.coefficients
        first += count
    return Trajectory(durations, coefficients)


def standing_at(pose: Array) -> Trajectory:
    """Return one second at rest at [x, y, z, yaw]."""
    return Trajectory([1.0], np.reshape(pose, (1, 4, 1)))
