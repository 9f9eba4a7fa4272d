"""Build a convex cell around a segment, every point of which keeps the clearance.

Take the obstacle that is nearest to the segment, add the plane that faces it at the clearance, drop
all that lies behind that plane, and repeat. Each plane leaves the whole segment inside.
"""

from __future__ import annotations

import math

import numpy as np

from bilevel_planner.array_types import Array, Indices, Vector
from bilevel_planner.compiled.jit import inlined, inner, kernel
from bilevel_planner.maps import heap
from bilevel_planner.maps.box_tree import END, FIRST, LEAF, BoxTree, first_child
from bilevel_planner.maps.geometry import (
    cross,
    direction,
    distance,
    dot,
    high_corner,
    lowest_along,
    moved,
    nearest_pair,
    partway,
    point_at,
    put,
    scaled,
    squared_distance,
)

# A plane gives up this share of its distance from the segment. It then hides a rough surface, which
# would otherwise take a plane for every bump.
_YIELD = 0.2
_MAX_YIELD = 0.1  # m
_ROUNDING = 5e-8  # m; an obstacle this little in front of a plane counts as behind it
_ORIGIN = (0.0, 0.0, 0.0)
_LEVEL = 0.9  # the sine of the steepest segment whose cell is built with a level side
_OWN_FACES = 6


@kernel
def cell_around(
    tree: BoxTree, a: Vector, b: Vector, clearance: float, width: float, walls: Array
) -> Array:
    """Return a cell's faces, as rows [n, offset] for n·x ≤ offset, with none that is redundant.

    The cell is inside `walls`, and inside the box that reaches `width` beyond the segment.
    """
    faces = np.empty((2 * (_OWN_FACES + len(walls)) + 128, 4))
    count = _enclose(a, b, width, walls, faces)
    keys, nodes = np.empty(len(tree.boxes)), np.empty(len(tree.boxes), np.int64)
    keys[0], nodes[0] = 0.0, 0
    waiting = min(len(tree.obstacles), 1)
    while True:
        count, waiting = _add_faces(tree, a, b, clearance, faces, count, keys, nodes, waiting)
        if not waiting:
            break
        larger = np.empty((2 * count, 4))
        for row in range(count):
            put(larger, row, point_at(faces, row), faces[row, 3])
        faces = larger
    polygons = np.empty((2, 2 * count + 8, 4))
    size = distance(a, b) + 4 * width
    return faces[: _drop_redundant(faces, count, partway(a, b, 0.5), size, polygons)]


@inner
def _perpendiculars(axis: Vector) -> tuple[Vector, Vector]:
    reference = (0.0, 0.0, 1.0) if abs(axis[2]) < _LEVEL else (1.0, 0.0, 0.0)
    side = direction(_ORIGIN, cross(reference, axis))
    return side, cross(axis, side)


@inner
def _enclose(a: Vector, b: Vector, width: float, walls: Array, faces: Array) -> int:
    along = direction(a, b) if distance(a, b) > _ROUNDING else (1.0, 0.0, 0.0)
    side, up = _perpendiculars(along)
    for row, axis in enumerate((along, side, up)):
        put(faces, 2 * row, axis, dot(axis, b) + width)
        put(faces, 2 * row + 1, scaled(axis, -1.0), width - dot(axis, a))
    for row in range(len(walls)):
        put(faces, _OWN_FACES + row, point_at(walls, row), walls[row, 3])
    return _OWN_FACES + len(walls)


@inlined
def _is_hidden(rows: Array, row: int, faces: Array, count: int, clearance: float) -> bool:
    """Return whether a box is at least the clearance behind one of the faces."""
    low, high = point_at(rows, row), high_corner(rows, row)
    for face in range(count - 1, -1, -1):
        if lowest_along(point_at(faces, face), low, high) - faces[face, 3] >= clearance - _ROUNDING:
            return True
    return False


@inner
def _add_faces(
    tree: BoxTree,
    a: Vector,
    b: Vector,
    clearance: float,
    faces: Array,
    count: int,
    keys: Array,
    nodes: Indices,
    waiting: int,
) -> tuple[int, int]:
    """Take the tree's nodes from a heap, nearest first, until it is empty or `faces` is full."""
    rows = tree.obstacles
    while waiting and count < len(faces):
        node = heap.pop(keys, nodes, waiting)
        waiting -= 1
        if _is_hidden(tree.boxes, node, faces, count, clearance):
            continue
        child = first_child(tree, node)
        if child != LEAF:
            for part in range(child, child + 2):
                if not _is_hidden(tree.boxes, part, faces, count, clearance):
                    here, there = nearest_pair(a, b, tree.boxes, part)
                    heap.push(keys, nodes, waiting, squared_distance(here, there), part)
                    waiting += 1
            continue
        least, nearest = math.inf, -1
        for row in range(tree.links[node, FIRST], tree.links[node, END]):
            if not _is_hidden(rows, row, faces, count, clearance):
                here, there = nearest_pair(a, b, rows, row)
                if squared_distance(here, there) < least:
                    least, nearest = squared_distance(here, there), row
        if nearest < 0:
            continue
        if not waiting or least <= keys[0]:
            here, there = nearest_pair(a, b, rows, nearest)
            normal = direction(here, there) if least > 0 else (0.0, 0.0, 1.0)
            offset = lowest_along(normal, point_at(rows, nearest), high_corner(rows, nearest))
            spare = max(offset - clearance - max(dot(normal, a), dot(normal, b)), 0.0)
            put(faces, count, normal, offset - clearance - min(_YIELD * spare, _MAX_YIELD))
            count += 1
        heap.push(keys, nodes, waiting, least, node)
        waiting += 1
    return count, waiting


@inner
def _drop_redundant(faces: Array, count: int, centre: Vector, size: float, polygons: Array) -> int:
    """Remove each face of which the others leave nothing, and return how many are left."""
    for face in range(count - 1, -1, -1):
        normal = point_at(faces, face)
        middle = moved(centre, normal, faces[face, 3] - dot(normal, centre))
        side, up = _perpendiculars(normal)
        for corner, (x, y) in enumerate(((-1.0, -1.0), (1.0, -1.0), (1.0, 1.0), (-1.0, 1.0))):
            put(polygons[0], corner, moved(moved(middle, side, x * size), up, y * size), 0.0)
        corners, current = 4, 0
        for other in range(count - 1, -1, -1):
            if other != face and corners:
                corners = _clip(polygons[current], corners, faces, other, polygons[1 - current])
                current = 1 - current
        if not corners:
            count -= 1
            put(faces, face, point_at(faces, count), faces[count, 3])
    return count


@inlined
def _clip(polygon: Array, corners: int, faces: Array, face: int, clipped: Array) -> int:
    """Write the part of a convex polygon that is inside a face, and return its corners' number."""
    normal, offset, count = point_at(faces, face), faces[face, 3] + _ROUNDING, 0
    last = point_at(polygon, corners - 1)
    last_excess = dot(normal, last) - offset
    for corner in range(corners):
        point = point_at(polygon, corner)
        excess = dot(normal, point) - offset
        if (excess > 0) != (last_excess > 0):
            put(clipped, count, partway(last, point, last_excess / (last_excess - excess)), 0.0)
            count += 1
        if excess <= 0:
            put(clipped, count, point, 0.0)
            count += 1
        last, last_excess = point, excess
    return count
