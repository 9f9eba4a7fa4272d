"""Turn a solved draft into a trajectory in the world, with its holds and its waypoints' times."""

from __future__ import annotations

import numpy as np

from bilevel_planner.array_types import Array, Indices
from bilevel_planner.problem import packed_stops
from bilevel_planner.solver.newton.coefficients import coefficients_of
from bilevel_planner.solver.newton.draft import Draft
from bilevel_planner.solver.newton.records import NONE
from bilevel_planner.solver.newton.space import Space
from bilevel_planner.solver.timing import with_holds
from bilevel_planner.trajectory import Trajectory

_BISECTIONS = 50


def flight_of(space: Space, draft: Draft) -> tuple[Trajectory, tuple[float, ...]]:
    """Return the trajectory and each waypoint's arrival."""
    problem, durations = space.problem, draft.durations
    coefficients = coefficients_of(draft.states, draft.knots, problem.continuity)
    holds = packed_stops(problem).holds
    if space.has_holds:
        stops = draft.knots["stop"]
        knots = np.flatnonzero((stops != NONE) & (holds[stops] > 0))
        poses = draft.states[knots, 0]
        durations, coefficients = with_holds(
            durations, coefficients, knots, holds[stops[knots]], poses
        )
    coefficients[:, :3, 0] += space.origin
    trajectory = Trajectory(durations, coefficients)
    if not problem.waypoints:
        return trajectory, ()
    arrivals = stop_times(space, draft)
    if space.has_holds:
        arrivals[1:] += holds[:-1].cumsum()
    return trajectory, tuple(np.maximum.accumulate(arrivals)[1:-1].tolist())


def stop_times(space: Space, draft: Draft) -> Array:
    """Return when each stop is reached, in the time that is spent in motion."""
    times, stops = np.full(len(space.stops), np.nan), draft.knots["stop"]
    is_stop = stops != NONE
    times[stops[is_stop]] = draft.knot_times()[is_stop]
    if len(draft.passes):
        times[draft.passes["stop"]] = draft.pass_times()
    if len(missing := np.flatnonzero(np.isnan(times))):
        times[missing] = _times_on_chords(space, draft, times, missing)
    return times


def _times_on_chords(space: Space, draft: Draft, times: Array, missing: Indices) -> Array:
    """Return the times of exact waypoints that repeat another, or lie on a line between two."""
    known = np.flatnonzero(~np.isnan(times))
    after = np.searchsorted(known, missing)
    first, last = known[after - 1], known[after]
    points = space.points()
    targets = points[missing]
    is_first, is_last = ((targets == points[ends]).all(axis=1) for ends in (first, last))
    low = np.where(is_last & ~is_first, times[last], times[first])
    high = np.where(is_first, times[first], times[last])
    if (low < high).any():
        curve, chords = draft.curve(space.problem.continuity), points[last] - points[first]
        for _ in range(_BISECTIONS):
            middle = (low + high) / 2
            is_early = ((curve(middle)[:, :3] - targets) * chords).sum(axis=1) < 0
            low, high = np.where(is_early, middle, low), np.where(is_early, high, middle)
    return high
