"""The set of ordered times, and the projections onto it.

Times here count flying only: holds are left out, and put back when the plan is written.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from bilevel_planner.array_types import Array
from bilevel_planner.compiled.jit import kernel
from bilevel_planner.problem import Problem
from bilevel_planner.solver.timing import timed_runs

_SHORTEST = 0.02  # of a piece's first duration: the ordering is strict


@dataclass(frozen=True)
class Schedule:
    """Knots whose time is pinned cut the flight into spans of known length, and a free tail."""

    pins: Array  # each knot's time, or NaN where it is free; the first is 0
    shortest: Array  # each piece's least duration

    @classmethod
    def around(cls, pins: Array, durations: Array) -> Schedule:
        return cls(pins, _SHORTEST * durations)

    def by_time(self, by_duration: Array) -> Array:
        """Turn a gradient in durations into ∂J*/∂T, T being the times at which pieces end."""
        return _by_time(self.pins, by_duration)

    def project(self, times: Array) -> Array:
        """Return the durations between the ordered times that are nearest to T."""
        return _project(self.pins, self.shortest, times)

    def tangent(self, by_duration: Array) -> Array:
        """Return the part of a gradient in durations that leaves each span's length as it is."""
        spans = np.cumsum(~np.isnan(self.pins[:-1])) - 1
        means = np.bincount(spans, by_duration) / np.bincount(spans)
        if np.isnan(self.pins[-1]):
            means[-1] = 0.0
        return by_duration - means[spans]


def pinned_times(problem: Problem) -> Array:
    """Return the flying time before each stop, or NaN where the problem leaves it free."""
    pins = np.full(len(problem.stops), np.nan)
    pins[0] = 0.0
    for run in timed_runs(problem):
        pins[run.last] = pins[run.first] + run.seconds
    return pins


def free_tail(pins: Array) -> slice:
    """Return the pieces after the last pinned time, whose total is free."""
    return slice(int(np.flatnonzero(~np.isnan(pins))[-1]), None)


def fitted(pins: Array, durations: Array) -> Array:
    """Return the durations with each span between two pinned times scaled to its length."""
    knots = np.flatnonzero(~np.isnan(pins))
    result, end = durations.copy(), knots[-1]
    if end:
        scales = np.diff(pins[knots]) / np.add.reduceat(durations[:end], knots[:-1])
        result[:end] *= np.repeat(scales, np.diff(knots))
    return result


@kernel
def _by_time(pins: Array, by_duration: Array) -> Array:
    result = np.zeros(len(by_duration))
    for i in range(len(result)):
        if np.isnan(pins[i + 1]):
            result[i] = by_duration[i] - (by_duration[i + 1] if i + 1 < len(result) else 0.0)
    return result


@kernel
def _project(pins: Array, shortest: Array, times: Array) -> Array:
    """Pool adjacent violators. Less the least durations so far, times need only not decrease.

    A pinned time is a pool of infinite weight: it takes in its neighbours and does not move.
    """
    pieces = len(times)
    levels, weights = np.zeros(pieces + 1), np.full(pieces + 1, np.inf)
    firsts = np.zeros(pieces + 1, np.int64)  # the knot at which each pool begins
    top, least = 0, 0.0
    for knot in range(1, pieces + 1):
        least += shortest[knot - 1]
        free = np.isnan(pins[knot])
        level = (times[knot - 1] if free else pins[knot]) - least
        weight, first = 1.0 if free else np.inf, knot
        while top >= 0 and levels[top] > level:
            if np.isinf(weights[top]):
                level = levels[top]
            else:
                level += (levels[top] - level) * weights[top] / (weights[top] + weight)
            weight, first = weight + weights[top], firsts[top]
            top -= 1
        top += 1
        levels[top], weights[top], firsts[top] = level, weight, first
    durations = shortest.copy()
    for pool in range(1, top + 1):
        durations[firsts[pool] - 1] += levels[pool] - levels[pool - 1]
    return durations
