"""Start a draft from an earlier plan."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from bilevel_planner.array_types import Array, Vector
from bilevel_planner.problem import Problem
from bilevel_planner.solver.newton.draft import CLOCK, YAW, Draft
from bilevel_planner.solver.newton.guess import draft_through
from bilevel_planner.solver.newton.route import Corner
from bilevel_planner.solver.newton.space import NONE, Space
from bilevel_planner.trajectory import Trajectory

_NEAR = 0.3  # m; how far a stop or a cell may have moved from an old knot
_ON = 1e-6  # m
_SLIVER = 0.02  # s; less than this of a piece is joined to the next


def states_at(trajectory: Trajectory, times: Array) -> Array:
    """Return a draft's columns, but for time, at some times."""
    orders = [trajectory(times, order) for order in range(5)]
    return np.hstack([rows[:, :3] for rows in orders] + [rows[:, 3:] for rows in orders[:3]])


def warmed(
    problem: Problem, space: Space, corners: list[Corner], earlier: Trajectory
) -> Draft | None:
    """Return a draft of the earlier flight from the start on, if that fits the route."""
    if not (np.isfinite(earlier.coefficients).all() and (earlier.durations > 0).all()):
        return None
    begin = _nearest_time(earlier, np.add(corners[0].point, space.origin), problem.start.velocity)
    moving = earlier.coefficients[:, :, 1:].any(axis=(1, 2)) & (earlier.knot_times[1:] > begin)
    starts, ends = (
        np.maximum(earlier.knot_times[:-1], begin)[moving],
        earlier.knot_times[1:][moving],
    )
    seconds = ends - starts
    if len(seconds) > 1 and seconds[0] < _SLIVER:
        seconds[1] += seconds[0]
        starts[1] = starts[0]
        starts, ends, seconds = starts[1:], ends[1:], seconds[1:]
    if not len(seconds) or seconds[0] < _SLIVER:
        return None
    states = states_at(earlier, np.append(starts, ends[-1]))
    states[:, :3] -= space.origin
    middles = earlier(starts + seconds / 2)[:, :3] - space.origin
    matched = _matched(space, corners, states[:, :3].tolist(), middles.tolist())
    if matched is None:
        return None
    draft = draft_through(problem, space, matched)
    states[:, YAW] += math.tau * round((draft.values[0, YAW] - states[0, YAW]) / math.tau)
    loose = draft.free[:, :CLOCK] > 0
    loose[:, YAW:] &= draft.turns
    draft.values[:, :CLOCK][loose] = states[loose]
    return replace(draft, durations=seconds, floors=np.minimum(draft.floors, seconds))


def _nearest_time(earlier: Trajectory, point: Array, velocity: Vector | None) -> float:
    """Return when a flight is nearest to a position and velocity; the start, if that is one."""
    times = np.linspace(earlier.knot_times[:-1], earlier.knot_times[1:], 9).T.ravel()
    for _ in range(4):
        misses = np.square(earlier(times)[:, :3] - point).sum(1)
        misses += np.square(earlier(times, 1)[:, :3] - (velocity or 0.0)).sum(1)
        best = int(misses.argmin())
        time = float(times[best])
        if time == 0 and misses[best] < 1e-12:
            break
        reach = np.diff(times[max(best - 2, 0) : best + 3]).max()
        times = np.linspace(max(time - reach, 0.0), time + reach, 65)
    return time


def _matched(
    space: Space, corners: list[Corner], points: list[Vector], middles: list[Vector]
) -> list[Corner] | None:
    """Return a corner for each old knot: the route's next one where it fits, else a free one."""
    matched, waiting = corners[:1], corners[:0:-1]
    if len(points) < len(corners):
        return None
    for k in range(1, len(points)):
        corner, point, last = (
            waiting[-1],
            (points[k][0], points[k][1], points[k][2]),
            len(points) - 1,
        )
        region = NONE if corner.stop == NONE else space.stop_sets[corner.stop][0]
        forced = last - k == len(waiting) - 1
        if corner.stop != NONE and region == NONE:
            miss = math.dist(point, corner.point)
            fits = miss < _NEAR and (forced or miss <= math.dist(points[k + 1], corner.point))
            point = corner.point if fits and (forced or len(waiting) > 1) else point
        else:
            slack = _NEAR if forced else _ON
            fits = min(space.depth(region, point), space.depth(corner.cell, point)) > -slack
            if fits and not forced and corner.stop == NONE:
                fits = (
                    space.depth(corner.cell, (middles[k][0], middles[k][1], middles[k][2])) > -_ON
                )
        if fits and (forced or len(waiting) > 1):
            matched.append(waiting.pop()._replace(point=point))
        elif forced:
            return None
        else:
            matched.append(matched[-1]._replace(point=point, stop=NONE))
    return matched
