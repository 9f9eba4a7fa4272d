"""Other ways out of a moving start, for when it cannot turn onto the shortest one."""

from __future__ import annotations

import math
from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from bilevel_planner.array_types import Array
from bilevel_planner.errors import NoPlanFound
from bilevel_planner.solver.newton.convex_sets import ROOM, TOUCHING
from bilevel_planner.solver.newton.draft import Draft
from bilevel_planner.solver.newton.initial.in_motion import draft_in_motion, stopping_seconds
from bilevel_planner.solver.newton.initial.polyline import Detour
from bilevel_planner.solver.newton.records import NONE
from bilevel_planner.solver.newton.space import Space

_URGENCY = 100.0  # the factor on the price of time at which the start's braking is estimated
_FADING = 0.1  # a present acceleration a moves the place of rest by about this times a·T²
_RUN_OUT = 1.5  # times the distance in which the start could stop
_AHEAD = 0.2  # the start is left in a cell that holds this share of its braking, if one does
_Way = list[tuple[int, Array]]  # cells, each with the point where it is entered


def detour_drafts(space: Space, price: float) -> Iterator[Draft]:
    """Yield a draft for each detour that has a polyline and takes other cells than the last."""
    tried = set()
    for detour in _detours(space, price) if space.values[0, 1, :3].any() else ():
        if detour[:2] not in tried:
            tried.add(detour[:2])
            with suppress(NoPlanFound):
                yield draft_in_motion(space, price, detour=detour)


def _detours(space: Space, price: float) -> Iterator[Detour]:
    """Yield places to fly to before heading for the next stop, the likeliest first.

    1. Where the vehicle comes to rest if it brakes straight ahead.
    2. As far along the corridor, forwards or backwards, whichever way it is moving.
    3. The last cell that holds the next stop, by way of all from the first that holds the start.
    """
    (start, following), (_, velocity, acceleration) = space.points()[:2], space.values[0, :3, :3]
    seconds = stopping_seconds(space, _URGENCY * price)
    coast = 0.5 * seconds * velocity + _FADING * seconds**2 * acceleration
    if not space.cells:
        yield Detour(NONE, NONE, *(start + coast).tolist())
        return
    sources, targets = _holding(space, start), _holding(space, following)
    if not sources:
        return
    first = _deepest(space, sources, start + _AHEAD * coast, 0.0)
    ways = [_run_out(space, first, step, _RUN_OUT * math.hypot(*coast)) for step in (1, -1)]
    way = max(ways, key=lambda way: float((way[:3][-1][1] - start) @ velocity))
    at_rest = _deepest(space, [cell for cell, _ in way], start + coast, ROOM)
    yield Detour(first, at_rest, *(start + coast).tolist())
    yield Detour(first, way[-1][0], *space.meet([way[-1][0]], way[-1][1])[0])
    if targets:
        yield Detour(sources[0], targets[-1], *space.meet(targets[-1:], following)[0])


def _holding(space: Space, point: Array) -> list[int]:
    depths = space.depths(np.arange(space.cells)[:, None], [point])
    return np.flatnonzero(depths >= TOUCHING).tolist()


def _deepest(space: Space, cells: list[int], point: Array, enough: float) -> int:
    """Return the first of some cells that holds a point deeply enough, or else the nearest."""
    return cells[int(space.depths(np.array(cells)[:, None], [point]).clip(max=enough).argmax())]


def _run_out(space: Space, cell: int, step: int, distance: float) -> _Way:
    """Return the cells for some distance along the corridor from the start, in one direction."""
    way = [(cell, space.points()[0])]
    while distance > 0 and 0 <= cell + step < space.cells:
        point, depth = space.meet((cell, cell + step, space.bounds), way[-1][1])
        if depth < TOUCHING:
            break
        distance, cell = distance - math.dist(point, way[-1][1]), cell + step
        way.append((cell, np.array(point)))
    return way
