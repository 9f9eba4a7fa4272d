"""Fit yaw to a draft: fix it where it is given, and keep it between each two such values."""

from __future__ import annotations

import math

import numpy as np

from bilevel_planner.array_types import Array, Indices
from bilevel_planner.limits import Limits
from bilevel_planner.problem import packed_stops
from bilevel_planner.solver.newton.draft import Draft
from bilevel_planner.solver.newton.records import NONE, YAW, YAW_AXIS
from bilevel_planner.solver.newton.space import Space

# A turn by one radian in one second, from rest to rest in one piece, has these largest control
# points of rate and of acceleration, rounded up, and this energy.
_PEAK_RATE, _PEAK_ACCELERATION, _ENERGY = 1.9, 7.6, 120 / 7
_SETTLING = 1.0  # s in which a given rate of turn dies away, if the limits allow that
_LEAST_OVERRUN = 1e-3  # rad; a narrower range leaves the barrier too little room


def given_yaws(space: Space, draft: Draft) -> tuple[Indices, Array]:
    """Return the knots whose stops give a yaw, and those yaws, each the short way from the last."""
    if space.has_one_yaw:  # its stops may have no knots
        return np.zeros(1, np.int64), space.values[space.stops["has_yaw"], 0, YAW_AXIS][:1]
    stops = draft.knots["stop"]
    knots = np.flatnonzero((stops != NONE) & space.stops["has_yaw"][stops])
    return knots, np.unwrap(space.values[stops[knots], 0, YAW_AXIS])


def set_yaw(space: Space, draft: Draft, knots: Indices, angles: Array) -> None:
    """Fix yaw at some knots, hold it before the first and after the last, and bound it between.

    A given rate widens the range by as much as it takes to stop turning.
    """
    if not len(knots):
        knots, angles = np.zeros(1, np.int64), np.zeros(1)
    yaws, free = draft.states[:, :3, YAW_AXIS], draft.free[:, :3, YAW]
    stops, packed = draft.knots["stop"], packed_stops(space.problem)
    free[:] = ~packed.fixed[stops, :3, YAW] | (stops == NONE)[:, None]
    yaws[:, 1:] *= ~free[:, 1:]
    has_rates = yaws[:, 1:].any(axis=1)
    draft.turns = bool(has_rates.any() or (angles != angles[0]).any())
    if not draft.turns:
        yaws[:, 0] = draft.knots["least_yaw"] = draft.knots["most_yaw"] = angles[0]
        return
    clock = draft.knot_times()
    yaws[:, 0], free[knots, 0] = np.interp(clock, clock[knots], angles), False
    # Stretch s lies before the given yaw s, and the last stretch after them all.
    stretches = knots.searchsorted(np.arange(len(draft.durations)), "right")
    ends = np.concatenate([angles[:1], angles, angles[-1:]])
    least, most = np.minimum(ends[:-1], ends[1:]), np.maximum(ends[:-1], ends[1:])
    for knot in np.flatnonzero(has_rates).tolist():
        for side, piece in ((1, knot), (-1, knot - 1)):
            if 0 <= piece < len(stretches):
                s, is_given = stretches[piece], not free[knot, 0]
                below, above = _overrun(space.limits, side * yaws[knot, 1], yaws[knot, 2])
                least[s] = min(least[s], (yaws[knot, 0] if is_given else least[s]) - below)
                most[s] = max(most[s], (yaws[knot, 0] if is_given else most[s]) + above)
    draft.knots["least_yaw"][:-1], draft.knots["most_yaw"][:-1] = least[stretches], most[stretches]
    is_held = least[stretches] == most[stretches]
    free[:-1][is_held] = free[1:][is_held] = False
    for bound in (least, most):  # where yaw turns back, its rate is zero
        free[knots[(angles == bound[:-1]) & (angles == bound[1:])], 1] = False


def _overrun(limits: Limits, rate: float, acceleration: float) -> tuple[float, float]:
    """Return how far down and how far up a rate and an acceleration may carry yaw."""
    seconds = max(_SETTLING, 2 * abs(rate) / (limits.yaw_acceleration or math.inf))
    reaches = rate * seconds, acceleration * (seconds / 2) ** 2
    below, above = (sum(max(sign * reach, 0.0) for reach in reaches) for sign in (-1, 1))
    return below and max(below, _LEAST_OVERRUN), above and max(above, _LEAST_OVERRUN)


def _turning_seconds(space: Space, turns: Array, price: float) -> Array:
    """Return about how long each turn takes from rest to rest, for the limits and the objective."""
    limits, weight = space.problem.limits, space.problem.objective.yaw_weight
    by_rate = _PEAK_RATE * turns / (limits.yaw_rate or math.inf)
    by_acceleration = np.sqrt(_PEAK_ACCELERATION * turns / (limits.yaw_acceleration or math.inf))
    comfortable = (3 * _ENERGY * weight * turns**2 / price) ** 0.25
    return np.maximum(np.maximum(by_rate, by_acceleration), comfortable)


def allow_for_turns(space: Space, draft: Draft, ends: Indices, price: float) -> None:
    """Stretch the pieces between each two of some knots, if their turn needs more time."""
    if draft.turns and len(ends) > 1:
        needed = _turning_seconds(space, abs(np.diff(draft.states[ends, 0, YAW_AXIS])), price)
        stretches = np.maximum(needed / np.diff(draft.knot_times()[ends]), 1.0)
        draft.durations[ends[0] : ends[-1]] *= stretches.repeat(np.diff(ends))
