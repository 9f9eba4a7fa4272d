"""A problem's stops as arrays, which the solver's and the certificate's kernels read."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from bilevel_planner.array_types import Array, Flags, Indices
from bilevel_planner.regions import Ball, Packed, Region, pack
from bilevel_planner.stops import (
    DERIVATIVES,
    REGION_KEYS,
    YAW_DERIVATIVES,
    Stop,
    nominal_position,
    takes_tolerance,
)

XYZ, YAW = 0, 1  # the last index of `given` and `fixed`


class PackedStops(NamedTuple):
    """The start, the waypoints and the goal. An order is 0 for position, up to 4 for snap."""

    values: Array  # [stop, order, x y z yaw]; 0 where none is given
    given: Flags  # [stop, order, XYZ or YAW]: the problem states it, or a region's centre does
    fixed: Flags  # likewise: the flight must equal `values`. Rest by default counts as fixed
    region_of: Indices  # [stop, order up to 2]: an index into `regions`, or −1
    regions: Packed  # with a ball for each waypoint that the tolerance widens
    times: Array  # of arrival: 0 at the start, and NaN where it is free
    holds: Array
    leg_speeds: Array  # on the leg that ends at each stop; infinite where there is none


def pack_stops(stops: Sequence[Stop], continuity: int, tolerance: float) -> PackedStops:
    count = len(stops)
    values = np.zeros((count, len(DERIVATIVES), 4))
    given, fixed = np.zeros((2, count, len(DERIVATIVES), 2), bool)
    region_of = np.full((count, len(REGION_KEYS)), -1)
    regions: list[Region] = []
    for i, stop in enumerate(stops):
        stated: dict[str, Any] = vars(stop) | {"position": nominal_position(stop)}
        is_end = i in (0, count - 1)
        if tolerance and not is_end and takes_tolerance(stop):
            stated["region"] = Ball(stated["position"], tolerance)
        if is_end or stop.hold:
            fixed[i, 1 : continuity + 1, XYZ] = fixed[i, 1 : min(continuity, 2) + 1, YAW] = True
        for order, name in enumerate(DERIVATIVES):
            if stated[name] is not None:
                values[i, order, :3] = stated[name]
                given[i, order, XYZ] = fixed[i, order, XYZ] = True
        for order, (name, key) in enumerate(zip(YAW_DERIVATIVES, REGION_KEYS, strict=True)):
            if stated[name] is not None:
                values[i, order, 3] = stated[name]
                given[i, order, YAW] = fixed[i, order, YAW] = True
            if stated[key] is not None:
                region_of[i, order], fixed[i, order, XYZ] = len(regions), False
                regions.append(stated[key])
    times = np.array([0.0] + [math.nan if s.time is None else s.time for s in stops[1:]])
    holds = np.array([stop.hold for stop in stops])
    leg_speeds = np.array([stop.leg_speed or math.inf for stop in stops])
    return PackedStops(values, given, fixed, region_of, pack(regions), times, holds, leg_speeds)
