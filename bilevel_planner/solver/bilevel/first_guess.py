"""The first assignment (ξ₀, T₀), and the trapezoidal speed profile."""

from __future__ import annotations

import numpy as np

from bilevel_planner.array_types import Array
from bilevel_planner.problem import packed_stops
from bilevel_planner.result import Plan
from bilevel_planner.solver.bilevel.derivative_sets import smoothest
from bilevel_planner.solver.bilevel.formulation import Formulation
from bilevel_planner.solver.bilevel.lower import Solution
from bilevel_planner.solver.bilevel.schedule import fitted, free_tail

_SPEED, _ACCELERATION = 2.0, 2.0  # of the profile, where the problem has no such limit
_BRIEFEST = 0.1  # s, and the least fraction of the median piece: repeated points take time too
_SCALINGS = [2 ** (sign * power) for power in (1, 0.5, 0.25, 0.125) for sign in (1, -1)]
_MOST_SCALINGS = 40  # by one factor; doubling so often spans any time that a problem can ask for


def first_guess(form: Formulation, warm_start: Plan | None) -> Solution:
    """Return the first iterate.

    Its times are a warm start's, or an equal split of a fixed total as in the paper, or else the
    cheaper of the trapezoid's and equal ones, scaled to suit the weight on time.
    """
    guesses = _with_positions(form)
    if warm_start and (earlier := _from_plan(form, warm_start)):
        return assigned(form, *earlier)
    if not np.isnan(form.pins[-1]):
        return assigned(form, guesses, fitted(form.pins, np.ones(len(guesses) - 1)))
    profile = _trapezoid(form, guesses[:, 0])
    equal = fitted(form.pins, np.full_like(profile, profile.mean()))
    scaled = (_best_scale(form, guesses, durations) for durations in (profile, equal))
    return min(scaled, key=lambda solution: solution.cost)


def _best_scale(form: Formulation, guesses: Array, durations: Array) -> Solution:
    """Return the cheapest solution that scaling the free time gives, to about a tenth."""
    best, tail = assigned(form, guesses, durations), free_tail(form.pins)
    for factor in _SCALINGS:
        for _ in range(_MOST_SCALINGS):
            durations = best.durations.copy()
            durations[tail] *= factor
            if factor < 1 and durations[tail].sum() < _BRIEFEST:
                break
            trial = assigned(form, guesses, durations)
            if not trial.cost < best.cost:
                break
            best = trial
    return best


def trapezoid_guess(form: Formulation) -> Solution:
    """Return the curve through the stops' own positions, at the trapezoid's times."""
    guesses = _with_positions(form)
    return assigned(form, guesses, _trapezoid(form, guesses[:, 0]))


def assigned(form: Formulation, guesses: Array, durations: Array) -> Solution:
    """Return the lower level's solution for the point of the sets that is nearest to a guess.

    `guesses` is [knot, order, axis]. Where it is NaN, the guess is what the curve would do freely.
    """
    waypoints = form.sets.project(guesses.reshape(-1, 3)[form.lower.movable])
    missing = np.flatnonzero(np.isnan(waypoints[:, 0]))
    return form.lower.solve(smoothest(form, missing, waypoints, durations), durations)


def _with_positions(form: Formulation) -> Array:
    """Return the stops' guesses, with each position inside its region.

    A region that has no centre gets its point nearest to the line between its neighbours.
    """
    guesses = form.lower.splines[0].values.copy()
    positions = guesses[:, 0]
    missing = np.isnan(positions[:, 0])
    if missing.all():
        positions[:] = 0.0
    elif missing.any():
        known, wanted = np.flatnonzero(~missing), np.flatnonzero(missing)
        for axis in range(3):
            positions[wanted, axis] = np.interp(wanted, known, positions[known, axis])
    rows, movable = guesses.reshape(-1, 3), form.lower.movable
    rows[movable] = form.sets.project(rows[movable])
    return guesses


def _from_plan(form: Formulation, earlier: Plan) -> tuple[Array, Array] | None:
    """Return an earlier plan's waypoints and times, if it has the same stops to give them to."""
    holds = packed_stops(form.problem).holds
    times = np.array([0.0, *earlier.waypoint_times, earlier.duration - holds[-1]])
    if len(times) != len(holds) or not ((durations := np.diff(times) - holds[:-1]) > 0).all():
        return None
    guesses = form.lower.splines[0].values.copy()
    flown = np.stack([earlier.trajectory(times, k)[:, :3] for k in range(guesses.shape[1])], 1)
    guesses.reshape(-1, 3)[form.lower.movable] = flown.reshape(-1, 3)[form.lower.movable]
    return guesses, fitted(form.pins, durations)


def _trapezoid(form: Formulation, positions: Array) -> Array:
    """Return each leg's duration when speeding up, cruising and braking between stops at rest."""
    limits = form.problem.limits
    speed, acceleration = limits.speed or _SPEED, limits.acceleration or _ACCELERATION
    along = np.r_[0.0, np.linalg.norm(np.diff(positions, axis=0), axis=1).cumsum()]
    rests = np.flatnonzero([True, *(stop.hold for stop in form.problem.waypoints), True])
    origin = np.repeat(along[rests[:-1]], np.diff(rests))
    length = np.repeat(along[rests[1:]], np.diff(rests)) - origin
    ramp = np.minimum(speed**2 / (2 * acceleration), length / 2)

    def time_at(distance: Array) -> Array:
        speeding, braking = np.minimum(distance, ramp), np.minimum(length - distance, ramp)
        cruise = np.clip(distance, ramp, length - ramp) / speed
        return np.sqrt(2 / acceleration) * (np.sqrt(speeding) - np.sqrt(braking)) + cruise

    durations = time_at(along[1:] - origin) - time_at(along[:-1] - origin)
    return fitted(form.pins, np.maximum(durations, _BRIEFEST * max(np.median(durations), 1.0)))
