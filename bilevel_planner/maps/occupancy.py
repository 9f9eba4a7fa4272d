"""Build a `Map` from occupied and free cubes or pixels. All other space is unknown."""

from __future__ import annotations

import math

import numpy as np

from bilevel_planner.array_types import Array, Flags, Indices
from bilevel_planner.errors import InvalidProblem
from bilevel_planner.input_limits import MAX_COORDINATE
from bilevel_planner.obstacle_map import FAR, Map

_KEY_BITS = 20  # of each of a cube's three indices, when they are packed into one integer
_OCTANTS = np.array([[i & 1, i >> 1 & 1, i >> 2] for i in range(8)])
_NO_BOXES = np.zeros((0, 6))


def octree_map(resolution: float, occupied: Indices, free: Indices, unknown: str) -> Map:
    """Return the map of an octree's leaves.

    A leaf is a row [i, j, k, side], in voxels: the cube from (i, j, k)·resolution to
    (i + side, j + side, k + side)·resolution. Its side is a power of two that divides i, j and k,
    which are below 2¹⁷ in size.
    """
    occupied, free = (np.asarray(rows, np.int64).reshape(-1, 4) for rows in (occupied, free))
    known = np.vstack([occupied, free])
    if not len(known):
        raise InvalidProblem("has no occupied or free space")
    low = [known[:, axis].min() for axis in range(3)]
    high = [(known[:, axis] + known[:, 3]).max() for axis in range(3)]
    extent = _checked_extent(np.array([low, high]) * float(resolution))
    unseen = _NO_BOXES
    if unknown == "blocked":
        inside = _boxes(_missing_leaves(known), resolution)
        inside = np.clip(inside, np.tile(extent[0], 2), np.tile(extent[1], 2))
        unseen = np.vstack([inside[(inside[:, :3] < inside[:, 3:]).all(axis=1)], _outside(extent)])
    return Map._of_boxes(_boxes(occupied, resolution), unseen, extent, unknown)


def floor_plan_map(
    resolution: float,
    origin: tuple[float, float, float],
    occupied: Flags,
    free: Flags,
    unknown: str,
) -> Map:
    """Return the map of a floor plan, whose pixels stand for columns of any height.

    The masks are indexed [y, x], so row 0 is an image's bottom row. `origin` is the x, y and yaw of
    the outer corner of pixel [0, 0].
    """
    x, y, yaw = origin
    cos, sin = math.cos(yaw), math.sin(yaw)
    corner = np.array([cos * x + sin * y, cos * y - sin * x])  # along the image's axes
    plan_extent = np.array([corner, corner + resolution * np.array(occupied.shape[::-1])])
    extent = np.hstack([_checked_extent(plan_extent), [[math.inf], [-math.inf]]])

    def columns(mask: Flags) -> Array:
        rectangles = _rectangles(mask) * float(resolution) + np.tile(corner, 2)
        return np.insert(rectangles, [2, 4], [-FAR, FAR], axis=1)

    unseen = _NO_BOXES
    if unknown == "blocked":
        unseen = np.vstack([columns(~(occupied | free)), _outside(plan_extent)])
    return Map._of_boxes(columns(occupied), unseen, extent, unknown, float(yaw))


def _checked_extent(extent: Array) -> Array:
    if not (reach := np.abs(extent).max()) <= MAX_COORDINATE:
        raise InvalidProblem(
            f"reaches {reach:g} m from the origin; the limit is {MAX_COORDINATE:g}"
        )
    return extent


def _boxes(leaves: Indices, resolution: float) -> Array:
    return np.hstack([leaves[:, :3], leaves[:, :3] + leaves[:, 3:]]) * float(resolution)


def _outside(extent: Array) -> Array:
    """Return boxes that fill all space beyond an extent, on each of its two or three axes."""
    slabs = np.tile(np.repeat([-FAR, FAR], 3), (extent.size, 1))
    for axis, (low, high) in enumerate(extent.T):
        slabs[2 * axis, 3 + axis], slabs[2 * axis + 1, axis] = low, high
    return slabs


def _missing_leaves(known: Indices) -> Indices:
    """Return the cubes that complete an octree: each node's children that hold nothing known."""
    shifts, bias = _KEY_BITS * np.arange(3), 1 << (_KEY_BITS - 1)
    reach = np.abs(known[:, :3]).max() + known[:, 3].max()
    missing, nodes, side = [], np.zeros((0, 3), np.int64), 1
    while side < 2 * reach:
        nodes = np.vstack([nodes, known[known[:, 3] == side, :3] // side])
        keys, parent = np.unique(((nodes >> 1) + bias) @ (1 << shifts), return_inverse=True)
        present = np.zeros((len(keys), 8), bool)
        present[parent, (nodes & 1) @ [1, 2, 4]] = True
        nodes = (keys[:, None] >> shifts) % (1 << _KEY_BITS) - bias
        parent, octant = np.nonzero(~present)
        missing.append(np.insert((2 * nodes[parent] + _OCTANTS[octant]) * side, 3, side, axis=1))
        side *= 2
    # Each octant about the origin is now one node, and those with nothing known are left.
    empty = [octant for octant in _OCTANTS - 1 if not (nodes == octant).all(axis=1).any()]
    missing.append(np.insert(np.array(empty, np.int64).reshape(-1, 3) * side, 3, side, axis=1))
    return np.vstack(missing)


def _rectangles(mask: Flags) -> Indices:
    """Return rows [x0, y0, x1, y1] that tile a mask: its runs along x, joined where they repeat."""
    rows, columns = np.nonzero(np.diff(mask, axis=1, prepend=False, append=False))
    y, x0, x1 = rows[::2], columns[::2], columns[1::2]
    order = np.lexsort((y, x1, x0))
    y, x0, x1 = y[order], x0[order], x1[order]
    begins = np.ones(len(y), bool)
    begins[1:] = (np.diff(x0) != 0) | (np.diff(x1) != 0) | (np.diff(y) != 1)
    return np.column_stack([x0[begins], y[begins], x1[begins], y[np.roll(begins, -1)] + 1])
