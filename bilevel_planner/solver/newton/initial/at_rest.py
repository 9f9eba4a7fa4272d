"""The draft of last resort, which rests at every corner and is so slow that it is feasible."""

from __future__ import annotations

import math

import numpy as np

from bilevel_planner.limits import GRAVITY, Limits
from bilevel_planner.solver.newton.draft import Draft, fit_fixed_times
from bilevel_planner.solver.newton.initial.in_motion import RAMP_COST, draft_in_motion
from bilevel_planner.solver.newton.space import Space
from bilevel_planner.solver.newton.yaw import allow_for_turns

# For a unit move from rest to rest in unit time, by continuity: the largest control point of its
# velocity, acceleration and jerk, rounded up.
_PEAKS = {2: (1.9, 7.6, 61.0), 3: (2.2, 11.0, 64.0), 4: (2.5, 14.0, 105.0)}
_STEEPEST = 1.0  # rad
_LATEST = 2.0  # times the fixed times; a slower draft is no use as a start


def draft_at_rest(space: Space, price: float) -> Draft | None:
    """Return a draft that keeps every constraint if time is free. Fixed times may rule it out."""
    problem, limits = space.problem, space.limits
    draft = draft_in_motion(space, price, thins=False)
    draft.states[:, 1:, :3] *= ~draft.free[:, 1:, :1]
    moves, before = np.diff(draft.states[:, 0, :3], axis=0), draft.durations.sum()
    lengths, order = np.linalg.norm(moves, axis=1), problem.objective.derivative
    speed, acceleration, jerk = _gentle(limits, problem.drag)
    climb, descent = limits.climb_speed or math.inf, limits.descent_speed or math.inf
    cruising = lengths / np.minimum(draft.knots["speed"][:-1], speed)
    cruising = np.maximum(cruising, np.maximum(moves[:, 2] / climb, -moves[:, 2] / descent))
    energy = RAMP_COST[order] * problem.objective.position_weight * lengths**2
    peaks = _PEAKS[problem.continuity]
    needs = [
        peaks[0] * cruising,
        np.sqrt(peaks[1] * lengths / acceleration),
        np.cbrt(peaks[2] * lengths / jerk),
        draft.knots["floor"][:-1] * 2,
    ]
    if not space.runs:
        needs.append(2 * (energy / price) ** (0.5 / order))  # two ramps that the objective likes
    draft.durations[:] = np.max(needs, axis=0)
    allow_for_turns(space, draft, np.arange(len(draft.knots)), price)
    if space.runs and draft.durations.sum() > _LATEST * before and not problem.time_weight:
        return None
    fit_fixed_times(draft)
    return draft


def _gentle(limits: Limits, drag: float) -> tuple[float, float, float]:
    """Return a speed, acceleration and jerk that keep the limits on thrust in any direction."""
    acceleration, jerk = limits.acceleration or math.inf, limits.jerk or math.inf
    if not (limits.tilt or limits.thrust_min or limits.thrust_max or limits.body_rate):
        return math.inf, acceleration, jerk
    force = min(
        GRAVITY * math.sin(min(limits.tilt or math.inf, _STEEPEST)),
        GRAVITY - (limits.thrust_min or 0.0),
        (limits.thrust_max or math.inf) - GRAVITY,
    )
    rate = (limits.body_rate or math.inf) * (GRAVITY - force)
    if not drag:
        return math.inf, min(acceleration, force), min(jerk, rate)
    # The force is r̈ + drag·ṙ, and each of the two terms gets half of it and of its rate.
    return force / 2 / drag, min(acceleration, force / 2, rate / 2 / drag), min(jerk, rate / 2)
