"""A problem's stops as arrays, which the solver's and the certificate's kernels read."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import cache
from operator import attrgetter
from typing import Any, NamedTuple

import numpy as np

from bilevel_planner.array_types import Array, Flags, Indices
from bilevel_planner.records import defaults_of
from bilevel_planner.regions import Packed, Region, capsules_between, concatenated, pack
from bilevel_planner.stops import (
    DERIVATIVES,
    REGION_KEYS,
    YAW_DERIVATIVES,
    Stop,
    nominal_position,
    takes_tolerance,
)

XYZ, YAW = 0, 1  # the last index of `given` and `fixed`

_SHORT_ROUTE = 32  # stops, up to which making the blank arrays costs more than filling them
_NOWHERE = (0.0, 0.0, 0.0)
_NO_REGIONS = pack([])
_derivatives = attrgetter(*DERIVATIVES[1:])
_yaws = attrgetter(*YAW_DERIVATIVES)
_regions = attrgetter(*REGION_KEYS)
_details = attrgetter(*(name for name in defaults_of(Stop) if name != "position"))
_NO_DETAILS = _details(Stop(_NOWHERE))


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
    """Begin with exact positions and rest at both ends, and add what some stops have besides."""
    count = len(stops)
    values = np.zeros((count, len(DERIVATIVES), 4))
    values[:, 0, :3] = [stop.position or nominal_position(stop) or _NOWHERE for stop in stops]
    blank = _short_blank if count <= _SHORT_ROUTE else _blank
    given, fixed, region_of, times, holds, leg_speeds = map(
        np.ndarray.copy, blank(count, continuity)
    )
    packed = PackedStops(values, given, fixed, region_of, _NO_REGIONS, times, holds, leg_speeds)
    regions: list[Region] = []
    for i, stop in enumerate(stops):
        if _details(stop) != _NO_DETAILS:
            _add_details(packed, i, stop, continuity, regions)
    if regions:
        packed = packed._replace(regions=pack(regions))
    if tolerance:
        widened = [i for i in range(1, count - 1) if takes_tolerance(stops[i])]
        region_of[widened, 0] = len(regions) + np.arange(len(widened))
        fixed[widened, 0, XYZ] = False
        centres = values[widened, 0, :3]
        balls = capsules_between(centres, centres, tolerance)
        packed = packed._replace(regions=concatenated(packed.regions, balls))
    return packed


def _blank(count: int, continuity: int) -> tuple[Any, ...]:
    """Return the arrays but `values` and `regions`, for stops that have only a position."""
    given = np.zeros((count, len(DERIVATIVES), 2), bool)
    given[:, 0, XYZ] = True
    fixed = given.copy()
    for end in (0, -1):
        _rest(fixed[end], continuity)
    times = np.full(count, math.nan)
    times[0] = 0.0
    region_of = np.full((count, len(REGION_KEYS)), -1, np.int64)
    return given, fixed, region_of, times, np.zeros(count), np.full(count, math.inf)


_short_blank = cache(_blank)


def _rest(fixed: Flags, continuity: int) -> None:
    fixed[1 : continuity + 1, XYZ] = fixed[1 : len(YAW_DERIVATIVES), YAW] = True


def _add_details(
    packed: PackedStops, i: int, stop: Stop, continuity: int, regions: list[Region]
) -> None:
    if stop.hold:
        packed.holds[i] = stop.hold
        _rest(packed.fixed[i], continuity)
    if stop.time is not None:
        packed.times[i] = stop.time
    if stop.leg_speed is not None:
        packed.leg_speeds[i] = stop.leg_speed
    for order, vector in enumerate(_derivatives(stop), 1):
        if vector is not None:
            packed.values[i, order, :3] = vector
            packed.given[i, order, XYZ] = packed.fixed[i, order, XYZ] = True
    for order, angle in enumerate(_yaws(stop)):
        if angle is not None:
            packed.values[i, order, 3] = angle
            packed.given[i, order, YAW] = packed.fixed[i, order, YAW] = True
    for order, region in enumerate(_regions(stop)):
        if region is not None:
            packed.region_of[i, order], packed.fixed[i, order, XYZ] = len(regions), False
            regions.append(region)
    if stop.position is None and nominal_position(stop) is None:
        packed.given[i, 0, XYZ] = False
