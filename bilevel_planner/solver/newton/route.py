"""Thread a polyline through the stops and the corridor, or say what stands in the way."""

from __future__ import annotations

import math
from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

from bilevel_planner.array_types import Vector
from bilevel_planner.certificate.claims import TOLERANCE
from bilevel_planner.errors import NoPlanFound
from bilevel_planner.problem import Problem, Stop, nominal_position, stop_name
from bilevel_planner.solver.newton.space import NONE, TOUCHING, Space

_ROOM = 0.02  # m; a first guess this deep in its sets is kept
_WINDOW = 32  # how many places away in the list a cell's neighbour is looked for
_LOOKAHEAD = 0.5  # s; a moving start takes the cell that holds this much of its path


class Corner(NamedTuple):
    """A corner of the polyline, and the sets that hold the segment after it."""

    point: Vector
    stop: int  # its index in `problem.stops`, or NONE
    cell: int
    leg: int


def thread(problem: Problem, space: Space) -> list[Corner]:
    """Return corners joined by segments that break no constraint on space."""
    corners: list[Corner] = []
    kept = _distinct_stops(problem)
    legs = [space.leg(_leg_between(problem, a, b)) for a, b in pairwise(kept)]
    point, cell = (0.0, 0.0, 0.0), 0
    holding: list[int] = []
    for k, stop in enumerate(kept):
        before, after = legs[max(k - 1, 0)], legs[min(k, len(legs) - 1)]
        point, cells = _place(problem, space, stop, (space.bounds, before, after), point, cell)
        if corners and space.cells:
            corners += _leave(problem, space, corners.pop(), holding, cells, stop)
            cell = corners[-1].cell
        else:
            cell = cells[0]
        holding = cells
        corners.append(Corner(point, stop, cell, after))
    return corners


def _distinct_stops(problem: Problem) -> list[int]:
    """Return the stops that need a knot: all but the waypoints that only repeat a neighbour."""
    stops, kept = problem.stops, [0]
    for i in range(1, len(stops) - 1):
        if not (repeats(stops[i], stops[kept[-1]]) or repeats(stops[i], stops[i + 1])):
            kept.append(i)
    return [*kept, len(stops) - 1]


def repeats(stop: Stop, other: Stop) -> bool:
    return (
        stop.position == other.position
        and other.region is None
        and stop.yaw in (None, other.yaw)
        and stop.position is not None
        and stop == Stop(stop.position, yaw=stop.yaw)
    )


def _leg_between(problem: Problem, first: int, last: int) -> int:
    """Return the one leg with any length among those between two distinct stops."""
    for i in range(first, last - 1):
        if problem.stops[i].position != problem.stops[i + 1].position:
            return i
    return last - 1


def _place(
    problem: Problem, space: Space, index: int, around: tuple[int, ...], near: Vector, cell: int
) -> tuple[Vector, list[int]]:
    """Return a point for a stop, and the cells that hold it."""
    stop, region = problem.stops[index], space.stop_sets[index][0]
    nominal = nominal_position(stop)
    point = near if nominal is None else space.local(nominal)
    if region == NONE:
        depth = space.depth(space.bounds, point)
    else:
        point, depth = space.meet((region, *around), point, _ROOM)
    if depth < TOUCHING:
        name = stop_name(problem, index)
        for member in (region, space.bounds):
            space.refuse_if_empty(member, point)
        if region != NONE and space.meet((region, space.bounds), point)[1] >= TOUCHING:
            raise NoPlanFound(f"{name}: its region is not within max_deviation of its position")
        raise NoPlanFound(f"{name} is outside bounds", impossible=depth < -TOLERANCE)
    if not space.cells:
        return point, [NONE]
    depths = space.depths(point)
    if region != NONE and depths.max() < _ROOM:
        point = _into_corridor(space, (region, *around), point, cell)
        depths = space.depths(point)
    cells = (depths >= TOUCHING).nonzero()[0].tolist()
    if not cells:
        nearest = int(depths.argmax())
        space.refuse_if_empty(nearest, point)
        raise NoPlanFound(
            f"{stop_name(problem, index)} is outside the corridor{_with_clearance(problem)}: "
            f"{'' if region == NONE else 'no part of its region is inside, and its middle is '}"
            f"{-depths[nearest]:.3g} m beyond the nearest cell, corridor[{nearest}]",
            impossible=bool(depths[nearest] < -TOLERANCE)
            and (region == NONE or problem.max_deviation is None),
        )
    return point, cells


def _into_corridor(space: Space, members: tuple[int, ...], hint: Vector, cell: int) -> Vector:
    """Return a point of some sets in the next cell that has room, or else the deepest in any."""
    best, deepest = hint, -math.inf
    for other in (*range(cell, space.cells), *range(cell - 1, -1, -1)):
        point, depth = space.meet((other, *members), hint, _ROOM)
        if depth > deepest:
            best, deepest = point, depth
        if depth >= _ROOM:
            break
    return best if deepest >= TOUCHING else hint


def _leave(
    problem: Problem, space: Space, corner: Corner, sources: list[int], targets: list[int], to: int
) -> list[Corner]:
    """Return a stop's corner and those after it, up to a cell that holds the next stop."""
    ahead = [cell for cell in targets if cell >= corner.cell]
    if shared := [cell for cell in sources if cell in targets]:
        source = min(shared, key=lambda cell: (cell < corner.cell, abs(cell - corner.cell)))
    elif ahead:
        source = max(cell for cell in sources if cell <= ahead[0])
    else:
        source = min(cell for cell in sources if cell >= targets[-1])
    velocity = problem.stops[corner.stop].velocity
    if velocity and len(sources) > 1:
        x, y, z = (p + _LOOKAHEAD * v for p, v in zip(corner.point, velocity, strict=True))
        room = space.depths((x, y, z))
        if room[source] < 0:
            source = max(sources, key=lambda cell: room[cell])
    path = [corner._replace(cell=source)]
    if source in targets:
        return path
    target = next((cell for cell in targets if cell > source), targets[-1])
    _walk(problem, space, path, targets, target, to)
    return _without_nested(space, path)


def _neighbours(cell: int, target: int, count: int) -> Iterator[int]:
    """Yield the cells to try after one: those towards the target first, the nearest first."""
    for sign in (1, -1) if target > cell else (-1, 1):
        yield from range(cell + sign, min(max(cell + sign * (_WINDOW + 1), -1), count), sign)


def _walk(
    problem: Problem, space: Space, path: list[Corner], targets: list[int], target: int, to: int
) -> None:
    """Extend a path to one of the targets by depth-first search, which skips any dead end."""
    first = furthest = path[0]
    seen, options = {first.cell}, [_neighbours(first.cell, target, space.cells)]
    while options:
        here = path[-1]
        if here.cell in targets:
            return
        for cell in options[-1]:
            if cell not in seen:
                point, depth = space.meet((here.cell, cell, space.bounds, here.leg), here.point)
                if depth >= TOUCHING:
                    seen.add(cell)
                    path.append(Corner(point, NONE, cell, here.leg))
                    options.append(_neighbours(cell, target, space.cells))
                    break
                space.refuse_if_empty(cell, here.point)
        else:
            furthest = min(furthest, path.pop(), key=lambda corner: abs(corner.cell - target))
            options.pop()
    raise _gap(problem, space, furthest, furthest.cell + (1 if target > furthest.cell else -1), to)


def _gap(problem: Problem, space: Space, last: Corner, missed: int, to: int) -> NoPlanFound:
    low, high = sorted((last.cell, missed))
    reason = f"corridor[{low}] and corridor[{high}] do not meet"
    if space.meet([missed], last.point)[1] < TOUCHING:
        reason = f"corridor[{missed}] is too narrow for the clearance of {problem.clearance:g} m"
    elif (depth := space.meet((low, high), last.point)[1]) < TOUCHING:
        reason += f"{_with_clearance(problem)} (the gap is about {-2 * depth:.2g} m)"
    elif space.meet((low, high, space.bounds), last.point)[1] < TOUCHING:
        reason += " inside bounds"
    else:
        reason += " within max_deviation of this leg"
    # The search proves a gap only if it tried every pair of cells, between points that cannot move.
    proved = space.cells <= _WINDOW + 1 and last.leg == NONE
    proved = proved and not any(stop.region for stop in problem.stops[: to + 1])
    return NoPlanFound(f"no way to {stop_name(problem, to)} was found: {reason}", proved)


def _with_clearance(problem: Problem) -> str:
    return f" with the clearance of {problem.clearance:g} m" if problem.clearance else ""


def _without_nested(space: Space, path: list[Corner]) -> list[Corner]:
    """Drop each cell that lies in the one before or after it, and would only force a detour."""
    kept = path[:1]
    for corner, after in pairwise(path[1:]):
        before = kept[-1].cell
        if space.depth(before, after.point) >= 0 and space.includes(
            before, corner.cell, after.point
        ):
            continue
        kept.append(corner)
    return kept + path[1:][-1:]
