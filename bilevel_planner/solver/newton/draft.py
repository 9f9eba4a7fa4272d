"""Knots and durations with what is fixed about them, and the trajectory that they describe."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cache
from itertools import pairwise

import numpy as np

from bilevel_planner.array_types import Array, Flags, Indices
from bilevel_planner.compiled.jit import inner, kernel
from bilevel_planner.problem import Problem
from bilevel_planner.solver.newton.route import repeats
from bilevel_planner.solver.newton.space import Space
from bilevel_planner.solver.timing import with_holds
from bilevel_planner.trajectory import Trajectory

# A draft's columns: position to snap, three each; yaw, its rate and its acceleration; time.
YAW, CLOCK, COLUMNS = 15, 18, 19
_ORDERS = np.array([*np.arange(5).repeat(3), 0, 1, 2, 0])


@dataclass(frozen=True)
class Draft:
    """Holds are left out: the knot is at rest, and the wait is put in afterwards."""

    values: Array  # [knot, column], from the space's origin; the time column is unused
    free: Array  # [knot, column]: 1 where the value may change
    durations: Array
    floors: Array  # [piece]: the duration near which it is repelled from zero
    piece_sets: Indices  # [piece]: its cell, the bounds and its leg
    knot_sets: Indices  # [knot, order]: the stop's regions
    stop_knots: dict[int, int]  # from each stop that has a knot to that knot
    turns: bool  # whether yaw is anything but constant
    seconds: tuple[float, ...]  # what the durations between each two fixed times must add up to
    eased: Flags | None = None  # [piece]: whether its duration was set to suit a moving stop

    def orders(self) -> Indices:
        """Return the order of each derivative that may scale with time, and 0 for the rest."""
        orders = _ORDERS * (self.free > 0)
        if self.knot_sets[:, 1:].max() >= 0:
            orders[:, 3:9] *= (self.knot_sets[:, 1:] < 0).repeat(3, axis=1)
        return orders

    def moving(self) -> Flags:
        """Return whether each knot has any derivative but zero."""
        return abs(self.values) @ _ORDERS > 0

    def in_time(self, durations: Array) -> bool:
        """Return whether some durations reach every fixed time, or get there early."""
        runs = zip(self.runs(), self.seconds, strict=True)
        return all(durations[run].sum() <= seconds for run, seconds in runs)

    def runs(self) -> list[slice]:
        """Return the pieces between each two fixed times."""
        fixed = (self.free[:, CLOCK] == 0).nonzero()[0].tolist()
        return [slice(*ends) for ends in pairwise(fixed)]


def on_time(draft: Draft) -> Draft:
    """Return the draft flown faster or slower, so that it meets every fixed time."""
    if not draft.seconds:
        return draft
    durations = draft.durations.copy()
    for run, seconds in zip(draft.runs(), draft.seconds, strict=True):
        part = durations[run]
        if draft.eased is not None and not (kept := draft.eased[run]).all():
            part[~kept] *= max(seconds - part[kept].sum(), 0.2 * seconds) / part[~kept].sum()
        part *= seconds / part.sum()
    rates = draft.durations / durations
    rates = np.minimum(np.append(rates, rates[-1]), np.append(rates[0], rates))[:, None]
    values = draft.values * rates ** draft.orders()
    floors = np.minimum(draft.floors, 0.4 * durations)
    return replace(draft, values=values, durations=durations, floors=floors)


@cache
def tail_table(continuity: int) -> Array:
    """Return the upper coefficients, in time over duration, that give the end's derivatives."""
    count = continuity + 1
    rows = [
        [Fraction(math.perm(count + k, d)) for k in range(count)]
        + [Fraction(d == j) for j in range(count)]
        for d in range(count)
    ]
    for i in range(count):  # Gauss-Jordan elimination, exactly
        rows[i] = [entry / rows[i][i] for entry in rows[i]]
        for j in set(range(count)) - {i}:
            rows[j] = [a - rows[j][i] * b for a, b in zip(rows[j], rows[i], strict=True)]
    return np.array([row[count:] for row in rows], float)


@inner
def _interpolate(
    values: Array, knot: int, first: int, stride: int, duration: float, table: Array, out: Array
) -> None:
    """Write one axis's coefficients: the start's Taylor series, plus what the end differs by.

    Working from that difference keeps the higher derivatives continuous on very short pieces.
    """
    count, factorial = len(table), 1.0
    for d in range(count):
        out[d] = values[knot, first + stride * d] / factorial
        factorial *= d + 1
    for d in range(count):
        taylor = 0.0
        for k in range(count - 1, d, -1):
            taylor = (taylor + values[knot, first + stride * k]) * duration / (k - d)
        miss = values[knot + 1, first + stride * d] - values[knot, first + stride * d] - taylor
        for k in range(count):
            out[count + k] += table[k, d] * miss / duration ** (count + k - d)


@kernel
def _coefficients(values: Array, durations: Array, table: Array, yaw_table: Array) -> Array:
    result = np.zeros((len(durations), 4, 2 * len(table)))
    for i in range(len(durations)):
        for axis in range(3):
            _interpolate(values, i, axis, 3, durations[i], table, result[i, axis])
        _interpolate(values, i, YAW, 1, durations[i], yaw_table, result[i, 3])
    return result


def coefficients_of(problem: Problem, draft: Draft) -> Array:
    tables = tail_table(problem.continuity), tail_table(2)
    return _coefficients(draft.values, draft.durations, *tables)


def flight_of(problem: Problem, space: Space, draft: Draft) -> tuple[Trajectory, tuple[float, ...]]:
    """Return the trajectory in the world, with its holds, and each waypoint's arrival."""
    coefficients, durations, stops = coefficients_of(problem, draft), draft.durations, problem.stops
    held = [(knot, stops[i].hold) for i, knot in draft.stop_knots.items() if stops[i].hold]
    if held:
        knots, waits = map(np.array, zip(*held, strict=True))
        poses = draft.values[knots][:, [0, 1, 2, YAW]]
        durations, coefficients = with_holds(durations, coefficients, knots, waits, poses)
    coefficients[:, :3, 0] += space.origin
    trajectory = Trajectory(durations, coefficients)
    return trajectory, _arrivals(problem, draft, trajectory) if problem.waypoints else ()


def _arrivals(problem: Problem, draft: Draft, trajectory: Trajectory) -> tuple[float, ...]:
    times, stops = trajectory.knot_times.tolist(), problem.stops
    arrivals: list[float] = []
    holds = last = 0
    for i, knot in draft.stop_knots.items():
        # The stops between have no knot, as each repeats the one before or the one after.
        for skipped in range(last + 1, i):
            early = repeats(stops[skipped], stops[last])
            arrivals.append(times[(draft.stop_knots[last] if early else knot) + holds])
        arrivals.append(times[knot + holds])
        holds, last = holds + (stops[i].hold > 0), i
    return tuple(arrivals[1:-1])
