"""Rough durations for a first guess, and where a long leg needs more pieces."""

from __future__ import annotations

import math
from functools import cached_property

import numpy as np

from bilevel_planner.array_types import Array
from bilevel_planner.problem import GRAVITY, Limits, Problem

# For a unit move from rest to rest in unit time, by continuity: the largest control point of its
# velocity, acceleration and jerk, rounded up; and its energy in jerk and in snap.
_PEAKS = {2: (1.9, 7.6, 61.0), 3: (2.2, 11.0, 64.0), 4: (2.5, 14.0, 105.0)}
_ENERGY = {(2, 3): 720.0, (3, 3): 1120.0, (3, 4): 100_800.0, (4, 4): 164_945.0}
_SHORTEST = 1e-4  # m; nearer points are paced as if this far apart


def _sideways(limits: Limits) -> float:
    """Return about the most acceleration that the limits allow in every direction."""
    most = limits.acceleration or math.inf
    if limits.tilt and limits.tilt < 1.4:
        most = min(most, GRAVITY * math.tan(limits.tilt))
    return min(most, limits.thrust_max - GRAVITY) if limits.thrust_max else most


def _jerk(limits: Limits) -> float:
    return min(limits.jerk or math.inf, GRAVITY * (limits.body_rate or math.inf))


class Pace:
    """Estimates for the straight segments between some points."""

    def __init__(self, problem: Problem, points: Array) -> None:
        self.problem, self.points, limits = problem, points, problem.limits
        self.moves = points[1:] - points[:-1]
        self.lengths = np.maximum(np.sqrt(np.square(self.moves).sum(1)), _SHORTEST)
        self.cruising = self.lengths / (limits.speed or math.inf)  # seconds at top speed
        for limit, sign in ((limits.climb_speed, 1), (limits.descent_speed, -1)):
            if limit:
                self.cruising = np.maximum(self.cruising, self.moves[:, 2] * (sign / limit))
        self._sideways, self._jerk = _sideways(limits), _jerk(limits)

    def natural(self, price: float) -> Array:
        """Return the best duration from rest to rest, were there no limits."""
        objective = self.problem.objective
        order, energy = objective.derivative, _ENERGY[self.problem.continuity, objective.derivative]
        factor = (2 * order - 1) * energy * objective.position_weight / price
        return factor ** (0.5 / order) * self.lengths ** (1 / order)

    @cached_property
    def limited(self) -> Array:
        """Return about the least duration from rest to rest in one piece that the limits allow."""
        speed, acceleration, jerk = _PEAKS[self.problem.continuity]
        least = np.maximum(
            speed * self.cruising, np.sqrt(acceleration / self._sideways * self.lengths)
        )
        return np.maximum(least, np.cbrt(jerk / self._jerk * self.lengths))

    def ramp(self, segment: int, price: float) -> float:
        """Return the share of a segment that speeding up to its top speed takes."""
        if not self.cruising[segment]:
            return 1.0
        objective, speed = self.problem.objective, self.lengths[segment] / self.cruising[segment]
        energy = (7200 if objective.derivative == 4 else 72) * objective.position_weight
        seconds = max(
            (energy * speed**2 / price) ** (1 / (2 * objective.derivative - 2)),
            1.7 * speed / self._sideways,
            math.sqrt(6 * speed / self._jerk),
        )
        return float(0.6 * seconds / self.cruising[segment])

    def stopping(self, speed: float) -> float:
        """Return about how many seconds it takes to stop smoothly within the limits."""
        braking = min(self._sideways, 0.8 * GRAVITY)
        return max(2.2 * speed / braking, math.sqrt(8 * speed / min(self._jerk, 40.0)), 0.3)

    def levelling(self, acceleration: float) -> float:
        """Return about how many seconds it takes to bring an acceleration to zero."""
        return max(2 * acceleration / min(self._jerk, 40.0), 0.25)
