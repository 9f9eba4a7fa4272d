"""Fly a path r(s) more slowly, as r(s(t)) with 0 ≤ ṡ ≤ 1.

The place s is the path's own time. Whatever the rate ṡ does, the curve stays on the path and keeps
every constraint on space. The rate is a uniform B-spline of degree four. So it lies between its
control values, a change of plan only replaces the later ones, and the flight stays continuous
through snap.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from bilevel_planner.array_types import Array
from bilevel_planner.flight.reference.pieces import INSTANT, joined, rest_of, shifted, standing_at
from bilevel_planner.input_limits import MAX_DEGREE
from bilevel_planner.trajectory import Trajectory

STEP = 0.05  # s between the spline's knots
_DEGREE = 4
_TERMS = MAX_DEGREE + 1  # that are kept of r(s(t)); over one step the rest is under a nanometre
_NEWTON_STEPS = 4
# Row i is the weight of a step's i-th control value, in powers of the fraction of that step.
_BASIS = np.array(
    [
        [1, -4, 6, -4, 1],
        [11, -12, -6, 12, -4],
        [11, 12, -6, -12, 6],
        [1, 4, 6, 4, -4],
        [0, 0, 0, 0, 1],
    ]
) / math.factorial(_DEGREE)
# The same for the integral of the rate, in powers of seconds from the first on.
_INTEGRAL = _BASIS / (np.arange(1, _DEGREE + 2) * STEP ** np.arange(_DEGREE + 1))


@dataclass(frozen=True)
class Pace:
    """How the place advances with the seconds elapsed. After its ramp the rate is steady."""

    place: float = 0.0  # at the beginning
    controls: tuple[float, ...] = (1.0,) * _DEGREE  # the last four are equal

    @property
    def final_rate(self) -> float:
        return self.controls[-1]

    @property
    def ramp_seconds(self) -> float:
        return STEP * (len(self.controls) - _DEGREE)

    @property
    def is_still(self) -> bool:
        return not any(self.controls)

    @property
    def is_full(self) -> bool:
        return min(self.controls) == 1

    @property
    def place_after_ramp(self) -> float:
        return float(self._knot_places[-1])

    def place_at(self, elapsed: float) -> float:
        if elapsed >= self.ramp_seconds:
            return self.place_after_ramp + self.final_rate * (elapsed - self.ramp_seconds)
        if elapsed <= 0:
            return self.place
        step = min(int(elapsed / STEP), len(self._steps) - 1)
        return float(self._steps[step] @ (elapsed - step * STEP) ** np.arange(_DEGREE + 2))

    def seconds_to(self, place: float) -> float:
        """Return when a place is reached; infinity if the pace comes to rest before it."""
        beyond = place - self.place_after_ramp
        if place <= self.place:
            return 0.0
        if beyond < 0:
            return float(self._crossings(np.array([place]))[0])
        return self.ramp_seconds + beyond / self.final_rate if self.final_rate else math.inf

    def next_knot(self, elapsed: float) -> float:
        """Return the first moment, from this one on, at which another ramp can branch off."""
        if elapsed >= self.ramp_seconds:
            return elapsed
        return STEP * math.ceil((elapsed - INSTANT) / STEP)

    def after(self, knot: float) -> Pace:
        """Return the same pace as it goes on from a moment that `next_knot` gave."""
        steps = round(min(knot, self.ramp_seconds) / STEP)
        return Pace(self.place_at(knot), self.controls[steps:])

    def head(self, delay: float = 0.0) -> list[float]:
        """Return the control values that a pace must share to be the same as this for a while."""
        kept = _DEGREE + round(delay / STEP)
        return [*self.controls, *[self.final_rate] * kept][:kept]

    def with_controls(self, controls: list[float]) -> Pace:
        """Return the pace from the same place that has these control values, and keeps the last."""
        return Pace(self.place, (*controls, *controls[-1:] * (_DEGREE - 1)))

    @staticmethod
    def time_of(control: int) -> float:
        """Return the moment at which a control value has the most weight."""
        return STEP * (control - (_DEGREE - 1) / 2)

    def applied_to(self, path: Trajectory, ramp_only: bool = False) -> Trajectory:
        """Return r(s(t)) as pieces, up to the path's end or to where the pace comes to rest."""
        if self.is_full:
            return rest_of(path, self.place) if self.place else path
        if self.is_still or self.place >= path.duration - INSTANT:
            return standing_at(path(self.place))
        parts = [self._ramp(path)] if self.ramp_seconds else []
        goes_on = self.final_rate and self.place_after_ramp < path.duration - INSTANT
        if goes_on and not (ramp_only and parts):
            rest, rate = rest_of(path, self.place_after_ramp), self.final_rate
            scale = rate ** np.arange(rest.coefficients.shape[2])
            parts.append(Trajectory(rest.durations / rate, rest.coefficients * scale))
        return joined(*parts)

    @cached_property
    def _knot_places(self) -> Array:
        if not self.ramp_seconds:
            return np.array([self.place])
        advances = np.convolve(
            self.controls, _INTEGRAL @ STEP ** np.arange(1, _DEGREE + 2), "valid"
        )
        return self.place + np.concatenate([[0.0], advances.cumsum()])

    @cached_property
    def _steps(self) -> Array:
        """The place during each step of the ramp, in powers of the seconds into that step."""
        windows = sliding_window_view(np.array(self.controls), _DEGREE + 1)
        return np.column_stack([self._knot_places[:-1], windows @ _INTEGRAL])

    def _crossings(self, places: Array) -> Array:
        """Return when each of some places within the ramp is reached."""
        knots = self._knot_places
        step = knots.searchsorted(places) - 1
        into = STEP * (places - knots[step]) / (knots[step + 1] - knots[step])
        for _ in range(_NEWTON_STEPS):
            place, rate = shifted(self._steps[step, None], into)[:, 0, :2].T
            into = np.clip(into - (place - places) / np.maximum(rate, INSTANT), 0.0, STEP)
        return STEP * step + into

    def _ramp(self, path: Trajectory) -> Trajectory:
        """Compose r and s on each interval in which both are one polynomial."""
        knots, count = path.knot_times, len(self._steps)
        crossed = knots[(knots > self.place) & (knots < self.place_after_ramp)]
        times = STEP * np.arange(count + 1)
        if len(crossed):
            crossings = self._crossings(crossed)
            times = np.sort(np.concatenate([times, crossings]))
            if crossed[-1] == path.duration:
                times = times[times <= crossings[-1]]
        times = times[np.concatenate([[True], np.diff(times) > INSTANT])]
        durations = np.diff(times)
        step = np.minimum((times[:-1] + durations / 2) // STEP, count - 1).astype(int)
        clock = shifted(self._steps[step, None], times[:-1] - STEP * step)[:, 0]
        middles = (clock * (durations[:, None] / 2) ** np.arange(_DEGREE + 2)).sum(axis=1)
        piece = knots[1:-1].searchsorted(middles)
        local = shifted(path.coefficients[piece], clock[:, 0] - knots[piece])
        return Trajectory(durations, local @ _powers_of(clock[:, 1:], local.shape[2]))


def _powers_of(advance: Array, count: int) -> Array:
    """Return [interval, n, power of t]: the n-th power of a polynomial with no constant term."""
    padded = np.zeros((len(advance), 2 * _TERMS - 1))
    padded[:, _TERMS : _TERMS + advance.shape[1]] = advance
    multiply = sliding_window_view(padded, _TERMS, axis=1)[:, ::-1].copy()  # a Toeplitz matrix
    powers = np.zeros((len(advance), count, _TERMS))
    powers[:, 0, 0] = 1.0
    for n in range(1, count):
        powers[:, n : n + 1] = powers[:, n - 1 : n] @ multiply
    return powers
