"""The space that a way may use, and how to move a point or bend a short edge into it.

A point at distance d from the obstacles has the *reach* √(d² − clearance²). If the reaches of two
points add up to the distance between them, then the two empty balls about them hold the whole
segment and its clearance. So edges are proved by distances at points, and never by sampling.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from bilevel_planner.array_types import Array, Vector
from bilevel_planner.compiled.jit import inlined, inner, kernel
from bilevel_planner.maps.box_tree import BoxTree, is_clear, nearest_obstacle
from bilevel_planner.maps.geometry import (
    ONES,
    TINY,
    clamped,
    direction,
    distance,
    dot,
    high_corner,
    lowest_along,
    minus,
    moved,
    nearest_in_box,
    nearest_on_segment,
    octant_signs,
    partway,
    point_at,
    put,
    scaled,
)

MAX_BENDS = 40  # points that one edge may need
ANY_DIRECTION = (0.0, 0.0, 0.0)
_SLACK = 0.25  # of a distance's excess over the clearance, which a query need not resolve
_MAX_PUSHES = 6
_ENOUGH_ROOM = 0.5  # of the room that a push aimed for
_OPPOSED = -0.6  # the cosine between two obstacles' normals, below which they form a gap
_PROJECTIONS = 8
_ROUNDING = 1e-7  # m; a point this little outside a face or a capsule counts as inside
_FINEST_SHARE = 1 / 64  # of the radius looked in, to which the nearest free point is found


class FreeSpace(NamedTuple):
    """The points of a convex set that keep the clearance. The set is a box, faces and capsules."""

    tree: BoxTree
    clearance: float
    room: float  # m beyond the clearance that a way keeps where it can
    low: Vector
    high: Vector
    faces: Array  # rows [n, b] for n·x ≤ b
    capsules: Array  # rows [one end, other end, radius]


@inlined
def reach_of(space: FreeSpace, gap: float) -> float:
    return math.sqrt(max(gap * gap - space.clearance * space.clearance, 0.0))


@inner
def probe(space: FreeSpace, point: Vector, horizon: float) -> tuple[float, int]:
    """Return a lower bound on a point's distance from the obstacles, and a near obstacle's row."""
    horizon = max(horizon, space.clearance + space.room)
    return nearest_obstacle(space.tree, point, horizon, space.clearance, _SLACK)


@inlined
def _on_axis(capsules: Array, row: int, point: Vector) -> Vector:
    end = capsules[row, 3], capsules[row, 4], capsules[row, 5]
    return nearest_on_segment(point_at(capsules, row), end, point)


@inner
def confined(space: FreeSpace, point: Vector) -> tuple[Vector, bool]:
    """Return a point of the convex set that is near a given one, and whether one was found."""
    for _ in range(_PROJECTIONS):
        point, inside = clamped(point, space.low, space.high), True
        for row in range(len(space.faces)):
            normal = point_at(space.faces, row)
            excess = dot(normal, point) - space.faces[row, 3]
            if excess > _ROUNDING:
                point, inside = moved(point, normal, -excess), False
        for row in range(len(space.capsules)):
            centre = _on_axis(space.capsules, row, point)
            excess = distance(centre, point) - space.capsules[row, 6]
            if excess > _ROUNDING:
                point, inside = moved(point, direction(point, centre), excess), False
        if inside:
            return point, True
    return point, False


@inner
def is_outside(space: FreeSpace, low: Vector, high: Vector) -> bool:
    """Return whether one face or capsule of the convex set excludes a whole box."""
    for row in range(len(space.faces)):
        if lowest_along(point_at(space.faces, row), low, high) > space.faces[row, 3]:
            return True
    middle = partway(low, high, 0.5)
    for row in range(len(space.capsules)):
        gap = distance(_on_axis(space.capsules, row, middle), middle) - distance(low, middle)
        if gap > space.capsules[row, 6]:
            return True
    return False


@inner
def is_covered(space: FreeSpace, row: int, low: Vector, high: Vector) -> bool:
    """Return whether all of a box is within the clearance of one obstacle."""
    rows, square = space.tree.obstacles, 0.0
    below, above = minus(point_at(rows, row), low), minus(high, high_corner(rows, row))
    for axis in range(3):
        square += max(below[axis], above[axis], 0.0) ** 2
    return square < space.clearance * space.clearance


@inner
def pushed(
    space: FreeSpace, start: Vector, gap: float, row: int, across: Vector, limit: float
) -> tuple[Vector, float]:
    """Move a point away from the obstacles. Return the best place found, and its distance.

    `gap` and `row` are the start's `probe`. The point moves at most `limit`, and at right angles to
    `across`. Between two obstacles that face each other it goes to the middle, which is how a
    narrow door is found wherever it stands.
    """
    point = best = start
    widest, room = gap, space.room
    earlier, earlier_offset = ANY_DIRECTION, 0.0  # the plane that faced the last obstacle
    for _ in range(_MAX_PUSHES):
        if gap >= space.clearance + _ENOUGH_ROOM * room or row < 0:
            break
        obstacle = nearest_in_box(space.tree.obstacles, row, point)
        normal, height = direction(obstacle, point), distance(obstacle, point)
        heading, rise = normal, space.clearance + room - height
        if dot(normal, earlier) < _OPPOSED:
            heading = minus(normal, earlier)
            rise = dot(earlier, point) - earlier_offset - height
        sideways = moved(heading, across, -dot(heading, across))
        step = scaled(sideways, rise / (dot(sideways, sideways) + TINY))
        room = min(room, height + dot(step, normal) - space.clearance)
        point = moved(point, step, 1.0)
        travel = distance(start, point)
        if travel > limit:
            point = partway(start, point, limit / travel)
        point, inside = confined(space, point)
        if room <= 0 or not inside or dot(normal, minus(point, obstacle)) < space.clearance:
            break
        earlier, earlier_offset = normal, dot(normal, obstacle)
        gap, row = probe(space, point, 0.0)
        if gap > widest:
            best, widest = point, gap
    return best, widest


@inner
def join(space: FreeSpace, a: Vector, reach: float, ahead: Array, passed: Array) -> int:
    """Join a point to the one in `ahead[0]`, bending the edge around obstacles by halves.

    Rows are [x, y, z, reach]. Return how many points after `a` were put in `passed`; 0 on failure.
    """
    top = count = 0
    while top >= 0:
        b = point_at(ahead, top)
        length = distance(a, b)
        if reach + ahead[top, 3] >= length:
            a, reach = b, ahead[top, 3]
            put(passed, count, a, reach)
            top, count = top - 1, count + 1
            continue
        if top + count + 1 >= MAX_BENDS:
            return 0
        middle = partway(a, b, 0.5 + 0.5 * (reach - ahead[top, 3]) / length)
        gap, row = probe(space, middle, space.clearance + 0.5 * length)
        if reach_of(space, gap) < 0.25 * (length - reach - ahead[top, 3]):
            middle, gap = pushed(space, middle, gap, row, direction(a, b), 0.5 * length)
        if gap <= space.clearance:
            return 0
        top += 1
        put(ahead, top, middle, reach_of(space, gap))
    return count


@kernel
def free_length(space: FreeSpace, points: Array) -> int:
    """Return how many of a polyline's points come before it leaves the free space."""
    for i in range(1, len(points)):
        point = point_at(points, i)
        if distance(point, confined(space, point)[0]) > _ROUNDING:
            return i
        if not is_clear(space.tree, point_at(points, i - 1), point, space.clearance):
            return i
    return len(points)


@kernel
def nearest_free(space: FreeSpace, origin: Vector, radius: float) -> tuple[Vector, bool]:
    """Return the free point that is nearest to the origin, and whether one is within a radius.

    Cubes are halved until they are known to be blocked, or too far, or small beside the radius.
    """
    best, least = origin, radius
    cubes, top = np.empty((64, 4)), 0  # seven wait at each of the seven halvings
    put(cubes, 0, origin, radius)
    while top >= 0:
        centre, half = point_at(cubes, top), cubes[top, 3]
        top -= 1
        low, high = moved(centre, ONES, -half), moved(centre, ONES, half)
        middle = clamped(centre, space.low, space.high)
        if distance(middle, clamped(middle, low, high)) > 0:  # the cube misses the space's box
            continue
        low, high = clamped(low, space.low, space.high), clamped(high, space.low, space.high)
        if distance(origin, clamped(origin, low, high)) >= least or is_outside(space, low, high):
            continue
        point, inside = confined(space, centre)
        row = nearest_obstacle(space.tree, point, space.clearance, 0.0, 0.0)[1]
        if inside and row < 0 and distance(origin, point) < least:
            best, least = point, distance(origin, point)
        if half < _FINEST_SHARE * radius or (row >= 0 and is_covered(space, row, low, high)):
            continue
        for octant in range(8):
            top += 1
            put(cubes, top, moved(centre, octant_signs(octant), half / 2), half / 2)
    return best, least < radius
