"""A draft as the kernels' arrays, and the moves that a search can make on it."""

from __future__ import annotations

from dataclasses import replace
from functools import cache
from typing import NamedTuple

import numpy as np

from bilevel_planner.array_types import Array, Flags, Indices
from bilevel_planner.compiled.jit import unchecked
from bilevel_planner.compiled.simd import WIDTH
from bilevel_planner.problem import Problem
from bilevel_planner.solver.newton import tables as families
from bilevel_planner.solver.newton.arrays import Barrier, Model, allocate
from bilevel_planner.solver.newton.constraints import BODY_RATE
from bilevel_planner.solver.newton.draft import CLOCK, YAW, Draft
from bilevel_planner.solver.newton.merit import evaluate
from bilevel_planner.solver.newton.rows import lay_rows, limit_rows
from bilevel_planner.solver.newton.space import Space
from bilevel_planner.solver.newton.step import newton_step
from bilevel_planner.solver.newton.tables import Shape, Tables, tables_for

_THIN = 1e-5  # a slack this small belongs to a flat set
_THIN_SOFTNESS = 1e-4  # relative; it must be stiffer to end inside so little room
_MAX_REACH = 30.0


class Care(NamedTuple):
    halvings: int  # of each piece, before its control points are constrained
    caution: float  # the fraction by which the limits that are not convex are tightened


class Snapshot(NamedTuple):
    cost: float
    knots: Array
    durations: Array


@cache
def _columns(continuity: int, turns: bool) -> Indices:
    return np.array([*range(3 * continuity + 3), *range(YAW if turns else CLOCK, CLOCK + 1)])


def _tables(problem: Problem, space: Space, draft: Draft, limits: Indices, halvings: int) -> Tables:
    kinds, used = map(set, limits.T.tolist())
    if BODY_RATE in kinds:
        used.add(families.ACCELERATION)
    if space.bounded:
        used |= {families.POSITION, families.START}
    if space.stop_regions:
        ends = (families.START, draft.knot_sets[:-1].max(0)), (families.END, draft.knot_sets[-1])
        used |= {first + order for first, sets in ends for order in range(3) if sets[order] >= 0}
    orders = problem.objective.derivative, problem.continuity
    return tables_for(Shape(*orders, draft.turns, frozenset(used), BODY_RATE in kinds, halvings))


class Iterate:
    """The present point of a search, with its duals and its barrier."""

    def __init__(
        self, problem: Problem, space: Space, draft: Draft, care: Care, time_weight: float
    ) -> None:
        self.draft, self.pieces = draft, len(draft.durations)
        self._columns = columns = _columns(problem.continuity, draft.turns)
        limits, limit_lines = limit_rows(problem.limits, draft.turns, care.caution)
        self._limit_lines = len(limits)
        self._tables = tables = _tables(problem, space, draft, limits, care.halvings)
        self.free = draft.free.take(columns, axis=1)
        weights = np.zeros(len(tables.powers))
        weights[-1] = problem.objective.yaw_weight
        weights[tables.spans[families.ENERGY, 0] // WIDTH] = problem.objective.position_weight
        sets = (space.sets, draft.piece_sets, draft.knot_sets, self.free)
        rows = lay_rows(*sets, tables.spans, limits, limit_lines)
        orders = draft.orders().take(columns, axis=1).ravel()
        self.model = Model(*rows, self.free.ravel(), orders, weights, draft.floors, time_weight)
        self.now, self._trial, self._work = allocate(tables, self.pieces, len(self.model.rows))
        self.now.knots[:] = draft.values.take(columns, axis=1).ravel()
        self.now.durations[:] = draft.durations
        self.barrier, self._reach, self._stepper = Barrier(1.0, 0.0, 1.0), 1.0, newton_step
        self.cost = self.least_slack = 0.0
        self._evaluate()

    @property
    def feasible(self) -> bool:
        return self.least_slack > 0

    def snapshot(self) -> Snapshot:
        return Snapshot(self.cost, self.now.knots.copy(), self.now.durations.copy())

    def draft_of(self, snapshot: Snapshot) -> Draft:
        values = self.draft.values.copy()
        values[:, self._columns] = snapshot.knots.reshape(len(values), -1)
        return replace(self.draft, values=values, durations=snapshot.durations)

    def step(self) -> tuple[float, float]:
        """Take a Newton step; return its decrement, and the fall in merit, 0 if none was found."""
        arrays = self.model, self._tables, self.now, self._trial, self._work
        decrement, length, gain, self.cost, self.least_slack = self._stepper(
            *arrays, self.barrier, self.cost, self._reach
        )
        if self._stepper is newton_step:
            self._stepper = unchecked(newton_step)
        # Where knots slide along the path, Gauss-Newton overrates the curvature: go further.
        straight = length >= 1 and gain > 0.75 * decrement * length
        self._reach = min(2.5 * length, _MAX_REACH) if straight else 1.0
        return decrement, gain

    def centre_duals(self, barrier: Barrier) -> None:
        """Take a new barrier, with the duals that it would have if this point were central."""
        self.barrier, slacks = barrier, self.now.slacks
        if barrier.softness:
            product = barrier.weight * barrier.softness * self._work.soft
            slacks = np.maximum((np.hypot(slacks, 2 * np.sqrt(product)) + slacks) / 2, 1e-12)
        np.divide(barrier.weight, slacks, out=self._work.duals)

    def soften(self, limits_by: float = 1.0) -> Flags:
        """Let the pieces that break a constraint, and their neighbours, break any for now.

        Return which pieces those are. Their limits are made softer by a factor.
        """
        slacks, pieces = self.now.slacks, self._pieces_of_rows()
        broken = np.bincount(pieces, ~(slacks.min(1) > 0), self.pieces)
        near = np.convolve(broken, [1, 1, 1])[1:-1] > 0
        self._work.soft[:] = near[pieces, None] * np.where(abs(slacks) < _THIN, _THIN_SOFTNESS, 1)
        self._work.soft[self._limit_rows()] *= limits_by
        return near

    def slow_down(self) -> None:
        """Stretch the pieces from rest to rest that break a limit, where time is free."""
        for _ in range(30):
            if self.feasible:
                return
            still = ~self.draft.moving()
            still[: (self.free[:, -1] == 0).nonzero()[0][-1]] = False
            broken = self._pieces_of_rows()[(self.now.slacks.min(1) <= 0) & self._limit_rows()]
            broken = broken[still[broken] & still[broken + 1]]
            if not len(broken):
                return
            self.now.durations[broken] *= 1.25
            self._evaluate()

    def _evaluate(self) -> None:
        arrays = self.model, self._tables, self.now, self._work
        _, self.cost, self.least_slack = evaluate(*arrays, self.barrier)

    def _pieces_of_rows(self) -> Indices:
        return np.arange(self.pieces).repeat(np.diff(self.model.row_starts))

    def _limit_rows(self) -> Flags:
        return self.model.rows[:, 2] < self._limit_lines
