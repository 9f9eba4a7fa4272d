"""Start a draft from an earlier plan."""

from __future__ import annotations

import math

import numpy as np

from bilevel_planner.array_types import Array
from bilevel_planner.input_limits import MAX_DEGREE
from bilevel_planner.result import Plan
from bilevel_planner.solver.newton.draft import Draft, fit_fixed_times, states_at, with_knots_at
from bilevel_planner.solver.newton.initial.earlier_flight import (
    NEAR,
    nearest_time,
    time_cell_changes,
)
from bilevel_planner.solver.newton.records import NONE, YAW_AXIS
from bilevel_planner.solver.newton.space import Space
from bilevel_planner.trajectory import Trajectory

_SLIVER = 0.02  # s; an earlier knot this near a new one is left out
_SHORTEST = 1e-3  # s between two stops or changes of cell


def warm_draft(space: Space, cold: Draft, earlier: Plan) -> Draft | None:
    """Return a draft of the earlier flight from the start on, if that still follows the route.

    It has the cold draft's stops and changes of cell, and the earlier flight's other knots.
    """
    curve, arrivals = _in_motion(space, earlier)
    if curve is None or len(arrivals) < len(space.stops) - 1:
        return None
    begin = nearest_time(curve.knot_times, curve.coefficients, cold.states[0])
    stop_times = np.append(begin, arrivals[1 - len(space.stops) :])
    if (np.diff(stop_times) < 0).any() or _furthest_miss(space, curve(stop_times)[:, :3]) > NEAR:
        return None
    stops, cells = cold.knots["stop"], cold.knots["cell"]
    is_kept = (stops != NONE) | ~np.isnan(cold.knots["time"])
    is_kept[1:] |= cells[1:] != cells[:-1]
    times = np.where(stops != NONE, stop_times[stops], np.nan)[is_kept]
    time_cell_changes(
        curve.knot_times, curve.coefficients, space.faces, space.sets, cells[is_kept], times
    )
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
    if not (is_sound and is_moving.any()) or flight.coefficients.shape[2] > MAX_DEGREE + 1:
        return None, np.empty(0)
    coefficients = flight.coefficients[is_moving]
    coefficients[:, :3, 0] -= space.origin
    clock = np.append(0.0, np.cumsum(flight.durations * is_moving))
    arrivals = np.interp([*earlier.waypoint_times, flight.duration], flight.knot_times, clock)
    return Trajectory(flight.durations[is_moving], coefficients), arrivals


def _furthest_miss(space: Space, points: Array) -> float:
    """Return by how much, at most, the points miss the stops that they stand for."""
    misses = np.linalg.norm(points - space.points(), axis=1)
    depths = space.depths(space.regions[:, :1], points)
    return float(np.where(space.regions[:, 0] == NONE, misses, -depths).max())
