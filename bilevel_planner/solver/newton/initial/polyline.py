"""Find a polyline through the stops and the corridor that breaks no constraint on space.

Its corners are the stops, and a deep point of each overlap of two cells.
"""

from __future__ import annotations

import math
from typing import NamedTuple

from bilevel_planner.array_types import Indices, Vector
from bilevel_planner.compiled.jit import inlined, inner
from bilevel_planner.solver.newton.convex_sets import (
    ROOM,
    TOUCHING,
    SetTables,
    deepest_point,
    depth_in,
)
from bilevel_planner.solver.newton.geometry import between, norm, point_of, scaled, set_point
from bilevel_planner.solver.newton.initial.agility import Agility, ramp_seconds
from bilevel_planner.solver.newton.initial.corridor_walk import (
    OUTSIDE_BOUNDS,
    OUTSIDE_CORRIDOR,
    TOO_MANY_CORNERS,
    end_cells,
    in_turn,
    roomiest_cell,
    walk,
)
from bilevel_planner.solver.newton.records import NONE, Record, Records

_LEAST_COAST = 0.5  # s of straight flight that the cell of a stop in motion should hold


class Detour(NamedTuple):
    """A place to fly to from a moving start, before heading for the next stop."""

    source: int  # the cell in which to leave the start
    cell: int
    x: float  # NaN for no detour
    y: float
    z: float


NO_DETOUR = Detour(NONE, NONE, math.nan, math.nan, math.nan)


@inlined
def _repeats(stop: Record, other: Record) -> bool:
    """Return whether a waypoint asks for nothing but to be where another stop is."""
    is_exact = stop.region == NONE and other.region == NONE
    is_bare = stop.is_plain and not stop.has_yaw and math.isnan(stop.time)
    return is_exact and is_bare and stop.x == other.x and stop.y == other.y and stop.z == other.z


@inner
def _place(
    sets: SetTables, cells: int, cell: int, region: int, legs: tuple[int, int], hint: Vector
) -> tuple[Vector, float]:
    """Return a point for a stop, and its depth in its region, the bounds and its legs.

    If a region's point is not well inside the corridor, it moves to the next cell that has room.
    """
    if region == NONE:
        return hint, depth_in(sets, sets.bounds, hint)
    enough = min(ROOM, 0.5 * sets.records[region].radius)
    hint, depth = deepest_point(sets, (region, sets.bounds, legs[0], legs[1], NONE), hint, enough)
    best, deepest = hint, -math.inf
    for n in range(2 * cells if depth >= TOUCHING else 0):
        other, point = in_turn(n % cells, cell, cells), hint
        if n < cells:
            room = depth_in(sets, other, hint)
        else:
            members = region, sets.bounds, legs[0], legs[1], other
            point, room = deepest_point(sets, members, hint, enough)
        if room > deepest and room >= TOUCHING:
            best, deepest = point, room
        if room >= enough:
            break
    return best, depth


@inlined
def _coast(stop: Record, agility: Agility, furthest: float) -> Vector:
    """Return how far a stop's own velocity carries the vehicle, up to some distance."""
    velocity = stop.vx, stop.vy, stop.vz
    speed = norm(velocity)
    seconds = max(0.5 * ramp_seconds(agility, speed), _LEAST_COAST)
    return scaled(velocity, min(seconds, furthest / speed) if speed else 0.0)


@inlined
def _take_detour(sets: SetTables, seen: Indices, corners: Records, detour: Detour) -> int:
    """Add the corners from the start to a detour's place, and return the last, or a fault."""
    corners[0].cell = detour.source
    top = walk(sets, seen, corners, 0, detour.cell, point_of(detour), True)
    if top < 0:
        return top
    corners[top + 1] = corners[top]
    turn = corners[top + 1]
    members = detour.cell, sets.bounds, turn.tube, NONE, NONE
    point, turn.room = deepest_point(sets, members, point_of(detour), ROOM)
    set_point(turn, point)
    turn.stop, turn.is_set = NONE, True
    return top + 1


@inner
def polyline_through(
    sets: SetTables,
    stops: Records,
    agility: Agility,
    detour: Detour,
    seen: Indices,
    corners: Records,
) -> int:
    """Fill the corners and return their number, or else the negative code of a fault.

    `seen` is a zero for each cell. Waypoints that only repeat a neighbour get no corner.
    """
    cells, top, last, point = len(seen), NONE, 0, (0.0, 0.0, 0.0)
    cell = 0 if cells else NONE
    for i in range(len(stops)):
        stop, is_goal = stops[i], i == len(stops) - 1
        if i and not is_goal and (_repeats(stop, stops[last]) or _repeats(stop, stops[i + 1])):
            continue
        leg, speed = stops[last].leg, stop.speed
        for skipped in range(last + 1, i):  # only one of these legs has any length
            speed = min(speed, stops[skipped].speed)
            leg = stops[skipped].leg if _repeats(stops[skipped], stops[last]) else leg
        hint, legs = (
            point_of(stop) if stop.has_point else point,
            (leg, leg if is_goal else stop.leg),
        )
        point, depth = _place(sets, cells, cell, stop.region, legs, hint)
        fault = OUTSIDE_BOUNDS if depth < TOUCHING else 0
        if i:
            corners[top].tube, corners[top].speed_limit = leg, speed
        if top == 0 and not (fault or math.isnan(detour.x)):
            top, cell = _take_detour(sets, seen, corners, detour), detour.cell
            fault = min(top, 0)
        if cells and not fault:
            start = point_of(corners[top]) if i else point
            cell, target = end_cells(sets, cells, cell, start, point)
            if target == NONE:
                fault = OUTSIDE_CORRIDOR
            elif i:
                reach = norm(between(start, point)) if corners[top].stop != NONE else 0.0
                coast = _coast(stops[last], agility, reach)
                corners[top].cell = roomiest_cell(sets, cells, cell, start, coast)
                top = walk(sets, seen, corners, top, target, point, False)
                fault, cell = min(top, 0), corners[max(top, 0)].cell
        if fault or top + 2 > len(corners):
            if OUTSIDE_CORRIDOR <= fault <= OUTSIDE_BOUNDS:
                set_point(corners[0], point)
            corners[0].stop, corners[0].room = i, depth
            return fault or TOO_MANY_CORNERS
        top, last = top + 1, i
        corner = corners[top]
        set_point(corner, point)
        corner.stop, corner.cell, corner.tube, corner.speed_limit = i, cell, leg, speed
        corner.room = 0.0 if stop.region == NONE else depth_in(sets, stop.region, point)
        corner.is_set = False
    return top + 1
