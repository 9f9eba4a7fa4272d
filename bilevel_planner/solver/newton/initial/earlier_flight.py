"""Find the moments on an earlier flight at which a new draft starts and changes cells."""

from __future__ import annotations

import math
from typing import NamedTuple

from bilevel_planner.array_types import Array, Indices, Vector
from bilevel_planner.compiled.evaluation import interval_at, value_at
from bilevel_planner.compiled.jit import inner, kernel
from bilevel_planner.solver.newton.convex_sets import DEEP, SetTables, depth_in
from bilevel_planner.solver.newton.geometry import between, dot
from bilevel_planner.solver.newton.records import NONE, Records

NEAR = 0.3  # m; how far a stop or a cell may have moved from the earlier flight
_ON = 1e-6  # m, or s
_SAMPLES = 4  # of each earlier piece, at which a change of cell may be put
_WINDOW = 16 * _SAMPLES  # how far ahead one is looked for
_SEARCH_SAMPLES, _SEARCH_STEPS = 8, 4  # for the start's own place on the earlier flight


class _Curve(NamedTuple):
    knot_times: Array
    coefficients: Array


@inner
def _vector_at(curve: _Curve, order: int, time: float) -> Vector:
    piece, terms = interval_at(curve.knot_times, time), curve.coefficients
    time -= curve.knot_times[piece]
    x, y = value_at(terms, piece, 0, order, time), value_at(terms, piece, 1, order, time)
    return x, y, value_at(terms, piece, 2, order, time)


@inner
def _sample_time(curve: _Curve, sample: int, samples_a_piece: int) -> float:
    piece, times = sample // samples_a_piece, curve.knot_times
    share = sample % samples_a_piece / samples_a_piece
    return times[piece] + share * (times[piece + 1] - times[piece])


@inner
def _miss(curve: _Curve, state: Array, order: int, time: float) -> Vector:
    wanted = state[order, 0], state[order, 1], state[order, 2]
    return between(wanted, _vector_at(curve, order, time))


@kernel
def nearest_time(knot_times: Array, coefficients: Array, state: Array) -> float:
    """Return when a flight is nearest to a position and a velocity."""
    curve, time, least = _Curve(knot_times, coefficients), 0.0, math.inf
    for sample in range(len(coefficients) * _SEARCH_SAMPLES):
        when = _sample_time(curve, sample, _SEARCH_SAMPLES)
        away, faster = _miss(curve, state, 0, when), _miss(curve, state, 1, when)
        miss = dot(away, away) + dot(faster, faster)
        if miss < least:
            time = when
            least = miss
    for _ in range(_SEARCH_STEPS):  # Gauss-Newton
        slope = bend = 0.0
        for order in range(2):
            rate = _vector_at(curve, order + 1, time)
            slope += dot(_miss(curve, state, order, time), rate)
            bend += dot(rate, rate)
        if bend:
            time = min(max(time - slope / bend, 0.0), knot_times[-1])
    return time


@kernel
def time_cell_changes(
    knot_times: Array,
    coefficients: Array,
    faces: Array,
    records: Records,
    cells: Indices,
    times: Array,
) -> None:
    """Fill in each time that is NaN with one at which the flight is in both cells, while any is.

    In the first stretch of such times it takes an earlier knot, or else the deepest sample.
    """
    curve, sets = _Curve(knot_times, coefficients), SetTables(faces, records, NONE, 0.0)
    samples, first, known = len(coefficients) * _SAMPLES, 0, 0
    for knot in range(1, len(times)):
        if not math.isnan(times[knot]):
            continue
        while known < knot or math.isnan(times[known]):  # the goal's time is known
            known += 1
        while first < samples and _sample_time(curve, first, _SAMPLES) < times[knot - 1] + _ON:
            first += 1
        best, deepest = math.nan, -math.inf
        for sample in range(first, min(first + _WINDOW, samples)):
            time = _sample_time(curve, sample, _SAMPLES)
            point = _vector_at(curve, 0, time)
            depth = min(depth_in(sets, cells[knot - 1], point), depth_in(sets, cells[knot], point))
            if time >= times[known] - _ON or depth <= -_ON < deepest:
                break
            is_knot_inside = depth > -_ON and sample % _SAMPLES == 0
            if is_knot_inside or min(depth, DEEP) > deepest:
                best, deepest = time, min(depth, DEEP)
            if is_knot_inside:
                break
        if deepest < -NEAR:
            return
        times[knot] = best
