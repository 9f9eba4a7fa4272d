"""Turn the many short edges that a search gives into a few long segments, each checked exactly."""

from __future__ import annotations

import math

import numpy as np

from bilevel_planner.array_types import Array
from bilevel_planner.compiled.jit import inner, kernel
from bilevel_planner.maps.box_tree import is_clear
from bilevel_planner.maps.free_space import FreeSpace
from bilevel_planner.maps.geometry import point_at, put
from bilevel_planner.maps.straightening import MAX_WINDOW, straighten

_KEPT_SHARE = 0.5  # of the room that the points which a shortcut replaces had


@kernel
def shortened(space: FreeSpace, way: Array) -> Array:
    """Return the corners of a polyline that keeps the clearance, and more room where it can.

    The rows of `way` are [x, y, z, reach], and its edges keep the clearance. Those of the result
    are [x, y, z, room on the segment that follows].
    """
    rooms, clearance = np.empty(len(way)), space.clearance
    for i in range(len(way)):
        rooms[i] = min(space.room, _KEPT_SHARE * (math.hypot(way[i, 3], clearance) - clearance))
    corners = np.empty((len(way) + MAX_WINDOW, 4))
    count = here = 0
    while here < len(way) - 1:
        seen = _farthest_seen(space, way, rooms, here)
        put(corners, count, point_at(way, here), _least(rooms, here, seen))
        count, here = count + 1, seen
    put(corners, count, point_at(way, here), 0.0)
    return corners[: straighten(space, corners, count + 1, np.empty((MAX_WINDOW, 4)))]


@inner
def _farthest_seen(space: FreeSpace, way: Array, rooms: Array, here: int) -> int:
    """Return a far point of the way that is in sight, by doubling strides and then bisection."""
    seen, hidden, stride = here + 1, len(way), 2
    while hidden - seen > 1:
        trial = min(seen + stride, (seen + hidden + 1) // 2 if hidden < len(way) else hidden - 1)
        radius = space.clearance + _least(rooms, here, trial)
        if is_clear(space.tree, point_at(way, here), point_at(way, trial), radius):
            seen, stride = trial, 2 * stride
        else:
            hidden = trial
    return seen


@inner
def _least(values: Array, first: int, last: int) -> float:
    least = values[last]
    for i in range(first, last):
        least = min(least, values[i])
    return least
