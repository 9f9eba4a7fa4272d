"""Build a `Map` from occupied and free cubes or pixels. All other space is unknown."""

from __future__ import annotations

import math

import numpy as np

from bilevel_planner.array_types import Array, Flags, Indices
from bilevel_planner.errors import InvalidProblem
from bilevel_planner.input_limits import MAX_COORDINATE
from bilevel_planner.obstacle_map import FAR, Map

_KEY_BITS = 20  # of each of a cube's three indices, when they are packed into one integer
_BIAS = 1 << _KEY_BITS - 1
_OCTANTS = np.array([[i & 1, i >> 1 & 1, i >> 2] for i in range(8)])
_NO_BOXES = np.zeros((0, 6))


def octree_map(resolution: float, occupied: Indices, free: Indices, unknown: str) -> Map:
    """Return the map of an octree's leaves.

    A leaf is a row [i, j, k, side], in voxels: the cube from (i, j, k)·resolution to
    (i + side, j + side, k + side)·resolution. Its side is a power of two that divides i, j and k,
    which are below 2¹⁷ in size.
    """
    occupied, free = (np.asarray(rows, np.int64).reshape(-1, 4) for rows in (occupied, free))
    if not len(occupied) + len(free):
        raise InvalidProblem("has no occupied or free space")
    *corners, sides = (np.concatenate([occupied[:, i], free[:, i]]) for i in range(4))
    reach = np.array([(values.min(), (values + sides).max()) for values in corners]).T
    extent = _checked_extent(reach * float(resolution))
    unseen = _NO_BOXES
    if unknown == "blocked":
        missing = _missing_leaves(_keys(*corners), sides, np.abs(reach).max())
        inside = _boxes(missing, resolution).clip(np.tile(extent[0], 2), np.tile(extent[1], 2))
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
    boxes = np.empty((len(leaves), 6))
    for axis in range(3):  # whole columns, which NumPy runs through several times as fast
        boxes[:, axis], boxes[:, 3 + axis] = leaves[:, axis], leaves[:, axis] + leaves[:, 3]
    return np.multiply(boxes, resolution, out=boxes)


def _outside(extent: Array) -> Array:
    """Return boxes that fill all space beyond an extent, on each of its two or three axes."""
    slabs = np.tile(np.repeat([-FAR, FAR], 3), (extent.size, 1))
    for axis, (low, high) in enumerate(extent.T):
        slabs[2 * axis, 3 + axis], slabs[2 * axis + 1, axis] = low, high
    return slabs


def _keys(i: Indices, j: Indices, k: Indices) -> Indices:
    return (i + _BIAS) | (j + _BIAS) << _KEY_BITS | (k + _BIAS) << 2 * _KEY_BITS


def _missing_leaves(known: Indices, sides: Indices, reach: int) -> Indices:
    """Return the cubes that complete an octree: each node's children that hold nothing known.

    A cube is named by the key of its low corner. The tree is built upwards, a level at a time,
    until each of the eight octants about the origin is one node.
    """
    steps = _keys(*_OCTANTS.T) - _keys(*_OCTANTS[0])  # from a node's key to its children's
    missing, nodes, side = [], known[:0], 1
    while side <= reach:
        nodes = np.concatenate([nodes, known[sides == side]])
        offsets = nodes & steps[-1] * side
        octants = np.searchsorted(steps * side, offsets)
        ordered = np.sort((nodes - offsets) << 3 | octants)
        firsts = np.flatnonzero(np.diff(ordered >> 3, prepend=-1))
        present = np.bitwise_or.reduceat((1 << (ordered & 7)).astype(np.uint8), firsts)
        nodes = ordered[firsts] >> 3
        absent = np.flatnonzero(np.unpackbits(~present, bitorder="little"))
        missing.append(_leaves(nodes[absent >> 3] + steps[absent & 7] * side, side))
        side *= 2
    roots = _keys(*(_OCTANTS.T - 1) * side)
    return np.vstack([*missing, _leaves(np.setdiff1d(roots, nodes), side)])


def _leaves(keys: Indices, side: int) -> Indices:
    indices = [(keys >> axis * _KEY_BITS & 2 * _BIAS - 1) - _BIAS for axis in range(3)]
    return np.column_stack([*indices, np.full(len(keys), side)])


def _rectangles(mask: Flags) -> Indices:
    """Return rows [x0, y0, x1, y1] that tile a mask: its runs along x, joined where they repeat."""
    rows, columns = np.nonzero(np.diff(mask, axis=1, prepend=False, append=False))
    y, x0, x1 = rows[::2], columns[::2], columns[1::2]
    order = np.lexsort((y, x1, x0))
    y, x0, x1 = y[order], x0[order], x1[order]
    begins = np.ones(len(y), bool)
    begins[1:] = (np.diff(x0) != 0) | (np.diff(x1) != 0) | (np.diff(y) != 1)
    return np.column_stack([x0[begins], y[begins], x1[begins], y[np.roll(begins, -1)] + 1])
