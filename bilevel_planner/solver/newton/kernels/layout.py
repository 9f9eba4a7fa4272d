"""Lay a draft out in a workspace: its variables, its sites, and the rows of constraints on each."""

from __future__ import annotations

import math

from bilevel_planner.array_types import Array, Flags, Indices, Vector
from bilevel_planner.compiled.jit import inlined, inner, kernel
from bilevel_planner.compiled.simd import WIDTH
from bilevel_planner.compiled.structs import Struct, new, struct_at
from bilevel_planner.limits import GRAVITY
from bilevel_planner.solver.newton.convex_sets import SetTables
from bilevel_planner.solver.newton.geometry import dot, point_of, set_point
from bilevel_planner.solver.newton.kernels.constraints import (
    ALLOWANCE,
    BODY_RATE,
    CAPSULE,
    FACE,
    FACES,
    NORM,
    PASS_MARGIN,
    ROOT_TWO,
    THRUST_MIN,
)
from bilevel_planner.solver.newton.kernels.tables import Family, Tables
from bilevel_planner.solver.newton.kernels.workspace import (
    LIMITS,
    PASSES,
    SPACE,
    Workspace,
    allocate,
)
from bilevel_planner.solver.newton.records import NONE, POSITION, YAW, YAW_AXIS, Records

# A face's barrier sets in where the draft lies, but within these distances. Nearer than the first
# the flight is pushed off a wall, and with less than the second the steps run into walls unwarned.
_LEAST_ONSET, _MOST_ONSET = 0.01, 0.5  # m
_YAW_ONSET = 0.02  # rad
# A turn starts on the very edge of its range, and a full barrier would jerk it away from there.
_YAW_RANGE_WEIGHT = 0.02
_STANDING = 1e-6  # from rest, a piece covers its fraction to the power continuity + 1
_POSITIONS, _VELOCITIES, _YAWS = int(Family.POSITION), int(Family.VELOCITY), int(Family.YAW)
_Members = tuple[int, int, int, int, int, int]


class _Cursor(Struct):
    """How many sites, rows and lines have been laid. Until `is_writing`, they are only counted."""

    work: Workspace
    is_writing: int
    site: int
    row: int
    line: int
    passed: int


@inner
def _put_row(cursor: _Cursor, kind: int, line: tuple[float, ...]) -> None:
    if cursor.is_writing:
        row, lines = cursor.work.rows[cursor.row], cursor.work.lines
        row.kind, row.line = kind, cursor.line
        for j in range(WIDTH):
            lines[cursor.line, j] = line[j]
    cursor.row += 1
    cursor.line += 4 if kind == FACES else 1


@inner
def _end_site(cursor: _Cursor, group: int, order: int, fraction: float) -> None:
    """Make a site of the rows that were put since the last one."""
    if cursor.is_writing:
        sites = cursor.work.sites
        site = sites[cursor.site]
        site.first_row = sites[cursor.site - 1].last_row if cursor.site else 0
        site.last_row, site.weight, site.group = cursor.row, 1.0, group
        site.order, site.index, site.most = order, NONE, 1.0
        cursor.work.now.fractions[cursor.site] = fraction
    cursor.site += 1


@inner
def _put_sets(
    cursor: _Cursor,
    sets: SetTables,
    members: _Members,
    a: Vector,
    b: Vector,
    single: bool,
    margin: float,
) -> None:
    """Hold a site in some sets. A `single` point has eight faces to a row.

    A face's barrier sets in no further out than the draft's points a and b lie from it.
    """
    lane, faces, records = 0, sets.faces, sets.records
    for member in members:
        for f in range(records[member].first, records[member].last if member != NONE else 0):
            normal, offset = (faces[f, 0], faces[f, 1], faces[f, 2]), faces[f, 3] + ALLOWANCE
            room = offset - max(dot(normal, a), dot(normal, b))
            scale = 1 / min(max(room, _LEAST_ONSET), _MOST_ONSET)
            face = scale * normal[0], scale * normal[1], scale * normal[2], scale * offset - margin
            if not single:
                _put_row(cursor, FACE, (face[0], face[1], face[2], face[3], 0.0, 0.0, 0.0, 0.0))
                continue
            if lane == 0:
                _put_row(cursor, FACES, (0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0))
            if cursor.is_writing:
                lines, line = cursor.work.lines, cursor.line - 4
                for j in range(lane, WIDTH if lane == 0 else 0):
                    lines[line + 3, j] = 1.0  # a spare lane reads 0 ≤ 1
                for j in range(4):
                    lines[line + j, lane] = face[j]
            lane = (lane + 1) % WIDTH
    for member in members:
        if member != NONE and records[member].radius < math.inf:
            c = records[member]
            radius = max(c.radius, 0.0) + ALLOWANCE
            scale = max(1 / (ROOT_TWO - 1), ROOT_TWO * radius / _MOST_ONSET)
            inverse = radius**-2 / ((ROOT_TWO - margin / scale) ** 2 - 1)
            _put_row(cursor, CAPSULE, (c.x, c.y, c.z, c.dx, c.dy, c.dz, inverse, scale))


@inlined
def _state(states: Array, knot: int, order: int) -> Vector:
    return states[knot, order, 0], states[knot, order, 1], states[knot, order, 2]


@inlined
def _put_limits(
    cursor: _Cursor, piece: int, family: int, limits: Indices, lines: Array, speed_scale: float
) -> None:
    knot = cursor.work.knots[piece]
    if family == _VELOCITIES and knot.speed < math.inf:
        inverse = (knot.speed * (1 + ALLOWANCE)) ** -2
        _put_row(cursor, NORM, (inverse, speed_scale, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0))
    if family == _YAWS and knot.least_yaw < knot.most_yaw:
        for slope, yaw in ((1 / _YAW_ONSET, knot.most_yaw), (-1 / _YAW_ONSET, knot.least_yaw)):
            offset = slope * yaw + ALLOWANCE / _YAW_ONSET
            _put_row(cursor, FACE, (slope, 0.0, 0.0, offset, 0.0, 0.0, 0.0, 0.0))
    for j in range(len(limits)):
        if limits[j, 1] == family:
            bound = lines[j, 0]
            if limits[j, 0] == BODY_RATE:
                bound /= (1 - knot.caution) ** 2
            if limits[j, 0] == THRUST_MIN:
                bound += knot.caution * min(bound, GRAVITY - bound)
            line = bound, lines[j, 1], lines[j, 2], lines[j, 3], 0.0, 0.0, 0.0, 0.0
            _put_row(cursor, limits[j, 0], line)


@inlined
def _sets_of_knot(knots: Records, k: int, bounds: int, region: int) -> _Members:
    """Return the sets that a knot's position must be held in.

    Where both its pieces lie in a set, their control points already hold it there.
    """
    before, after = knots[max(k - 1, 0)], knots[min(k, len(knots) - 2)]
    is_end = k == 0 or k == len(knots) - 1
    has_cells, has_tubes = before.cell != after.cell, before.tube != after.tube
    return (
        region,
        bounds if is_end else NONE,
        before.cell if has_cells else NONE,
        after.cell if has_cells or is_end else NONE,
        before.tube if has_tubes else NONE,
        after.tube if has_tubes or is_end else NONE,
    )


@inlined
def _margin(work: Workspace, free: Flags, k: int) -> float:
    """Return how near a knot a pass may slide. At rest there is no tangent to slide back along."""
    velocity = _state(work.states, k, 1)
    is_at_rest = not (free[k, 1, POSITION] or dot(velocity, velocity))
    return _STANDING ** (2 / work.tables.columns) if is_at_rest else 0.0


@inlined
def _fill_variables(work: Workspace, free: Flags, regions: Indices) -> None:
    states, knots, size, count = work.states, work.knots, work.tables.size, work.tables.columns // 2
    for k in range(len(knots)):
        for v in range(size - 1):
            is_yaw = v >= 3 * count
            order = v - 3 * count if is_yaw else v // 3
            is_free = free[k, order, YAW if is_yaw else POSITION]
            work.now.variables[k * size + v] = states[k, order, YAW_AXIS if is_yaw else v % 3]
            work.free[k * size + v] = is_free
            has_region = (
                order < 3 and knots[k].stop != NONE and regions[knots[k].stop, order] != NONE
            )
            work.orders[k * size + v] = order if is_free and (is_yaw or not has_region) else 0
        work.free[k * size + size - 1] = math.isnan(knots[k].time)
    for piece in range(len(knots) - 1):
        work.now.durations[piece] = knots[piece].duration


@inner
def _put_knot(
    cursor: _Cursor, sets: SetTables, regions: Indices, free: Flags, k: int, side: int
) -> None:
    """Add a site for each of a knot's free derivatives that must lie in a set."""
    knots = cursor.work.knots
    for order in range(3):
        region = regions[knots[k].stop, order] if knots[k].stop != NONE else NONE
        members, row = (region, NONE, NONE, NONE, NONE, NONE), cursor.row
        if order == 0:
            members = _sets_of_knot(knots, k, sets.bounds, region)
        if free[k, order, POSITION]:
            point = _state(cursor.work.states, k, order)
            _put_sets(cursor, sets, members, point, point, True, 0.0)
        if cursor.row > row:
            _end_site(cursor, SPACE, order, float(side))


@inlined
def _put_passes(
    cursor: _Cursor, sets: SetTables, regions: Indices, free: Flags, piece: int
) -> None:
    """Add a site for each of a piece's passes. They share the barrier's weight of one site."""
    work, first = cursor.work, cursor.passed
    while cursor.passed < len(work.passes) and work.passes[cursor.passed].piece == piece:
        cursor.passed += 1
    least, most = _margin(work, free, piece), 1 - _margin(work, free, piece + 1)
    for index in range(first, cursor.passed):
        own = work.passes[index]
        region = regions[own.stop, 0]
        centre = point_of(sets.records[region])
        members = region, NONE, NONE, NONE, NONE, NONE
        _put_sets(cursor, sets, members, centre, centre, True, PASS_MARGIN)
        fraction = min(max(own.fraction, least), most) if own.slides else own.fraction
        _end_site(cursor, PASSES, 0, fraction)
        if cursor.is_writing:
            site = work.sites[cursor.site - 1]
            set_point(site, centre)
            site.index, site.slides, site.weight = index, own.slides, 1 / (cursor.passed - first)
            site.least, site.most = (least, most) if own.slides else (0.0, 1.0)


@kernel
def lay_out(
    arena: Indices,
    tables_address: int,
    states: Array,
    free: Flags,
    knots: Records,
    passes: Records,
    faces: Array,
    records: Records,
    regions: Indices,
    bounds: int,
    limits: Indices,
    limit_lines: Array,
    speed_scale: float,
    time_weight: float,
) -> int:
    """Set up a workspace in a zeroed arena. Return the length that the arena must exceed."""
    work, cursor = new(arena, Workspace), new(arena, _Cursor)
    work.tables, work.time_weight = struct_at(Tables, tables_address), time_weight
    work.states, work.knots, work.passes = states, knots, passes
    work.best_cost, work.reach, cursor.work = math.inf, 1.0, work
    sets, pieces = SetTables(faces, records, bounds, 0.0), len(knots) - 1
    for is_writing in range(2):
        cursor.is_writing = is_writing
        cursor.site = cursor.row = cursor.line = cursor.passed = 0
        for piece in range(pieces):
            a, b = _state(states, piece, 0), _state(states, piece + 1, 0)
            for family in work.tables.site_families:
                if family == _POSITIONS:
                    members = knots[piece].cell, knots[piece].tube, bounds, NONE, NONE, NONE
                    _put_sets(cursor, sets, members, a, b, False, 0.0)
                _put_limits(cursor, piece, family, limits, limit_lines, speed_scale)
                _end_site(cursor, SPACE if family == _POSITIONS else LIMITS, 0, 0.0)
                if is_writing and family == _YAWS:
                    work.sites[cursor.site - 1].weight = _YAW_RANGE_WEIGHT
            for side in range(1 + (piece == pieces - 1)):
                _put_knot(cursor, sets, regions, free, piece + side, side)
            _put_passes(cursor, sets, regions, free, piece)
            if is_writing:
                work.first_sites[piece + 1] = cursor.site
        if not is_writing:
            allocate(arena, work, cursor.site, cursor.row, cursor.line)
            if arena[0] >= len(arena):
                return arena[0]
    _fill_variables(work, free, regions)
    return arena[0]
