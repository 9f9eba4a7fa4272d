"""Gather a problem's packed arrays into the tables of a `Space`."""

from __future__ import annotations

import math
from typing import NamedTuple

from bilevel_planner.array_types import Array, Flags, Indices, Vector
from bilevel_planner.compiled.jit import inner, kernel
from bilevel_planner.solver.newton.geometry import between, dot, point_of, scaled, set_point
from bilevel_planner.solver.newton.records import NONE, POSITION, YAW, YAW_AXIS, Record, Records


class Features(NamedTuple):
    """Whether any stop has each of these."""

    speed: bool  # a limit on it, along its leg
    holds: bool
    times: bool
    yaw: bool  # or a rate of it
    turn: bool  # a rate of yaw, or another yaw than an earlier stop
    derivative_regions: bool
    motion: bool  # a derivative that keeps the vehicle from resting there


@inner
def _copy_set(
    source: tuple[Array, Indices, Array],
    index: int,
    faces: Array,
    sets: Records,
    member: int,
    origin: Vector,
    clearance: float,
) -> None:
    """Put a packed region after the sets before it, measured from an origin and shrunk."""
    given, starts, capsules = source
    own = sets[member]
    own.first = own.last = sets[member - 1].last if member else 0
    for f in range(starts[index], starts[index + 1]):
        normal = given[f, 0], given[f, 1], given[f, 2]
        faces[own.last, 0], faces[own.last, 1], faces[own.last, 2] = normal
        faces[own.last, 3] = given[f, 3] - dot(normal, origin) - clearance
        own.last += 1
    set_point(own, between(origin, (capsules[index, 0], capsules[index, 1], capsules[index, 2])))
    own.radius = capsules[index, 6] - clearance


@inner
def _describe_stop(
    stop: Record, values: Array, given: Flags, fixed: Flags, origin: Vector, is_end: bool
) -> None:
    stop.has_point, stop.has_yaw = given[0, POSITION], given[0, YAW]
    set_point(stop, between(origin, (values[0, 0], values[0, 1], values[0, 2])))
    stop.has_velocity, stop.is_plain = fixed[1, POSITION], not is_end
    stop.vx, stop.vy, stop.vz = values[1, 0], values[1, 1], values[1, 2]
    for order in range(1, len(fixed)):
        stop.is_plain &= not (fixed[order, POSITION] or fixed[order, YAW])


@kernel
def gather(
    faces: Array,
    sets: Records,
    stops: Records,
    regions: Indices,
    cell_faces: Array,
    cell_starts: Indices,
    cell_balls: Array,
    bound_faces: Array,
    bound_starts: Indices,
    bound_balls: Array,
    region_faces: Array,
    region_starts: Indices,
    region_balls: Array,
    values: Array,
    region_of: Indices,
    given: Flags,
    fixed: Flags,
    times: Array,
    holds: Array,
    leg_speeds: Array,
    clearance: float,
    max_deviation: float,
    speed: float,
) -> tuple[Vector, bool, bool, bool, bool, bool, bool, bool]:
    """Fill the first four arrays. Return the origin, and then the fields of `Features`."""
    member, count, first = len(cell_balls), len(stops), 0
    while first < count - 1 and not given[first, 0, POSITION]:
        first += 1
    origin = values[first, 0, 0], values[first, 0, 1], values[first, 0, 2]
    for cell in range(member):
        _copy_set((cell_faces, cell_starts, cell_balls), cell, faces, sets, cell, origin, clearance)
    sets[member].last = sets[member - 1].last if member else 0
    if len(bound_balls):
        _copy_set((bound_faces, bound_starts, bound_balls), 0, faces, sets, member, origin, 0.0)
    has_speed = has_holds = has_times = has_yaw = has_turn = has_regions = has_motion = False
    yaw, source = math.nan, (region_faces, region_starts, region_balls)
    for i in range(count):
        stop = stops[i]
        _describe_stop(stop, values[i], given[i], fixed[i], origin, i == 0 or i == count - 1)
        for order in range(3):
            regions[i, order] = NONE
            if region_of[i, order] != NONE:
                regions[i, order] = member = member + 1
                start = scaled(origin, 0.0 if order else 1.0)
                _copy_set(source, region_of[i, order], faces, sets, member, start, 0.0)
                stop.is_plain, has_regions = stop.is_plain and not order, has_regions or order > 0
        for order in range(1, 5):
            has_turn |= values[i, order, YAW_AXIS] != 0
            for axis in range(4):
                has_motion |= values[i, order, axis] != 0
        if stop.has_yaw:
            has_turn |= has_yaw and values[i, 0, YAW_AXIS] != yaw
            has_yaw, yaw = True, values[i, 0, YAW_AXIS]
        stop.region, stop.speed = regions[i, 0], min(leg_speeds[i], speed)
        stop.time, stop.tube = math.nan if i else 0.0, len(sets) - count + i
        stop.leg = stop.tube - count if max_deviation < math.inf else NONE
        stop.has_velocity |= holds[i] > 0
        has_speed, has_holds = has_speed or stop.speed < math.inf, has_holds or holds[i] > 0
        has_times |= times[i] > 0
        if i and max_deviation < math.inf:
            leg = sets[stops[i - 1].leg]
            set_point(leg, point_of(stops[i - 1]))
            leg.dx, leg.dy, leg.dz = between(point_of(leg), point_of(stop))
            leg.radius = max_deviation
    has_yaw |= has_turn
    return origin, has_speed, has_holds, has_times, has_yaw, has_turn, has_regions, has_motion
