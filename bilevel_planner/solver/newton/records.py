"""The tables that describe a problem's sets and a draft's mesh, as NumPy records."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

Records = NDArray[Any]
Record = Any  # one of them, whose fields are attributes inside kernels
NONE = -1  # in place of an index
POSITION, YAW = 0, 1  # the last index of a table of flags, as in `PackedStops`
YAW_AXIS = 3  # of a state, after x, y and z


def record_type(**fields: type) -> np.dtype[Any]:
    return np.dtype(list(fields.items()), align=True)


SET = record_type(
    first=int,  # its faces are faces[first:last]
    last=int,
    x=float,  # it lies within `radius` of the segment from (x, y, z) along (dx, dy, dz)
    y=float,
    z=float,
    dx=float,
    dy=float,
    dz=float,
    radius=float,  # infinite if it has only faces
)

# A knot, and the piece that follows it.
KNOT = record_type(
    stop=int,  # the stop that is met here
    time=float,  # in motion since the start, if that is fixed; otherwise NaN
    duration=float,
    floor=float,  # the duration near which the piece is repelled from zero
    cell=int,  # the piece lies in this set,
    tube=int,  # and in this one about its leg
    speed=float,  # the greatest; infinite if there is no limit
    caution=float,  # the share by which the limits that are not convex are tightened
    least_yaw=float,  # the range that yaw stays in; if it is empty, yaw is held and needs no rows
    most_yaw=float,
)
LEAST_DURATION = 0.024  # s; shorter pieces lose their high derivatives to rounding
FLOOR_TO_DURATION = 0.3  # the most that a new piece's floor may be

# A waypoint that is passed inside a piece.
PASS = record_type(
    stop=int,
    piece=int,
    fraction=float,  # of the piece's duration
    is_timed=bool,
    slides=bool,  # whether the fraction may change
)

# What the first draft needs to know of a stop.
STOP = record_type(
    x=float,  # its position, or else its region's centre, from the space's origin
    y=float,
    z=float,
    has_point=bool,  # a region of half-spaces states no centre
    is_plain=bool,  # nothing is asked of it but a place, and perhaps a time and a yaw
    has_yaw=bool,
    has_velocity=bool,  # its velocity is fixed, at rest or not
    vx=float,
    vy=float,
    vz=float,
    region=int,
    leg=int,  # the capsule of `max_deviation` about the leg that leaves it
    tube=int,  # a spare set, for a tube about a chord that leaves it
    time=float,  # as for a knot
    speed=float,  # the greatest on the leg that ends here
)

# A corner of the polyline that the first draft follows, and the segment after it.
CORNER = record_type(
    x=float,
    y=float,
    z=float,
    stop=int,
    cell=int,
    tube=int,
    room=float,  # how deep it lies in the sets that hold it; 0 if it is exact
    first_room=float,  # before it replaced other corners
    missed=int,  # in a fault: the cell that could not be reached
    tries=int,  # how many neighbours of its cell the search has tried
    is_set=bool,  # it lies on a detour, and is not to be moved or dropped
    role=int,
    speed_limit=float,
    speed=float,
    time=float,
)
# The roles of a corner. The polyline bends at the last two.
DROPPED, PASSED, BEND, KNOTTED = range(4)
