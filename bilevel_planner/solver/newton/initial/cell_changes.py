"""Tidy the corners at which the polyline changes cells: skip needless cells, and cut zigzags."""

from __future__ import annotations

from bilevel_planner.compiled.jit import inlined, inner
from bilevel_planner.solver.newton.convex_sets import (
    DEEP,
    SetTables,
    deepest_point,
    depth_in,
    depth_in_all,
)
from bilevel_planner.solver.newton.geometry import (
    between,
    distance,
    plus,
    point_of,
    set_point,
    share_along,
)
from bilevel_planner.solver.newton.initial.agility import Agility, cruising_speed
from bilevel_planner.solver.newton.records import NONE, Record, Records

_BRIEF = 0.12  # s; a cell that is crossed more quickly is skipped, if its neighbours overlap
_KEPT_ROOM = 0.5  # the share of its depth that a corner keeps when it is moved or replaced
_NESTED = 2.0  # a cell is only a detour if its neighbours' overlap is this much deeper than its own
_SWEEPS = 2
_MIDDLE = 0.2  # a corner is drawn to within this share of the middle of its neighbours' chord


@inlined
def _is_movable(corner: Record) -> bool:
    return corner.stop == NONE and not corner.is_set


@inlined
def _bypass(sets: SetTables, before: Record, entry: Record, leaving: Record, brief: float) -> bool:
    """Join the cells on either side of the entry's at that corner, if they leave enough room."""
    a, b = point_of(entry), point_of(leaving)
    if distance(entry, leaving) < brief:
        needed = _KEPT_ROOM * max(entry.first_room, leaving.room)
    elif depth_in(sets, before.cell, b) >= 0 and depth_in(sets, leaving.cell, a) >= 0:
        needed = _NESTED * max(entry.room, leaving.room)
    else:
        return False
    members = before.cell, leaving.cell, sets.bounds, entry.tube, NONE
    point, room = deepest_point(sets, members, plus(a, between(a, b), 0.5), DEEP)
    if room > needed > 0:
        set_point(entry, point)
        entry.cell, entry.room = leaving.cell, room
    return room > needed > 0


@inner
def skip_cells(sets: SetTables, corners: Records, agility: Agility) -> int:
    """Drop each cell that is too brief for a piece or is only a detour. Return the new count."""
    length, kept = 0.0, 1
    for c in range(len(corners) - 1):
        length += distance(corners[c], corners[c + 1])
    brief = _BRIEF * min(corners[0].speed_limit, cruising_speed(agility, length))
    for c in range(1, len(corners)):
        entry, leaving = corners[kept - 1], corners[c]
        is_optional = _is_movable(entry) and _is_movable(leaving)
        if not (is_optional and _bypass(sets, corners[kept - 2], entry, leaving, brief)):
            corners[kept] = leaving
            kept += 1
    return kept


@inner
def straighten(sets: SetTables, corners: Records) -> None:
    """Move each change of cell towards the chord of its neighbours, while it keeps some room."""
    for _ in range(_SWEEPS):
        for c in range(1, len(corners) - 1):
            corner, a = corners[c], point_of(corners[c - 1])
            if not _is_movable(corner):
                continue
            point, chord = point_of(corner), between(a, point_of(corners[c + 1]))
            along = share_along(chord, between(a, point))
            aim = plus(a, chord, min(max(along, 0.5 - _MIDDLE), 0.5 + _MIDDLE))
            members = corners[c - 1].cell, corner.cell, sets.bounds, corner.tube, NONE
            here, there = depth_in_all(sets, members, point), depth_in_all(sets, members, aim)
            # Depth is concave, so it is at least what lies on the line between its two values.
            least = _KEPT_ROOM * corner.room
            share = 1.0 if there >= min(least, here) else max(here - least, 0.0) / (here - there)
            set_point(corner, plus(point, between(point, aim), share))
