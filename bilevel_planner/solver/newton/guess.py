"""The first draft: knots at rest along the route, which is feasible when flown slowly enough."""

from __future__ import annotations

import math
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from bilevel_planner.array_types import Array
from bilevel_planner.problem import DERIVATIVES, YAW_DERIVATIVES, Problem
from bilevel_planner.solver.newton.draft import CLOCK, COLUMNS, YAW, Draft
from bilevel_planner.solver.newton.easing import eased
from bilevel_planner.solver.newton.pace import Pace
from bilevel_planner.solver.newton.route import Corner
from bilevel_planner.solver.newton.space import NONE, Space
from bilevel_planner.solver.timing import Run, timed_runs

_LEAST_FLOOR = 0.012  # s; shorter pieces lose their high derivatives to rounding


class Mesh(NamedTuple):
    """How many pieces to use."""

    leads: int  # short pieces beside a moving stop, whose control points it fixes
    parts: int  # pieces that every segment gets at least
    straight: bool  # whether the guess brakes straight ahead from a moving stop
    halvings: int  # of each piece, before its control points are constrained


def _runs(problem: Problem, corners: list[Corner]) -> list[Run]:
    """Return the timed runs, between corners rather than stops."""
    runs = timed_runs(problem)
    at = {corner.stop: k for k, corner in enumerate(corners)} if runs else {}
    return [Run(at[first], at[last], seconds) for first, last, seconds in runs]


def first_draft(problem: Problem, space: Space, corners: list[Corner], mesh: Mesh) -> Draft:
    """Return a draft along the route, with knots added for cruising and beside moving stops."""
    pace, durations = _unhurried(problem, corners)
    cuts = _cruise_cuts(problem, pace, durations)
    finer = _subdivided(corners, cuts, mesh.parts)
    draft = draft_through(problem, space, finer, (pace, durations) if finer is corners else None)
    if draft.turns and problem.limits.yaw_rate:  # a long turn cruises too
        turning = abs(np.diff(draft.values[:, YAW])) / problem.limits.yaw_rate
        slow = (turning > np.maximum(0.45 * draft.durations, 3.0)).nonzero()[0].tolist()
        if slow:
            finer = _subdivided(finer, {i: [0.15, 0.85] for i in slow}, 1)
            draft = draft_through(problem, space, finer)
    if not (space.bounded or any(vars(problem.limits).values())):
        return draft  # the paper's problem, with one piece a leg
    rates = draft.moving().tolist()
    if moving := {i for i, k in draft.stop_knots.items() if rates[k]}:
        draft = eased(draft, space, pace, moving, mesh.leads, mesh.straight)
    return draft


def draft_through(
    problem: Problem, space: Space, corners: list[Corner], paced: tuple[Pace, Array] | None = None
) -> Draft:
    """Return a draft with one knot at each corner, at rest unless its stop says otherwise."""
    pace, durations = paced or _unhurried(problem, corners)
    values, free = np.zeros((len(corners), COLUMNS)), np.ones((len(corners), COLUMNS))
    values[:, :3] = pace.points
    knot_sets = np.full((len(corners), 3), NONE)
    stop_knots = {corner.stop: k for k, corner in enumerate(corners) if corner.stop != NONE}
    for i, k in stop_knots.items():
        knot_sets[k] = _fix_stop(problem, space, i, values[k], free[k])
    runs = _runs(problem, corners)
    for k in (0, *(run.last for run in runs)):
        free[k, CLOCK] = 0
    floors = _floors(pace, durations, free)
    durations = np.maximum(np.maximum(durations, pace.limited), 2 * floors)
    turns = _fix_yaw(problem, stop_knots, values, free, durations)
    return Draft(
        values,
        free,
        durations,
        floors,
        np.array([(corner.cell, space.bounds, corner.leg) for corner in corners[:-1]]),
        knot_sets,
        stop_knots,
        turns,
        tuple(run.seconds for run in runs),
    )


def _unhurried(problem: Problem, corners: list[Corner]) -> tuple[Pace, Array]:
    """Return the segments' pace, and durations that ignore the limits."""
    pace = Pace(problem, np.array([corner.point for corner in corners]))
    durations = pace.natural(problem.time_weight or 1.0)
    if runs := _runs(problem, corners):
        durations[[0, -1]] *= 1.3  # the ends start from rest
    for first, last, seconds in runs:
        durations[first:last] *= seconds / durations[first:last].sum()
    return pace, durations


def _floors(pace: Pace, durations: Array, free: Array) -> Array:
    """Return a small share of the usual duration; less where exact stops lie close together."""
    usual = min(0.045 * durations.sum() / len(durations), 0.5)
    floors = np.full(len(durations), max(usual, _LEAST_FLOOR))
    if np.count_nonzero(exact := free[1:, 0] + free[:-1, 0] == 0):
        brisk = 0.03 * pace.lengths * durations.sum() / pace.lengths.sum()
        floors[exact] = np.clip(np.maximum(brisk, 0.2 * pace.cruising), _LEAST_FLOOR, floors)[exact]
    return floors


def _cruise_cuts(problem: Problem, pace: Pace, unhurried: Array) -> dict[int, list[float]]:
    """Return the shares at which each segment that the limits slow begins and ends its cruise."""
    cuts = {}
    price = problem.time_weight or math.inf
    for i in (pace.limited > 1.3 * unhurried).nonzero()[0].tolist():
        ramp = min(max(pace.ramp(i, price), 1e-3 if problem.time_weight else 0.03), 1 / 3)
        cuts[i] = [ramp, 1 - ramp]
        while ramp < 0.02:  # grade the pieces, as very unequal neighbours converge slowly
            ramp *= 12
            cuts[i] += [ramp, 1 - ramp]
    return cuts


def _subdivided(corners: list[Corner], cuts: dict[int, list[float]], parts: int) -> list[Corner]:
    """Return the corners with others put in at some shares, and every stretch cut in parts."""
    if not cuts and parts == 1:
        return corners
    finer = []
    for i, (corner, after) in enumerate(pairwise(corners)):
        finer.append(corner)
        shares = [0.0, *sorted(set(cuts.get(i, ()))), 1.0]
        shares = [a + (b - a) * j / parts for a, b in pairwise(shares) for j in range(parts)]
        for share in shares[1:]:
            x, y, z = (a + share * (b - a) for a, b in zip(corner.point, after.point, strict=True))
            finer.append(corner._replace(point=(x, y, z), stop=NONE))
    return [*finer, corners[-1]]


def _fix_stop(problem: Problem, space: Space, index: int, values: Array, free: Array) -> list[int]:
    """Fill in a stop's knot, but for its yaw, and return the sets that hold its derivatives."""
    stop, sets = problem.stops[index], space.stop_sets[index]
    resting = stop.hold or index in (0, len(problem.waypoints) + 1)
    if resting:
        free[3:CLOCK], free[YAW] = 0, 1
    if sets[0] == NONE:
        free[:3] = 0
    for order, name in enumerate(DERIVATIVES[1:], 1):
        value = getattr(stop, name)
        if order < 3 and sets[order] != NONE and not stop.hold:
            value, depth = space.meet([sets[order]], value or (0.0, 0.0, 0.0), 0.02)
            if depth < 0:
                space.refuse_if_empty(sets[order], value)
            values[3 * order : 3 * order + 3], free[3 * order : 3 * order + 3] = value, 1
        elif value:
            values[3 * order : 3 * order + 3], free[3 * order : 3 * order + 3] = value, 0
    return sets


def _fix_yaw(
    problem: Problem, stop_knots: dict[int, int], values: Array, free: Array, durations: Array
) -> bool:
    """Fill in yaw, and allow time for each turn. Return whether there is any."""
    knots: list[int] = []
    angles: list[float] = []
    for i, k in stop_knots.items():
        stop = problem.stops[i]
        for order, name in enumerate(YAW_DERIVATIVES):
            if (value := getattr(stop, name)) is not None:
                values[k, YAW + order], free[k, YAW + order] = value, 0
        if stop.yaw is not None:
            last = angles[-1] if angles else stop.yaw
            knots.append(k)
            angles.append(last + math.remainder(stop.yaw - last, math.tau))
    if not knots:
        free[0, YAW] = 0
        return any(
            problem.stops[i].yaw_rate or problem.stops[i].yaw_acceleration for i in stop_knots
        )
    clock = np.concatenate([[0], durations.cumsum()])
    values[:, YAW] = np.interp(clock, clock[knots], angles)
    turns, limits = abs(np.diff(values[:, YAW])), problem.limits
    price = (problem.time_weight or math.inf) / problem.objective.yaw_weight
    np.maximum(durations, 1.9 * turns / (limits.yaw_rate or math.inf), out=durations)
    np.maximum(
        durations, np.sqrt(7.6 * turns / (limits.yaw_acceleration or math.inf)), out=durations
    )
    np.maximum(durations, (51 * turns**2 / price) ** 0.25, out=durations)
    return bool(turns.any() or values[:, YAW + 1 :].any())
