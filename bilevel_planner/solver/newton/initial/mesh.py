"""Run the stages of a first draft in one compiled call, and write the draft's arrays."""

from __future__ import annotations

import math

from bilevel_planner.array_types import Array, Flags, Indices
from bilevel_planner.compiled.jit import inlined, inner, kernel
from bilevel_planner.solver.newton.convex_sets import SetTables
from bilevel_planner.solver.newton.geometry import between, plus, point_of, scaled, set_point, unit
from bilevel_planner.solver.newton.initial.agility import Agility
from bilevel_planner.solver.newton.initial.cell_changes import skip_cells, straighten
from bilevel_planner.solver.newton.initial.corridor_walk import TOO_MANY_CORNERS
from bilevel_planner.solver.newton.initial.polyline import Detour, polyline_through
from bilevel_planner.solver.newton.initial.simplification import assign_roles, next_with_role
from bilevel_planner.solver.newton.initial.speed_profile import profile
from bilevel_planner.solver.newton.initial.timetable import timetable
from bilevel_planner.solver.newton.records import (
    FLOOR_TO_DURATION,
    KNOTTED,
    LEAST_DURATION,
    NONE,
    POSITION,
    YAW,
    Records,
)

_FLOOR_SHARE = 0.03  # of the mean duration
LOWEST_FLOOR, _HIGHEST_FLOOR = 0.5 * LEAST_DURATION, 0.5  # s


@inlined
def _write_state(
    values: Array, fixed: Flags, holds: Array, marks: Records, m: int, state: Array, free: Flags
) -> None:
    """Set a knot in motion along the polyline, but give it whatever its stop states."""
    mark, point, last = marks[m], point_of(marks[m]), len(marks) - 1
    arriving = unit(between(point_of(marks[max(m - 1, 0)]), point))
    leaving = unit(between(point, point_of(marks[min(m + 1, last)])))
    state[0, 0], state[0, 1], state[0, 2] = point
    state[1, 0], state[1, 1], state[1, 2] = scaled(plus(arriving, leaving, 1.0), 0.5 * mark.speed)
    for order in range(len(state)):
        free[order, POSITION] = free[order, YAW] = True
        for axis in range(4 if mark.stop != NONE else 0):
            part, value = axis // 3, values[mark.stop, order, axis]
            is_fixed = fixed[mark.stop, order, part] or (order > 0 and holds[mark.stop] > 0)
            free[order, part] = not is_fixed
            if (order or part == YAW) and (is_fixed or value or m == 0 or m == last):
                state[order, axis] = value


@inner
def _write_pieces(
    sets: SetTables, stops: Records, marks: Records, knots: Records, passes: Records
) -> tuple[int, int]:
    """Fill the knots' and the passes' records, and return how many there are of each."""
    k = passed = m = 0
    is_timed = False  # whether a piece beside this knot has a timed pass
    while True:
        mark, knot = marks[m], knots[k]
        knot.stop, knot.cell, knot.tube = mark.stop, mark.cell, mark.tube
        knot.speed, knot.time = mark.speed_limit, mark.time
        is_timed |= mark.stop != NONE and not math.isnan(stops[mark.stop].time)
        end, is_next_timed = next_with_role(marks, m, KNOTTED) if m < len(marks) - 1 else m, False
        knot.duration = marks[end].time - mark.time
        for j in range(m + 1, end):
            own, stop = passes[passed], stops[marks[j].stop]
            own.stop, own.piece = marks[j].stop, k
            own.is_timed, own.slides = not math.isnan(stop.time), math.isnan(stop.time)
            own.fraction = (marks[j].time - mark.time) / knot.duration
            is_next_timed, passed = is_next_timed or own.is_timed, passed + 1
            if sets.records[stop.region].radius == math.inf:  # a ball's own centre serves
                set_point(sets.records[stop.region], point_of(marks[j]))
        knot.time = knot.time if is_timed or is_next_timed else math.nan
        if end == m:
            return k + 1, passed
        k, m, is_timed = k + 1, end, is_next_timed


@kernel
def first_mesh(
    faces: Array,
    records: Records,
    bounds: int,
    clearance: float,
    stops: Records,
    values: Array,
    fixed: Flags,
    holds: Array,
    agility: Agility,
    detour: Detour,
    thins: bool,
    keeps_yaw: bool,
    seen: Indices,
    corners: Records,
    segments: Records,
    states: Array,
    free: Flags,
    knots: Records,
    passes: Records,
) -> tuple[int, int]:
    """Fill the last four arrays, and return how many knots and passes there are.

    A negative number of knots is the code of a fault in the polyline. `corners` is twice as long as
    `knots`: its second half takes the corners again, with the cuts and the times.
    """
    sets = SetTables(faces, records, bounds, clearance)
    corners, marks = corners[: len(knots)], corners[len(knots) :]
    count = polyline_through(sets, stops, agility, detour, seen, corners)
    if count < 0:
        return count, 0
    corners = corners[: skip_cells(sets, corners[:count], agility) if thins else count]
    straighten(sets, corners)
    assign_roles(sets, stops, corners, agility, thins, keeps_yaw)
    segments = segments[: profile(sets, stops, corners, segments, agility)]
    count = timetable(stops, corners, segments, marks)
    if count == NONE:
        return TOO_MANY_CORNERS, 0
    marks, k = marks[:count], 0
    for m in range(count):
        if marks[m].role == KNOTTED:
            _write_state(values, fixed, holds, marks, m, states[k], free[k])
            k += 1
    usual = min(max(_FLOOR_SHARE * marks[count - 1].time / (k - 1), LOWEST_FLOOR), _HIGHEST_FLOOR)
    counts = _write_pieces(sets, stops, marks, knots, passes)
    for piece in range(k - 1):
        can_shrink = free[piece, 0, POSITION] or free[piece + 1, 0, POSITION]
        floor = usual if can_shrink else LOWEST_FLOOR
        knots[piece].floor = min(floor, FLOOR_TO_DURATION * knots[piece].duration)
    return counts
