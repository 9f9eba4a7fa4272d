"""Where a vehicle that is moving must be let go before it can follow a way that was searched."""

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
_MATCH_STEP = 0.005  # s

_SHARES = np.linspace(0.0, 1.0, _SAMPLES)
_DURATIONS = _SHORTEST * _GROWTH ** np.arange(_TRIALS)[:, None, None]


def is_moving(stop: Stop) -> bool:
    return math.hypot(*stop.velocity or (), *stop.acceleration or ()) > _AT_REST


def braking_path(velocity: Array, acceleration: Array, limits: Limits) -> Array:
    """Return offsets along a smooth stop that the limits allow, at equal steps of time.

    With s = t/T, the velocity is the cubic v·(1 − 3s² + 2s³) + a·T·(s − 2s² + s³).
    """
    most = min(limits.acceleration or math.inf, _ACCELERATION)
    if limits.tilt and limits.tilt < math.pi / 2:
        most = min(most, GRAVITY * math.tan(limits.tilt))
    if limits.thrust_max:
        most = min(most, math.sqrt(limits.thrust_max**2 - GRAVITY**2))
    jerk = min(limits.jerk or math.inf, GRAVITY * (limits.body_rate or math.inf), _JERK)
    v, a, t = velocity, acceleration, _DURATIONS
    ends = np.hstack([-6 * v / t**2 - 4 * a / t, 6 * v / t**2 + 2 * a / t])
    midway = -1.5 * v / t - 0.25 * a
    allowed = np.linalg.norm(ends, axis=2).max(axis=1) <= _USED_SHARE * jerk
    allowed &= np.linalg.norm(midway, axis=2)[:, 0] <= _USED_SHARE * most
    duration, s = t[allowed.argmax() if allowed.any() else -1], _SHARES[:, None]
    coasting, swerving = s - s**3 + s**4 / 2, s**2 / 2 - 2 * s**3 / 3 + s**4 / 4
    return duration * (v * coasting + a * duration * swerving)


def earlier_path(earlier: Trajectory, start: Stop, length: float) -> Array | None:
    """Return points along an earlier flight for some length, from where it passes the start."""
    if start.position is None:
        return None
    steps = min(earlier.duration / _MATCH_STEP, 4 * _SAMPLES**2)
    times = np.linspace(0.0, earlier.duration, int(math.sqrt(steps)) * 4 + 2)
    state = np.array([start.position, start.velocity or (0.0, 0.0, 0.0)])
    for _ in range(2):  # coarsely, and then between the nearest sample's neighbours
        misses = np.linalg.norm(earlier(times)[:, :3] - state[0], axis=1) / _SAME_PLACE
        misses += np.linalg.norm(earlier(times, 1)[:, :3] - state[1], axis=1) / _SAME_VELOCITY
        best = int(misses.argmin())
        since = times[best]
        times = np.linspace(times[max(best - 1, 0)], times[min(best + 1, len(times) - 1)], 101)
    if misses[best] > 1:
        return None
    seconds = length / max(math.hypot(*state[1]), _AT_REST)
    points = earlier(since + min(seconds, earlier.duration - since) * _SHARES)[:, :3]
    return points - points[0]
