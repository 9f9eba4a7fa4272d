"""Piecewise polynomial flat outputs: x, y, z and yaw."""

from __future__ import annotations

import math
from functools import cache, cached_property

import numpy as np
from numpy.typing import ArrayLike

from bilevel_planner.array_types import Array


class Trajectory:
    """Pieces flown one after another. Immutable.

    `coefficients[piece, axis, power]` multiplies (seconds since the piece began)^power.
    """

    def __init__(self, durations: ArrayLike, coefficients: ArrayLike) -> None:
        self.durations: Array = _frozen(durations)
        self.coefficients: Array = _frozen(coefficients)
        shape = self.coefficients.shape
        if len(shape) != 3 or shape[:2] != (*self.durations.shape, 4) or 0 in shape:
            raise ValueError(
                f"expected coefficients of shape (pieces, 4, degree + 1) and one duration a "
                f"piece; got {shape} and {self.durations.shape}"
            )

    @cached_property
    def knot_times(self) -> Array:
        """When each piece begins, and when the last one ends."""
        times = np.zeros(len(self.durations) + 1)
        np.add.accumulate(self.durations, out=times[1:])
        times.setflags(write=False)
        return times

    @property
    def duration(self) -> float:
        return float(self.knot_times[-1])

    def __call__(self, times: ArrayLike, derivative: int = 0) -> Array:
        """Return [x, y, z, yaw], or a derivative, at each time. Times are clamped to the flight."""
        if derivative < 0:
            raise ValueError(f"derivative must not be negative, got {derivative}")
        clamped = np.clip(np.asarray(times, float), 0.0, self.duration)
        piece = np.searchsorted(self.knot_times[1:-1], clamped, "right")
        local = (clamped - self.knot_times[piece])[..., None]
        result = np.zeros((*clamped.shape, 4))
        for power in range(self.coefficients.shape[2] - 1, derivative - 1, -1):
            result *= local
            result += math.perm(power, derivative) * self.coefficients[piece, :, power]
        return result

    def flat_output(self, time: float) -> Array:
        """Return rows of [x, y, z, yaw] at one clamped time: position, velocity, ..., snap."""
        clamped = min(max(time, 0.0), self.duration)
        piece = self.knot_times[1:-1].searchsorted(clamped, "right")
        factors, powers = _derivative_table(self.coefficients.shape[2])
        return (factors * (clamped - self.knot_times[piece]) ** powers) @ self.coefficients[piece].T

    def __eq__(self, other: object) -> bool:
        return (
            isinstance(other, Trajectory)
            and np.array_equal(self.durations, other.durations)
            and np.array_equal(self.coefficients, other.coefficients)
        )

    def __hash__(self) -> int:
        return hash(self.durations.tobytes())

    def __reduce__(self) -> tuple[type[Trajectory], tuple[Array, Array]]:
        return type(self), (self.durations, self.coefficients)  # so that copies are read-only too

    def __repr__(self) -> str:
        return f"<Trajectory of {len(self.durations)} pieces, {self.duration:.3f} s>"


def _frozen(values: ArrayLike) -> Array:
    array = np.array(values, float, order="C")
    array.flags.writeable = False
    return array


@cache
def _derivative_table(size: int) -> tuple[Array, Array]:
    factors = np.array([[math.perm(p, order) for p in range(size)] for order in range(5)], float)
    return factors, np.maximum(np.arange(size) - np.arange(5.0)[:, None], 0)
