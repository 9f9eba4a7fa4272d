"""A map's obstacles sorted into buckets, so that a proof can set most of them aside at once.

The grid only decides which obstacles share a bucket. A bucket's box is measured from what it holds,
so a poor grid can slow a proof but never mislead it.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from bilevel_planner.array_types import Array, Indices
from bilevel_planner.compiled.jit import kernel

_OBSTACLES_A_BUCKET = 32
_MAX_BUCKETS = 1 << 15
_SAMPLE = 512  # obstacles, about, that the grid is fitted to
_STRAYS = 64  # one in this many of them is left beyond each side of the grid
_SMALLEST_SIDE = 1e-3  # m
_SIDE_GROWTH = 1.2


class Buckets(NamedTuple):
    """Bucket i holds the rows `members[starts[i]:starts[i + 1]]`, which lie in `boxes[i]`."""

    obstacles: Array  # rows [x, y, z], or [low corner, high corner]
    boxes: Array
    starts: Indices
    members: Indices
    side: float  # of the grid


def bucketed(obstacles: Array) -> Buckets:
    sample = obstacles[:: len(obstacles) // _SAMPLE + 1] if len(obstacles) else np.zeros((1, 3))
    centres = np.sort(sample[:, :3] + sample[:, -3:], axis=0) / 2
    strays = len(centres) // _STRAYS
    low, sizes = centres[strays], (centres[-1 - strays] - centres[strays]).tolist()
    wanted = min(len(obstacles) // _OBSTACLES_A_BUCKET + 1, _MAX_BUCKETS)
    side = max(max(sizes) / wanted, (math.prod(sizes) / wanted) ** (1 / 3), _SMALLEST_SIDE)
    while math.prod(shape := [int(size / side) + 1 for size in sizes]) > wanted:
        side *= _SIDE_GROWTH
    boxes, starts, members = _sort(obstacles, low, 1 / side, np.array(shape, np.int64))
    filled = np.flatnonzero(np.diff(starts))
    return Buckets(obstacles, boxes[filled], np.append(starts[filled], len(members)), members, side)


@kernel
def _sort(
    obstacles: Array, low: Array, scale: float, shape: Indices
) -> tuple[Array, Indices, Indices]:
    count, high = shape[0] * shape[1] * shape[2], obstacles.shape[1] - 3
    boxes, starts = np.empty((count, 6)), np.empty(count + 1, np.int64)
    for bucket in range(count):
        starts[bucket] = 0
        for axis in range(3):
            boxes[bucket, axis], boxes[bucket, 3 + axis] = math.inf, -math.inf
    homes = np.empty(len(obstacles), np.int32)
    for row in range(len(obstacles)):
        bucket = 0
        for axis in range(3):
            centre = 0.5 * (obstacles[row, axis] + obstacles[row, high + axis])
            place = min(max((centre - low[axis]) * scale, 0.0), shape[axis] - 1.0)
            bucket = bucket * shape[axis] + int(place)
        homes[row] = bucket
        starts[bucket] += 1
        for axis in range(3):
            boxes[bucket, axis] = min(boxes[bucket, axis], obstacles[row, axis])
            boxes[bucket, 3 + axis] = max(boxes[bucket, 3 + axis], obstacles[row, high + axis])
    starts[count] = len(obstacles)
    for bucket in range(1, count):  # each bucket's end, which the last pass counts down
        starts[bucket] += starts[bucket - 1]
    members = np.empty(len(obstacles), np.int64)
    for row in range(len(obstacles) - 1, -1, -1):
        starts[homes[row]] -= 1
        members[starts[homes[row]]] = row
    return boxes, starts, members
