"""Lay out the rows of constraints: the sets on each piece and knot, and the limits."""

from __future__ import annotations

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from bilevel_planner.array_types import Array, Indices
from bilevel_planner.compiled.jit import inner, kernel
from bilevel_planner.compiled.simd import WIDTH
from bilevel_planner.problem import GRAVITY, Limits
from bilevel_planner.regions import Packed
from bilevel_planner.solver.newton import constraints as kinds
from bilevel_planner.solver.newton import tables as families
from bilevel_planner.solver.newton.constraints import CAPSULE, FACE, FACES
from bilevel_planner.solver.newton.tables import END, POSITION, START

_LEAST_LIFT = 0.02 * GRAVITY


@lru_cache(maxsize=64)
def limit_rows(limits: Limits, yaw: bool, caution: float) -> tuple[Indices, Array]:
    """Return [kind, family] and the line of parameters of each constraint that the limits make.

    Body rate and least thrust are not convex, so holding them at the control points proves nothing
    in between. They are tightened by the fraction `caution`, and the certificate has the last word.
    """
    rows: list[tuple[int, int, tuple[float, ...]]] = []
    for limit, family, lift in (
        (limits.speed, families.VELOCITY, 0.0),
        (limits.acceleration, families.ACCELERATION, 0.0),
        (limits.thrust_max, families.ACCELERATION, GRAVITY),
        (limits.jerk, families.JERK, 0.0),
    ):
        if limit:
            rows.append((kinds.NORM, family, (lift, limit**-2)))
    for limit, sign in ((limits.climb_speed, 1), (limits.descent_speed, -1)):
        if limit:
            rows.append((FACE, families.VELOCITY, (0, 0, sign / limit, 1)))
    for limit, family in (
        (limits.yaw_rate, families.YAW_RATE),
        (limits.yaw_acceleration, families.YAW_ACCELERATION),
    ):
        if limit and yaw:
            rows += [(FACE, family, (sign / limit, 0, 0, 1)) for sign in (1, -1)]
    if (tilt := limits.tilt) and tilt < math.pi:
        scale = 1 / (GRAVITY * tilt * math.sin(min(tilt, math.pi / 2)))
        rows.append((kinds.TILT, families.ACCELERATION, (math.cos(tilt), scale)))
    if least := limits.thrust_min:
        least += caution * min(least, GRAVITY - least)
        rows.append((kinds.THRUST_MIN, families.ACCELERATION, (1 / least,)))
    if limits.body_rate:
        rows.append((kinds.BODY_RATE, families.JERK, ((limits.body_rate * (1 - caution)) ** -2,)))
    if _may_reach_free_fall(limits):
        rows.append((FACE, families.ACCELERATION, (0, 0, -1 / (GRAVITY - _LEAST_LIFT), 1)))
    lines = np.zeros((len(rows), WIDTH))
    for i, (_, _, line) in enumerate(rows):
        lines[i, : len(line)] = line
    return np.array([row[:2] for row in rows], np.int64).reshape(-1, 2), lines


def _may_reach_free_fall(limits: Limits) -> bool:
    """Attitude is undefined at zero thrust, and control points can straddle it unnoticed."""
    if limits.acceleration and limits.acceleration < GRAVITY:
        return False
    if limits.tilt:
        return limits.tilt <= math.pi / 2 and not limits.thrust_min
    return bool(limits.body_rate or limits.thrust_min)


class _Sheet(NamedTuple):
    """Rows and lines being filled in. While there are no rows, they are only counted."""

    rows: Indices
    lines: Array
    used: Indices  # how many rows, and how many lines


@inner
def _put_rows(sheet: _Sheet, kind: int, span: Indices, line: int) -> None:
    for point in range(span[0], span[1], WIDTH):
        row = sheet.used[0]
        if len(sheet.rows):
            sheet.rows[row, 0], sheet.rows[row, 1], sheet.rows[row, 2] = kind, point, line
        sheet.used[0] += 1


@inner
def _new_lines(sheet: _Sheet, kind: int, span: Indices) -> int:
    """Add a constraint's rows, and return the first of the lines that it is given."""
    line = sheet.used[1]
    sheet.used[1] += 4 if kind == FACES else 1
    _put_rows(sheet, kind, span, line)
    return line


@inner
def _put_capsules(sheet: _Sheet, sets: Packed, members: Indices, span: Indices) -> None:
    for member in members:
        if member >= 0 and sets.capsules[member, 6] < math.inf:
            line = _new_lines(sheet, CAPSULE, span)
            for j in range(7 if len(sheet.rows) else 0):
                origin = sets.capsules[member, j - 3] if 3 <= j < 6 else 0.0
                sheet.lines[line, j] = sets.capsules[member, j] - origin


@inner
def _put_sets(sheet: _Sheet, sets: Packed, members: Indices, span: Indices, single: bool) -> None:
    """Hold a family's points in some sets. A `single` point has eight faces to a row."""
    lane, line, filling = 0, 0, len(sheet.rows) > 0
    for member in members:
        for face in range(sets.starts[member], sets.starts[member + 1] if member >= 0 else 0):
            if lane == 0:
                line = _new_lines(sheet, FACES if single else FACE, span)
                for j in range(WIDTH if single and filling else 0):
                    sheet.lines[line + 3, j] = 1.0  # a spare lane reads 0 ≤ 1
            for j in range(4 if filling else 0):
                sheet.lines[(line + j, lane) if single else (line, j)] = sets.faces[face, j]
            lane = (lane + single) % WIDTH
    _put_capsules(sheet, sets, members, span)


@kernel
def lay_rows(
    sets: Packed,
    piece_sets: Indices,
    knot_sets: Indices,
    free: Array,
    spans: Indices,
    limits: Indices,
    limit_lines: Array,
) -> tuple[Indices, Indices, Array]:
    """Return a model's rows, row starts and lines.

    `piece_sets[piece]` hold a piece, and `knot_sets[knot, order]` a knot's derivative. A knot whose
    position is free is held by the sets of both its pieces too.
    """
    pieces, used = len(piece_sets), np.zeros(2, np.int64)
    starts, members = np.zeros(pieces + 1, np.int64), np.zeros(7, np.int64)
    for _ in range(2):  # the first pass only counts
        rows, lines = np.zeros((used[0], 3), np.int64), np.zeros((used[1], WIDTH))
        sheet = _Sheet(rows, lines, used)
        used[0], used[1] = 0, len(limits)
        for i in range(pieces):
            _put_sets(sheet, sets, piece_sets[i], spans[POSITION], False)
            for j in range(len(limits)):
                _put_rows(sheet, limits[j, 0], spans[limits[j, 1]], j)
            for knot in range(i, i + 1 + (i == pieces - 1)):
                for order in range(3):
                    members[6] = knot_sets[knot, order]
                    for j in range(3):
                        here, before = piece_sets[i, j], piece_sets[max(knot - 1, 0), j]
                        held = order == 0 and free[knot, 0] != 0
                        members[j] = here if held else -1
                        members[3 + j] = before if held and before != here else -1
                    span = spans[(START if knot == i else END) + order]
                    _put_sets(sheet, sets, members, span, True)
            starts[i + 1] = used[0]
    for j in range(len(limits)):
        for k in range(WIDTH):
            lines[j, k] = limit_lines[j, k]
    return rows, starts, lines
