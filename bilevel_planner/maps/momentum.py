"""A moving vehicle cannot turn at once. These are the paths that it follows until it can."""

from __future__ import annotations

import math

import numpy as np

from bilevel_planner.array_types import Array
from bilevel_planner.limits import GRAVITY, Limits
from bilevel_planner.stops import Stop
from bilevel_planner.trajectory import Trajectory

_SAMPLES = 48
_USED_SHARE = 0.7  # of each limit, so that the solver can meet a brake with some to spare
_ACCELERATION, _JERK = 10.0, 30.0  # m/s² and m/s³, where no limit says less
_SHORTEST, _GROWTH, _TRIALS = 0.1, 1.15, 64  # the durations of brakes that are tried, from 0.1 s
_AT_REST = 1e-3  # m/s and m/s²
_SAME_PLACE = 0.05  # m
_SAME_VELOCITY = 0.3  # m/s
_MATCH_SAMPLES, _MATCH_ROUNDS = 256, 2  # each round looks between the last one's best neighbours
_ZERO = (0.0, 0.0, 0.0)

_SHARES = np.linspace(0.0, 1.0, _SAMPLES)
_DURATIONS = _SHORTEST * _GROWTH ** np.arange(_TRIALS)[:, None, None]


def is_moving(stop: Stop) -> bool:
    return math.hypot(*stop.velocity or (), *stop.acceleration or ()) > _AT_REST


def braking_path(stop: Stop, limits: Limits, backwards: bool = False) -> Array:
    """Return offsets from a stop along a smooth brake that the limits allow.

    Backwards in time, that is a run-up to the stop from rest.
    With s = t/T, the velocity is the cubic v·(1 − 3s² + 2s³) + a·T·(s − 2s² + s³).
    """
    most = min(limits.acceleration or math.inf, _ACCELERATION)
    if limits.tilt and limits.tilt < math.pi / 2:
        most = min(most, GRAVITY * math.tan(limits.tilt))
    if limits.thrust_max:
        most = min(most, math.sqrt(limits.thrust_max**2 - GRAVITY**2))
    jerk = min(limits.jerk or math.inf, GRAVITY * (limits.body_rate or math.inf), _JERK)
    v = np.array(stop.velocity or _ZERO) * (-1 if backwards else 1)
    a, t = np.array(stop.acceleration or _ZERO), _DURATIONS
    ends = np.hstack([-6 * v / t**2 - 4 * a / t, 6 * v / t**2 + 2 * a / t])
    midway = -1.5 * v / t - 0.25 * a
    allowed = np.linalg.norm(ends, axis=2).max(axis=1) <= _USED_SHARE * jerk
    allowed &= np.linalg.norm(midway, axis=2)[:, 0] <= _USED_SHARE * most
    duration, s = t[allowed.argmax() if allowed.any() else -1], _SHARES[:, None]
    coasting, swerving = s - s**3 + s**4 / 2, s**2 / 2 - 2 * s**3 / 3 + s**4 / 4
    return duration * (v * coasting + a * duration * swerving)


def earlier_path(earlier: Trajectory, start: Stop, length: float) -> Array | None:
    """Return offsets along an earlier flight for about a length, if it passes through the start."""
    if start.position is None:
        return None
    velocity = start.velocity or _ZERO
    first, last = 0.0, earlier.duration
    for _ in range(_MATCH_ROUNDS):
        times = np.linspace(first, last, _MATCH_SAMPLES)
        misses = np.linalg.norm(earlier(times)[:, :3] - start.position, axis=1) / _SAME_PLACE
        misses += np.linalg.norm(earlier(times, 1)[:, :3] - velocity, axis=1) / _SAME_VELOCITY
        best = int(misses.argmin())
        first, last = times[max(best - 1, 0)], times[min(best + 1, len(times) - 1)]
    if misses[best] > 1:
        return None
    since, seconds = times[best], length / max(math.hypot(*velocity), _AT_REST)
    points = earlier(since + min(seconds, earlier.duration - since) * _SHARES)[:, :3]
    return points - points[0]
