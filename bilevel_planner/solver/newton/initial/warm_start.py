"""Start a draft from an earlier plan."""

from __future__ import annotations

import math

import numpy as np

from bilevel_planner.array_types import Array, Indices
from bilevel_planner.result import Plan
from bilevel_planner.solver.newton.draft import (
    Draft,
    fit_fixed_times,
    sample_times,
    states_at,
    with_knots_at,
)
from bilevel_planner.solver.newton.records import NONE, YAW_AXIS
from bilevel_planner.solver.newton.space import Space
from bilevel_planner.trajectory import Trajectory

_NEAR = 0.3  # m; how far a stop or a cell may have moved from the earlier flight
_ON = 1e-6  # m, or s
_SLIVER = 0.02  # s; an earlier knot this near a new one is left out
_SHORTEST = 1e-3  # s between two stops or changes of cell
_SAMPLES = 4  # of each earlier piece, at which a change of cell may be put
_WINDOW = 16 * _SAMPLES  # how far ahead one is looked for
_SEARCH_SAMPLES, _SEARCH_STEPS = 8, 4  # for the start's own place on the earlier flight


def warm_draft(space: Space, cold: Draft, earlier: Plan) -> Draft | None:
    """Return a draft of the earlier flight from the start on, if that still follows the route.

    It has the cold draft's stops and changes of cell, and the earlier flight's other knots.
    """
    curve, arrivals = _in_motion(space, earlier)
    if curve is None or len(arrivals) < len(space.stops) - 1:
        return None
    begin = _nearest_time(curve, cold.states[0])
    stop_times = np.append(begin, arrivals[1 - len(space.stops) :])
    if (np.diff(stop_times) < 0).any() or _furthest_miss(space, curve(stop_times)[:, :3]) > _NEAR:
        return None
    stops, cells = cold.knots["stop"], cold.knots["cell"]
    is_kept = (stops != NONE) | ~np.isnan(cold.knots["time"])
    is_kept[1:] |= cells[1:] != cells[:-1]
    times = np.where(stops != NONE, stop_times[stops], np.nan)[is_kept]
    _time_cell_changes(space, curve, cells[is_kept], times)
    if not (np.diff(times) > _SHORTEST).all():
        return None

    draft = cold.part(is_kept)
    draft.knots["floor"] = cold.knots["floor"].max()
    draft.set_durations(np.diff(times))
    draft.place_passes(stop_times[draft.passes["stop"]] - begin)
    others = curve.knot_times[(curve.knot_times > begin) & (curve.knot_times < times[-1])]
    after = times.searchsorted(others)
    others = others[np.minimum(times[after] - others, others - times[after - 1]) > _SLIVER]
    if len(others):
        draft = with_knots_at(draft, None, others - begin)
    states = states_at(curve, np.sort(np.append(times, others)))
    turns = round((draft.states[0, 0, YAW_AXIS] - states[0, 0, YAW_AXIS]) / math.tau)
    states[:, 0, YAW_AXIS] += math.tau * turns
    is_free = draft.free_axes()
    is_free[:, :, YAW_AXIS] &= draft.turns
    draft.states[is_free] = states[is_free]
    fit_fixed_times(draft)
    return draft


def _in_motion(space: Space, earlier: Plan) -> tuple[Trajectory | None, Array]:
    """Return a plan less its holds, from the space's origin, and its time at each later stop."""
    flight = earlier.trajectory
    is_moving = flight.coefficients[:, :, 1:].any(axis=(1, 2))
    is_sound = np.isfinite(flight.coefficients).all() and (flight.durations > 0).all()
    if not (is_sound and is_moving.any()):
        return None, np.empty(0)
    coefficients = flight.coefficients[is_moving]
    coefficients[:, :3, 0] -= space.origin
    clock = np.append(0.0, np.cumsum(flight.durations * is_moving))
    arrivals = np.interp([*earlier.waypoint_times, flight.duration], flight.knot_times, clock)
    return Trajectory(flight.durations[is_moving], coefficients), arrivals


def _nearest_time(curve: Trajectory, state: Array) -> float:
    """Return when a flight is nearest to a position and a velocity."""
    times = sample_times(curve, np.arange(_SEARCH_SAMPLES) / _SEARCH_SAMPLES).ravel()
    misses = states_at(curve, times)[:, :2, :3] - state[:2, :3]
    time = float(times[np.square(misses).sum(axis=(1, 2)).argmin()])
    for _ in range(_SEARCH_STEPS):  # Gauss-Newton
        there = curve.flat_output(time)[:3, :3]
        slope, bend = np.vdot(there[:2] - state[:2, :3], there[1:]), np.vdot(there[1:], there[1:])
        time = min(max(time - slope / bend, 0.0), curve.duration) if bend else time
    return time


def _furthest_miss(space: Space, points: Array) -> float:
    """Return by how much, at most, the points miss the stops that they stand for."""
    misses = np.linalg.norm(points - space.points(), axis=1)
    depths = space.depths(space.regions[:, :1], points)
    return float(np.where(space.regions[:, 0] == NONE, misses, -depths).max())


def _time_cell_changes(space: Space, curve: Trajectory, cells: Indices, times: Array) -> None:
    """Fill in each time that is NaN with one at which the flight is in both cells, while any is.

    In the first stretch of such times it takes an earlier knot, or else the deepest sample.
    """
    missing, known = np.flatnonzero(np.isnan(times)), np.flatnonzero(~np.isnan(times))
    samples = sample_times(curve, np.arange(_SAMPLES) / _SAMPLES).ravel()
    points = states_at(curve, samples)[:, 0, :3]
    ends = samples.searchsorted(times[known[known.searchsorted(missing)]] - _ON)
    for knot, end in zip(missing.tolist(), ends.tolist(), strict=True):
        first = int(samples.searchsorted(times[knot - 1] + _ON))
        if first >= end:
            return
        window = points[first : min(first + _WINDOW, end)]
        depths = space.depths(cells[None, knot - 1 : knot + 1], window).tolist()
        best = _best_sample(depths, first)
        if depths[best] < -_NEAR:
            return
        times[knot] = samples[first + best]


def _best_sample(depths: list[float], first: int) -> int:
    """Return which of some samples, numbered from `first`, suits a change of cell best."""
    stretch: list[int] = []
    for n, depth in enumerate(depths):
        if depth > -_ON:
            if (first + n) % _SAMPLES == 0:
                return n
            stretch.append(n)
        elif stretch:
            break
    return max(stretch or range(len(depths)), key=depths.__getitem__)
