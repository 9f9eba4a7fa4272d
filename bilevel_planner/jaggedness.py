"""Recognise a recorded or grid path: one whose noise or steps would spoil an exact flight.

The eighth difference of a smooth path's points is next to nothing, so what it leaves is the
wiggle from one point to the next. Flying a wiggle of size ε with τ seconds between points takes a
k-th derivative of about ε·(π/τ)ᵏ.
"""

from __future__ import annotations

import math

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from bilevel_planner.array_types import Array
from bilevel_planner.problem import Problem, default_time_weight, packed_stops
from bilevel_planner.stops import takes_tolerance

_ORDER = 8  # of the difference
_FEWEST_POINTS = 12
_SAME_PLACE = 1e-9  # m
_ROUNDING = 1e-8  # m: the wiggle of doubles at map coordinates
_SLIGHT = 1e-6  # m: a wiggle that is blamed only for a flight that is seen to be slow
_QUICK = 0.3  # the eighth difference over the sixth, for a wiggle that repeats within 5½ points
# A wiggle that is larger than either of these is taken to be meant, as a slalom or a survey is.
_LARGEST = 0.75  # m: the steps of a grid of 2 m
_LARGEST_SHARE = 0.04  # of the route's extent
_USUAL_SPEED = 2.0  # m/s, where no limit gives one
_START_AND_STOP = 3.0  # s that speeding up and slowing down add to a smooth flight
_SLOWER = 0.3  # the share of a smooth flight's time that must be lost before it is worth a word
_BLAME = 0.1  # the share of the actual flight's time that the wiggle must account for
_SHAKING = 0.1  # m/s², RMS: the wiggle's acceleration on a timed path that is worth a word
_ROOM = 2.5  # a tolerance over the wiggle that it has to hide


def suggested_tolerance(problem: Problem, duration: float | None = None) -> float | None:
    """Return a tolerance that would hide the path's wiggle, or none if that does no harm.

    `duration` is that of the flight through the exact points, if there is one.
    """
    exact = sum(map(takes_tolerance, problem.waypoints))
    if exact < max(_FEWEST_POINTS, len(problem.waypoints) / 2):
        return None
    stops = packed_stops(problem)
    known = stops.given[:, 0, 0]
    points, times = stops.values[known, 0, :3], stops.times[known]
    timed = np.isfinite(times)
    if is_timed := timed.sum() >= max(_FEWEST_POINTS, len(times) / 2):
        points, along = points[timed], times[timed]
    else:
        legs = np.linalg.norm(np.diff(points, axis=0), axis=1)
        moves = np.append(True, legs > _SAME_PLACE)
        points, along = points[moves], np.append(0.0, legs.cumsum())[moves]
    if len(points) < _FEWEST_POINTS:
        return None
    wiggles = _wiggles(points, along)
    wiggles[wiggles <= (_SLIGHT if duration is None else _ROUNDING)] = 0.0
    if not wiggles.any():
        return None
    size = float(np.percentile(wiggles[wiggles > 0], 95))
    if size > min(_LARGEST, _LARGEST_SHARE * float(np.linalg.norm(np.ptp(points, axis=0)))):
        return None
    spacing = (along[_ORDER:] - along[:-_ORDER]) / _ORDER
    harmful = _shakes(wiggles, spacing) if is_timed else _slows(problem, wiggles, spacing, duration)
    return _round_number(_ROOM * size) if harmful else None


def _wiggles(points: Array, along: Array) -> Array:
    """Return the size of the wiggle at each point but the first and last four."""
    eighth, sixth = _difference(points, along, _ORDER), _difference(points, along, _ORDER - 2)[1:-1]
    return np.where(eighth > _QUICK * sixth, eighth, 0.0)


def _difference(points: Array, along: Array, order: int) -> Array:
    """Return the divided differences' sizes, scaled so that a zigzag of ±ε gives ε."""
    places = sliding_window_view(along, order + 1)
    gaps = (places[:, :, None] - places[:, None, :]) / np.ptp(places, axis=1)[:, None, None]
    weights = 1 / (gaps + np.eye(order + 1)).prod(axis=2)
    weights /= abs(weights).sum(axis=1, keepdims=True)
    windows = sliding_window_view(points - points[0], order + 1, axis=0)
    return np.linalg.norm(np.einsum("ij,ikj->ik", weights, windows), axis=1)


def _shakes(wiggles: Array, seconds: Array) -> bool:
    return math.sqrt(np.square(wiggles * (math.pi / seconds) ** 2).mean()) > _SHAKING


def _slows(problem: Problem, wiggles: Array, metres: Array, duration: float | None) -> bool:
    # Where no limit binds, the best flight spends 1/(2k − 1) as much on smoothness as on time.
    order, weight = problem.objective.derivative, problem.objective.position_weight
    price = min(problem.time_weight or math.inf, default_time_weight(problem))
    affordable = math.sqrt(price / weight / (2 * order - 1))
    smooth = metres / (problem.limits.speed or _USUAL_SPEED)
    lost = np.maximum(math.pi * (wiggles / affordable) ** (1 / order) - smooth, 0.0).sum()
    slow = (1 + _SLOWER) * (smooth.sum() + _START_AND_STOP)
    if duration is not None and not slow < duration < lost / _BLAME:
        return False
    return lost > _SLOWER * smooth.sum()


def _round_number(metres: float) -> float:
    """Return the next of 0.01, 0.02, 0.05, 0.1 and so on."""
    return next(size for size in (0.01, 0.02, 0.05, 0.1, 0.2, 0.5, 1.0, 2.0) if size >= metres)
