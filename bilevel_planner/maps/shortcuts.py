"""Turn the many short edges that a search gives into a few long segments, each checked exactly."""

from __future__ import annotations

import math

import numpy as np

from bilevel_planner.array_types import Array
from bilevel_planner.compiled.jit import inner, kernel
from bilevel_planner.maps.box_tree import BoxTree, is_clear
from bilevel_planner.maps.geometry import between, nearest_on_segment, point_at, put

_KEPT_SHARE = 0.5  # of the room that the points which a shortcut replaces had
_ROOM = 3  # the column that holds the room beyond the clearance


@kernel
def shortened(tree: BoxTree, way: Array, clearance: float, room: float, passes: int) -> Array:
    """Return the corners of a polyline that keeps the clearance, and `room` more where it can.

    The rows of `way` are [x, y, z, reach], and its edges keep the clearance.
    """
    rooms = np.empty(len(way))
    for i in range(len(way)):
        rooms[i] = min(room, _KEPT_SHARE * (math.hypot(way[i, 3], clearance) - clearance))
    corners = np.empty((len(way), 4))  # with the room on the segment that follows
    count = here = 0
    while here < len(way) - 1:
        seen, hidden, stride = here + 1, len(way), 2
        while hidden - seen > 1:
            trial = min(
                seen + stride, (seen + hidden + 1) // 2 if hidden < len(way) else hidden - 1
            )
            radius = clearance + _least(rooms, here, trial)
            if is_clear(tree, point_at(way, here), point_at(way, trial), radius):
                seen, stride = trial, 2 * stride
            else:
                hidden = trial
        put(corners, count, point_at(way, here), _least(rooms, here, seen))
        count, here = count + 1, seen
    put(corners, count, point_at(way, here), 0.0)
    count += 1
    for _ in range(passes):
        count = _tighten(tree, corners, count, clearance)
    return corners[:count]


@inner
def _least(values: Array, first: int, last: int) -> float:
    least = values[last]
    for i in range(first, last):
        least = min(least, values[i])
    return least


@inner
def _tighten(tree: BoxTree, corners: Array, count: int, clearance: float) -> int:
    """Drop each corner, or else move it towards the line between its neighbours."""
    kept = 1
    for i in range(1, count - 1):
        before, corner = point_at(corners, kept - 1), point_at(corners, i)
        after = point_at(corners, i + 1)
        room_before, room_after = corners[kept - 1, _ROOM], corners[i, _ROOM]
        if is_clear(tree, before, after, clearance + min(room_before, room_after)):
            corners[kept - 1, _ROOM] = min(room_before, room_after)
            continue
        for target in (before, after, nearest_on_segment(before, after, corner)):
            share = 0.5
            while share > 0.1:
                trial = between(corner, target, share)
                if is_clear(tree, trial, after, clearance + room_after) and is_clear(
                    tree, before, trial, clearance + room_before
                ):
                    corner = trial
                    break
                share /= 2
        put(corners, kept, corner, room_after)
        kept += 1
    put(corners, kept, point_at(corners, count - 1), 0.0)
    return kept + 1
