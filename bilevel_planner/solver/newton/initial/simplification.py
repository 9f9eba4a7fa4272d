"""Choose which waypoints become knots, so that the input's density does not set the mesh.

Where waypoints are dense, the polyline keeps only the bends that it needs to pass through all their
regions, and a piece may span several gentle bends. The other waypoints are passed inside pieces.
Exact waypoints can be left out only along a straight line, to which a tube then holds the flight.
"""

from __future__ import annotations

import math

from bilevel_planner.array_types import Vector
from bilevel_planner.compiled.jit import inlined, inner
from bilevel_planner.solver.newton.convex_sets import SetTables
from bilevel_planner.solver.newton.geometry import (
    between,
    distance,
    norm,
    plus,
    point_of,
    set_point,
    share_along,
    unit,
)
from bilevel_planner.solver.newton.initial.agility import Agility, cruising_speed
from bilevel_planner.solver.newton.records import BEND, DROPPED, KNOTTED, NONE, PASSED, Records

DENSE = 0.25  # s between waypoints
FEW_STOPS = 32  # a route with no more has a knot at each, unless they are dense
_FEWEST_PASSES = 3  # in a piece, unless they are dense
_LEAST_ROOM = 1e-3  # m; a waypoint in a flatter region is always a knot
_ON_THE_LINE = 1e-7  # m; an exact waypoint this near a chord is met by flying along that chord
_TUBE_SHARE = 0.3  # of `max_deviation`, that a chord may itself deviate by
_TURN_A_PIECE, _BENDS_A_PIECE = 1.0, 3  # rad, and a count
_UNEVEN = 5.0  # segments whose lengths differ by more than this factor do not share a piece
_NOISE = 12.0  # times its room: the length below which a segment may come from noise alone
_LEAST_KINK = 0.1  # the share of a bend that counts, however much room there is


@inlined
def needed_kink(before: Vector, after: Vector, length: float, room: float) -> float:
    """Return the change of direction at a bend, less what its room can hide over a length."""
    kink = norm(between(before, after))
    return max(kink - room / length, _LEAST_KINK * kink)


@inlined
def next_with_role(corners: Records, c: int, role: int) -> int:
    """Return the next corner that has at least a role."""
    c += 1
    while corners[c].role < role:
        c += 1
    return c


@inlined
def _may_be_passed(stops: Records, corners: Records, c: int, keeps_yaw: bool) -> bool:
    """Return whether a corner is a waypoint that asks for nothing that only a knot can give."""
    before, corner, stop = corners[c - 1], corners[c], stops[corners[c].stop]
    is_even = before.cell == corner.cell and before.speed_limit == corner.speed_limit
    if corner.stop == NONE or not (is_even and stop.is_plain) or (stop.has_yaw and keeps_yaw):
        return False
    is_exact, is_timed = stop.region == NONE, not math.isnan(stop.time)
    # An exact or a timed waypoint needs neighbours of its own kind. A chord's tube stands in for
    # those of `max_deviation` only if the corners lie on the legs.
    for other in range(c - 1, c + 2 if is_exact or is_timed or stop.leg != NONE else 0):
        own = stops[corners[other].stop]
        if corners[other].stop == NONE or (is_timed and math.isnan(own.time)):
            return False
        if (is_exact and own.region != NONE) or (
            stop.leg != NONE and distance(own, corners[other])
        ):
            return False
    return not is_timed if is_exact else corner.room > _LEAST_ROOM


@inner
def _furthest_out(
    sets: SetTables, stops: Records, corners: Records, a: int, b: int
) -> tuple[int, float]:
    """Return the corner that a chord misses by most, or NONE, and the most that any lies off it.

    The chord must meet them in order, and at their own times if they have any.
    """
    start, worst = point_of(corners[a]), NONE
    chord = between(start, point_of(corners[b]))
    share = excess = deviation = 0.0
    for c in range(a + 1, b):
        offset, stop = between(start, point_of(corners[c])), stops[corners[c].stop]
        share = max(share, share_along(chord, offset))
        if not math.isnan(stop.time):
            begin, end = stops[corners[a].stop].time, stops[corners[b].stop].time
            share = (stop.time - begin) / (end - begin)
        miss, room = norm(plus(offset, chord, -share)), max(corners[c].room, _ON_THE_LINE)
        if stop.leg != NONE:
            room = min(room, _TUBE_SHARE * sets.records[stop.leg].radius)
        deviation = max(deviation, miss)
        if miss - room > excess:
            worst, excess = c, miss - room
    return worst, deviation


@inner
def _close_piece(
    sets: SetTables, stops: Records, corners: Records, a: int, b: int, agility: Agility
) -> None:
    """Settle how the waypoints between two knots are met: as knots after all, or on the way."""
    corners[b].role = KNOTTED
    if b == a + 1:
        return
    length, stop = distance(corners[a], corners[b]), stops[corners[a + 1].stop]
    speed, is_exact = (
        min(corners[a].speed_limit, cruising_speed(agility, length)),
        stop.region == NONE,
    )
    are_few = b - a <= _FEWEST_PASSES or len(stops) <= FEW_STOPS
    if length >= (b - a) * DENSE * speed and (is_exact or are_few):
        for c in range(a + 1, b):
            corners[c].role = KNOTTED
    elif is_exact or stop.leg != NONE:
        tube, deviation = sets.records[stop.tube], _furthest_out(sets, stops, corners, a, b)[1]
        set_point(tube, point_of(corners[a]))
        tube.dx, tube.dy, tube.dz = between(point_of(corners[a]), point_of(corners[b]))
        tube.radius = 0.0 if is_exact else sets.records[stop.leg].radius - deviation
        for c in range(a, b):
            corners[c].tube = stop.tube
            corners[c].role = DROPPED if is_exact and c > a else corners[c].role


@inner
def assign_roles(
    sets: SetTables,
    stops: Records,
    corners: Records,
    agility: Agility,
    thins: bool,
    keeps_yaw: bool,
) -> None:
    """Give each corner its role. Unless this `thins` the polyline, every corner is a knot."""
    last = len(corners) - 1
    for c in range(len(corners)):
        is_optional = thins and 0 < c < last and _may_be_passed(stops, corners, c, keeps_yaw)
        corners[c].role = PASSED if is_optional else KNOTTED
    a = knot = 0
    turn = bends = longest = length_before = 0.0  # of the piece that began at the last knot
    direction_before = 0.0, 0.0, 0.0
    while a < last:  # the algorithm of Douglas and Peucker, from left to right
        b = next_with_role(corners, a, BEND)
        worst = _furthest_out(sets, stops, corners, a, b)[0]
        if worst != NONE:
            corners[worst].role = BEND
            continue
        chord, room = between(point_of(corners[a]), point_of(corners[b])), corners[a].room
        length, direction = norm(chord), unit(chord)
        size = max(length, _NOISE * room)  # a shorter segment counts as part of a bend
        if a > knot:
            turn += needed_kink(direction_before, direction, min(length, length_before), room)
            bends += length / size
            stop = stops[corners[a].stop]
            has_tube = stop.region == NONE or stop.leg != NONE
            is_uneven = max(size / longest, longest / size) > _UNEVEN
            if has_tube or is_uneven or turn > _TURN_A_PIECE or bends > _BENDS_A_PIECE:
                _close_piece(sets, stops, corners, knot, a, agility)
                knot, turn, bends = a, 0.0, 0.0
        longest = max(size, longest if a > knot else 0.0)
        if corners[b].role == KNOTTED:
            _close_piece(sets, stops, corners, knot, b, agility)
            knot, turn, bends = b, 0.0, 0.0
        a, direction_before, length_before = b, direction, length
