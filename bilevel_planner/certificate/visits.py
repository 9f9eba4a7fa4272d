"""What each stop asks for: a state at its arrival, a time, and stillness through its hold."""

from __future__ import annotations

import math

import numpy as np

from bilevel_planner.array_types import Array
from bilevel_planner.certificate.cells import depth
from bilevel_planner.certificate.claims import ON_LIMIT, ON_SPACE, TOLERANCE, Claims, claims_from
from bilevel_planner.certificate.search import settle
from bilevel_planner.compiled.evaluation import interval_at, value_at
from bilevel_planner.compiled.jit import kernel
from bilevel_planner.packing import XYZ, YAW, PackedStops
from bilevel_planner.problem import Problem, packed_stops, stop_name
from bilevel_planner.regions import capsules_between
from bilevel_planner.stops import DERIVATIVES, REGION_KEYS, YAW_DERIVATIVES
from bilevel_planner.trajectory import Trajectory

_TOLERANCES = TOLERANCE * 10.0 ** np.arange(len(DERIVATIVES))
_ORDERS, _REGION_ORDERS = len(DERIVATIVES), len(REGION_KEYS)
# Misses are kept by [stop, moment, order, XYZ or YAW]. The last moment is for the checks below.
_ARRIVAL, _DEPARTURE, _SEQUENCE = range(3)
_WRONG_TIME, _LONG_TURN, _TOO_EARLY = range(3)


def stop_faults(problem: Problem, trajectory: Trajectory, arrivals: Array) -> list[str]:
    """Return each stop's faults. An arrival may lie anywhere in a piece, or equal another."""
    stops = packed_stops(problem)
    misses = np.zeros((len(arrivals), _SEQUENCE + 1, _ORDERS, 2))
    curve = trajectory.knot_times, trajectory.durations, trajectory.coefficients
    missed, held = _compare(stops, arrivals, *curve, np.empty((1, 4)), misses)
    if not (missed or held):
        return []
    for i in np.flatnonzero(misses[:, _SEQUENCE, _TOO_EARLY, XYZ]).tolist():
        return [f"{stop_name(problem, i)}: reached before {stop_name(problem, i - 1)} is left"]
    found: dict[int, list[str]] = {}
    for i, moment, order, part in np.argwhere(misses).tolist():
        if moment != _DEPARTURE:
            fault = _described(stops, i, moment, order, part, misses[i, moment, order, part])
            found.setdefault(i, []).append(fault)
    for i, fault in _hold_faults(trajectory, arrivals, stops.holds).items():
        found.setdefault(i, [fault])
    for i, order, part in np.argwhere(misses[:, _DEPARTURE]).tolist():
        fault = _described(stops, i, _DEPARTURE, order, part, misses[i, _DEPARTURE, order, part])
        found.setdefault(i, [f"{fault} when its hold ends"])
    return [f"{stop_name(problem, i)}: {fault}" for i in sorted(found) for fault in found[i]]


def _described(stops: PackedStops, i: int, moment: int, order: int, part: int, miss: float) -> str:
    if moment == _SEQUENCE and order == _WRONG_TIME:
        return f"reached at {stops.times[i] + miss:.7g} s, not {stops.times[i]:.7g} s"
    if moment == _SEQUENCE:
        return "yaw turns the long way round"
    if part == YAW:
        return f"{YAW_DERIVATIVES[order]} is off by {miss:.3g}"
    if stops.fixed[i, order, XYZ]:
        return f"{DERIVATIVES[order]} is off by {miss:.3g}"
    return f"{DERIVATIVES[order]} is outside its region by {miss:.3g}"


@kernel
def _compare(
    stops: PackedStops,
    arrivals: Array,
    knot_times: Array,
    durations: Array,
    coefficients: Array,
    state: Array,
    misses: Array,
) -> tuple[bool, bool]:
    """Write each miss beyond its tolerance. Return (any stop is missed, any stop holds)."""
    missed = held = False
    last_yaw, last_left = math.nan, 0.0
    for i in range(len(arrivals)):
        if not arrivals[i] >= last_left - TOLERANCE:
            misses[i, _SEQUENCE, _TOO_EARLY, XYZ] = 1.0
            return True, held
        last_left = max(last_left, arrivals[i] + stops.holds[i])
        held |= stops.holds[i] > 0
        if abs(arrivals[i] - stops.times[i]) > TOLERANCE:
            misses[i, _SEQUENCE, _WRONG_TIME, XYZ], missed = arrivals[i] - stops.times[i], True
        for moment in range(1 + (stops.holds[i] > 0)):
            time = arrivals[i] + moment * stops.holds[i]
            piece = interval_at(knot_times, time)
            local = min(max(time - knot_times[piece], 0.0), durations[piece])
            for order in range(_ORDERS):
                region = stops.region_of[i, order] if order < _REGION_ORDERS else -1
                if not (region >= 0 or stops.fixed[i, order, XYZ] or stops.fixed[i, order, YAW]):
                    continue
                square = 0.0
                for axis in range(4):
                    state[0, axis] = value_at(coefficients, piece, axis, order, local)
                    error = state[0, axis] - stops.values[i, order, axis]
                    square += error * error if axis < 3 else 0.0
                miss, turn = math.sqrt(square), error
                if region >= 0 and miss < math.inf:
                    miss = -depth(stops.regions, region, state, 0, 1, -math.inf)
                if order == 0:
                    turn -= math.tau * np.rint(turn / math.tau)
                if (region >= 0 or stops.fixed[i, order, XYZ]) and not miss <= _TOLERANCES[order]:
                    misses[i, moment, order, XYZ], missed = miss, True
                if stops.fixed[i, order, YAW] and not abs(turn) <= _TOLERANCES[order]:
                    misses[i, moment, order, YAW], missed = abs(turn), True
                if stops.fixed[i, order, YAW] and order == 0 and moment == _ARRIVAL:
                    if abs(state[0, 3] - last_yaw) > math.pi + TOLERANCE:
                        misses[i, _SEQUENCE, _LONG_TURN, YAW], missed = 1.0, True
                    last_yaw = state[0, 3]
    return missed, held


def _hold_faults(trajectory: Trajectory, arrivals: Array, holds: Array) -> dict[int, str]:
    """Return, by its index, each stop at which the vehicle moves or turns while it should hold."""
    held = np.flatnonzero(holds)
    claims = claims_from((ON_SPACE + ON_LIMIT["yaw_rate"]) * len(held))
    staying: Claims = claims[::2]
    turning: Claims = claims[1::2]
    staying["cell"], staying["reach"] = range(len(held)), 0
    turning["limit"] = _TOLERANCES[1]
    claims["since"] = arrivals[held].repeat(2)
    claims["until"] = (arrivals + holds)[held].repeat(2)
    spots = trajectory(arrivals[held])[:, :3]
    settle(claims, trajectory, cells=capsules_between(spots, spots, 0.0))
    found: dict[int, str] = {}
    for verb, rows in (("moves", staying), ("turns", turning)):
        for i in held[(rows["undecided"] != 0) | (rows["margin"] < -TOLERANCE)].tolist():
            found.setdefault(i, f"{verb} during its hold")
    return found
