"""`heading: forward`: cut a solved path finer, and fix yaw along it at every knot."""

from __future__ import annotations

import math

import numpy as np

from bilevel_planner.array_types import Array
from bilevel_planner.problem import Problem
from bilevel_planner.solver.newton.draft import CLOCK, COLUMNS, YAW, Draft, coefficients_of
from bilevel_planner.solver.newton.reuse import states_at
from bilevel_planner.solver.newton.space import NONE
from bilevel_planner.trajectory import Trajectory

_TURN = 0.35  # rad of heading that one piece may cover
_BRIEFEST = 0.25  # s; no piece is cut shorter
_BRISK_RATE = 1.5  # rad/s; for timing a turn where there is no limit


def facing_forward(problem: Problem, solved: Draft, haste: float) -> Draft:
    """Return a draft of the same path whose knots face along it.

    Solving it again retimes the path where the yaw limits need that. With `haste` below 1, a knot
    is left free if facing forward there takes more than 1/haste times the time now available.
    """
    draft = _cut(problem, solved)
    clock = np.concatenate([[0], draft.durations.cumsum()])
    values, free = draft.values, draft.free
    headings = _headings(values)
    given = [k for i, k in draft.stop_knots.items() if problem.stops[i].yaw is not None]
    free[:, YAW], free[given, YAW] = 1, 0
    last = given[0] if given and given[0] == 0 else None
    for k in range(len(values)):
        if k not in given and not math.isnan(headings[k]):
            ahead = next((other for other in given if other > k), None)
            anchor = last if last is not None else ahead
            near = headings[k] if anchor is None else values[anchor, YAW]
            yaw = near + math.remainder(headings[k] - near, math.tau)
            if all(
                _turning_time(problem, yaw - values[other, YAW]) * (1 if other in given else haste)
                <= abs(clock[k] - clock[other])
                for other in (last, ahead)
                if other is not None
            ):
                values[k, YAW], free[k, YAW] = yaw, 0
        last = last if free[k, YAW] else k
    if last is None:
        free[0, YAW] = 0
    fixed = free[:, YAW] == 0
    values[:, YAW] = np.interp(clock, clock[fixed], values[fixed, YAW])
    values[:, YAW + 1 : CLOCK] *= 1 - free[:, YAW + 1 : CLOCK]
    return draft


def _turning_time(problem: Problem, angle: float) -> float:
    limits = problem.limits
    return max(
        1.5 * abs(angle) / (limits.yaw_rate or _BRISK_RATE),
        math.sqrt(6 * abs(angle) / (limits.yaw_acceleration or math.inf)),
    )


def _headings(values: Array) -> Array:
    """Return the direction of travel at each knot, or NaN where it has none over the ground."""
    chords = np.diff(values[:, :3], axis=0)
    ways = np.vstack([chords, chords[-1]])  # a knot at rest faces the way that it leaves
    flying = np.linalg.norm(values[:, 3:6], axis=1) > 1e-3
    ways[flying] = values[flying, 3:6]
    ground = np.hypot(ways[:, 0], ways[:, 1])
    known = (ground > 0.2 * abs(ways[:, 2])) & (ground > 1e-4)
    return np.where(known, np.arctan2(ways[:, 1], ways[:, 0]), np.nan)


def _cut(problem: Problem, solved: Draft) -> Draft:
    """Return the same curve in more pieces, with every knot's position fixed."""
    curve = Trajectory(solved.durations, coefficients_of(problem, solved))
    grid = curve.knot_times[:-1, None] + solved.durations[:, None] * np.linspace(0.05, 0.95, 10)
    ways = curve(grid, 1)[..., :2] @ [1, 1j]
    ways = np.column_stack(
        [np.append(ways[0, 0], ways[:-1, -1]), ways, np.append(ways[1:, 0], ways[-1, -1])]
    )
    swept = abs(np.angle(ways[:, 1:] * ways[:, :-1].conj())).sum(1)
    wanted = np.ceil(swept / _TURN)
    for i, k in solved.stop_knots.items():  # room to turn from and to a given yaw
        if problem.stops[i].yaw is not None:
            wanted[max(k - 1, 0) : k + 1] = np.maximum(wanted[max(k - 1, 0) : k + 1], 3)
    counts = np.clip(np.minimum(wanted, solved.durations // _BRIEFEST), 1, 8).astype(int)
    old = np.concatenate([[0], counts.cumsum()])
    durations = (solved.durations / counts).repeat(counts)
    values, free = np.zeros((old[-1] + 1, COLUMNS)), np.ones((old[-1] + 1, COLUMNS))
    values[:, :CLOCK] = states_at(curve, np.concatenate([[0], durations.cumsum()]))
    values[old], free[old] = solved.values, solved.free
    free[:, :3] = 0
    knot_sets = np.full((len(values), 3), NONE)
    knot_sets[old, 1:] = solved.knot_sets[:, 1:]
    return Draft(
        values,
        free,
        durations,
        np.minimum(solved.floors.repeat(counts), 0.2 * durations),
        solved.piece_sets.repeat(counts, axis=0),
        knot_sets,
        {i: int(old[k]) for i, k in solved.stop_knots.items()},
        turns=True,
        seconds=solved.seconds,
    )
