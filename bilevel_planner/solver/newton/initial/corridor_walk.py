"""Find the cells that lead from one point to another, and a deep point of each overlap."""

from __future__ import annotations

import math

from bilevel_planner.array_types import Indices, Vector
from bilevel_planner.compiled.jit import inlined, inner
from bilevel_planner.solver.newton.convex_sets import (
    DEEP,
    ROOM,
    TOUCHING,
    Members,
    SetTables,
    deepest_point,
    depth_in,
    depth_in_all,
)
from bilevel_planner.solver.newton.geometry import between, norm, plus, point_of, set_point
from bilevel_planner.solver.newton.records import NONE, Records

# Why there is no polyline. The first corner then says where.
TOO_MANY_CORNERS, OUTSIDE_BOUNDS, OUTSIDE_CORRIDOR, GAP, EMPTY_CELL = range(-1, -6, -1)
WINDOW = 32  # how many places away in the list a cell's neighbour is looked for
_SAMPLES = 32  # of a straight line


@inlined
def _holds(sets: SetTables, cell: int, point: Vector) -> bool:
    return depth_in(sets, cell, point) >= TOUCHING


@inlined
def in_turn(n: int, first: int, cells: int) -> int:
    """Return the nth cell to look at: those from the first on, and then those before it."""
    return first + n if first + n < cells else cells - 1 - n


@inner
def end_cells(sets: SetTables, cells: int, arrival: int, a: Vector, b: Vector) -> tuple[int, int]:
    """Return the cell in which to leave a, and the nearest cell that holds b, or NONE if none does.

    The point a was reached in the cell `arrival`. A cell that holds both is best.
    """
    target = NONE
    for n in range(cells):
        cell = in_turn(n, arrival, cells)
        if _holds(sets, cell, b):
            if _holds(sets, cell, a):
                return cell, cell
            target = cell if target == NONE else target
    source = target
    while target != NONE and source != arrival and not _holds(sets, source, a):
        source += 1 if target < arrival else -1
    return source, target


@inner
def roomiest_cell(sets: SetTables, cells: int, preferred: int, point: Vector, coast: Vector) -> int:
    """Return the cell that holds the most of a straight run from a point."""
    best, longest = preferred, -1
    for n in range(-1, cells if norm(coast) else -1):
        cell, stay = preferred if n < 0 else n, 0
        while stay <= _SAMPLES and _holds(sets, cell, plus(point, coast, (stay / _SAMPLES) ** 2)):
            stay += 1
        if stay > longest:
            best, longest = cell, stay
    return best


@inlined
def _deepest_on_line(sets: SetTables, members: Members, a: Vector, b: Vector) -> Vector:
    best, deepest = a, -math.inf
    for sample in range(1, _SAMPLES):
        point = plus(a, between(a, b), sample / _SAMPLES)
        depth = depth_in_all(sets, members, point)
        if depth > deepest:
            best, deepest = point, depth
    return best


@inner
def walk(
    sets: SetTables,
    seen: Indices,
    corners: Records,
    first: int,
    target: int,
    end: Vector,
    is_set: bool,
) -> int:
    """Add corners after the first until one's cell holds the end, and return the last, or a fault.

    The search is depth first, so it skips dead ends. It tries the cells towards the target first.
    If the way `is_set`, it goes on to the target itself, and keeps to the straight line if it can.
    """
    top, leg = first, corners[first].tube
    nearest, nearest_point, corners[first].tries = corners[first].cell, point_of(corners[first]), 0
    while not (corners[top].cell == target if is_set else _holds(sets, corners[top].cell, end)):
        here = corners[top]
        seen[here.cell] = first + 1
        sign = 1 if (target > here.cell) == (here.tries < WINDOW) else -1
        cell, hint = here.cell + sign * (here.tries % WINDOW + 1), point_of(here)
        here.tries += 1
        if here.tries > 2 * WINDOW:
            if abs(here.cell - target) < abs(nearest - target):
                nearest, nearest_point = here.cell, hint
            if top == first:
                set_point(corners[0], nearest_point)
                corners[0].cell = nearest
                corners[0].missed = nearest + (1 if target > nearest else -1)
                return GAP
            top -= 1
        elif 0 <= cell < len(seen) and seen[cell] != first + 1:
            members = here.cell, cell, sets.bounds, leg, NONE
            hint = _deepest_on_line(sets, members, hint, end) if is_set else hint
            point, depth = deepest_point(sets, members, hint, ROOM if is_set else DEEP)
            if depth < TOUCHING:
                alone = deepest_point(sets, (cell, NONE, NONE, NONE, NONE), hint, 0.0)[1]
                if alone + sets.clearance < TOUCHING:
                    corners[0].cell = cell
                    return EMPTY_CELL
            elif top + 3 > len(corners):
                return TOO_MANY_CORNERS
            else:
                top += 1
                corners[top] = here
                corner = corners[top]
                set_point(corner, point)
                corner.stop, corner.cell, corner.tries, corner.is_set = NONE, cell, 0, is_set
                corner.room = corner.first_room = depth
    return top
