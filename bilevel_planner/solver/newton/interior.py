"""Follow the central path from a draft: first into the feasible set, then to the optimum."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace
from functools import cache
from typing import NamedTuple

import numpy as np

from bilevel_planner.checks import Array, Indices
from bilevel_planner.compiled.lanes import WIDTH
from bilevel_planner.problem import Problem
from bilevel_planner.solver.contract import Budget
from bilevel_planner.solver.newton import tables as families
from bilevel_planner.solver.newton.arrays import Barrier, Model, allocate
from bilevel_planner.solver.newton.constraints import BODY_RATE
from bilevel_planner.solver.newton.draft import CLOCK, YAW, Draft
from bilevel_planner.solver.newton.merit import evaluate
from bilevel_planner.solver.newton.rows import lay_rows, limit_rows
from bilevel_planner.solver.newton.space import Space
from bilevel_planner.solver.newton.step import Progress, newton_step
from bilevel_planner.solver.newton.tables import Shape, Tables, tables_for

MAX_STEPS = 400  # from one draft
_FIRST_WEIGHT = 3.0  # × the price of a second × pieces / constraints
_LAST_WEIGHT = 1e-4  # × cost / pieces; the cost ends within a few times this of the optimum
_FIRST_SOFTNESS = 1.0
_WARM_WEIGHT = 1e-3
_WARM_SOFTNESS = 1e-3
_SETTLES = 5
_STRAIGHT = 0.75
_THIN_SOFT = 1e-4
_IGNORE = 1e8
_COSTW = 0.2
_SETTLED = 5e-3  # × cost; a run that stalls with a larger Newton decrement has not converged
_SHRINK = 0.1
_CENTRED = 3.0  # × weight × pieces, on the Newton decrement
_THIN = 1e-5  # a slack this small is a flat set's, and is never softened
DEBUG = False


class Care(NamedTuple):
    halvings: int  # of each piece, before its control points are constrained
    caution: float  # the fraction by which the limits that are not convex are tightened


class Outcome(NamedTuple):
    drafts: list[Draft]  # feasible ones, the cheapest first; else the nearest miss
    feasible: bool
    converged: bool


@cache
def _columns(continuity: int, turns: bool) -> Indices:
    return np.array([*range(3 * continuity + 3), *range(YAW if turns else CLOCK, CLOCK + 1)])


def _model(
    problem: Problem, space: Space, draft: Draft, care: Care, time_weight: float
) -> tuple[Model, Tables]:
    limits, limit_lines = limit_rows(problem.limits, draft.turns, care.caution)
    kinds, used = (set(column) for column in limits.T.tolist())
    if BODY_RATE in kinds:
        used.add(families.ACCELERATION)
    if max(draft.piece_sets[0].tolist()) >= 0:
        used |= {families.POSITION, families.START}
    for first, sets in (
        (families.START, draft.knot_sets[:-1].max(0)),
        (families.END, draft.knot_sets[-1]),
    ):
        used |= {first + order for order, member in enumerate(sets.tolist()) if member >= 0}
    objective = problem.objective
    shape = (objective.derivative, problem.continuity, draft.turns, frozenset(used))
    tables = tables_for(Shape(*shape, BODY_RATE in kinds, care.halvings))
    columns = _columns(problem.continuity, draft.turns)
    free, orders = draft.free.take(columns, axis=1), draft.orders().take(columns, axis=1)
    sets = (space.sets, draft.piece_sets, draft.knot_sets, free[:, 0].copy())
    weights = np.zeros(len(tables.powers))
    weights[-1] = objective.yaw_weight
    weights[tables.spans[families.ENERGY, 0] // WIDTH] = objective.position_weight
    rows = lay_rows(*sets, tables.spans, limits, limit_lines)
    return Model(*rows, free.ravel(), orders.ravel(), weights, draft.floors, time_weight), tables


class Search:
    """One run of the interior-point method."""

    def __init__(
        self, problem: Problem, space: Space, draft: Draft, care: Care, time_weight: float = 0.0
    ) -> None:
        self.problem, self.draft = problem, draft
        self.model, self.tables = _model(problem, space, draft, care, time_weight or problem.time_weight)
        self.pieces = len(draft.durations)
        self.limit_count = len(limit_rows(problem.limits, draft.turns, care.caution)[0])
        self.now, self.trial, self.work = allocate(self.tables, self.pieces, len(self.model.rows))
        self.columns = _columns(problem.continuity, draft.turns)
        self.now.knots[:] = draft.values.take(self.columns, axis=1).ravel()
        self.now.durations[:] = draft.durations
        self.clocks = self.model.free[self.tables.size - 1 :: self.tables.size]
        self.barrier = Barrier(1.0, 0.0, 1.0)
        self.reach = 1.0
        self._evaluate()
        self.best: tuple[float, Array, Array] | None = None
        self.milestones: list[tuple[float, Array, Array]] = []

    def slow_down(self) -> None:
        """Stretch the pieces from rest to rest that break a limit, where time is free."""
        for _ in range(30):
            if self.least_slack > 0:
                return
            values, rows = self.draft.values, self.model.rows
            still = ~(values[:, 3:YAW].any(1) | values[:, YAW + 1 : CLOCK].any(1))
            still[: (self.clocks == 0).nonzero()[0][-1]] = False
            wrong = (self.now.slacks.min(1) <= 0) & (rows[:, 2] < self.limit_count)
            broken = np.searchsorted(self.model.row_starts, wrong.nonzero()[0], "right") - 1
            broken = broken[still[broken] & still[broken + 1]]
            if not len(broken):
                return
            self.now.durations[broken] *= 1.25
            self._evaluate()

    def run(
        self, budget: Budget, warm: bool = False, until: Callable[[Array], bool] | None = None
    ) -> Outcome:
        """Step until converged, stuck, out of budget, or feasible with durations that will do.

        A `warm` draft is near its optimum.
        """
        limit, converged = budget.used + MAX_STEPS, False
        self._remember(milestone=True)
        self._begin(warm)
        if not warm and not budget.spent and (self.barrier.softness or not self.model.time_weight):
            self._settle_knots(budget)
        misses: list[float] = []
        steps, slow = 0, 0
        while not budget.spent and budget.used < limit:
            if until and self.least_slack > 0 and until(self.now.durations):
                self.best = (self.cost, self.now.knots, self.now.durations)
                break
            progress = self._step(budget)
            weight, softness, price = self.barrier
            last = _LAST_WEIGHT * max(self.cost, 1e-12) / self.pieces
            enough = _CENTRED * weight * self.pieces
            slow = slow + 1 if progress.gain < 0.1 * enough else 0
            steps += 1
            centred = progress.decrement < enough or slow >= 4 or not progress.length
            if softness and self.least_slack > 0:
                softness = 0.0
            elif softness and (centred or steps >= 12):
                softness, steps, slow = softness * _SHRINK, 0, 0
                misses.append(-self.least_slack)
                if len(misses) > 14 or (len(misses) > 5 and misses[-1] > 0.7 * misses[-4]):
                    break
            elif centred:
                if weight <= 1.5 * last:
                    converged = progress.decrement < _SETTLED * max(self.cost, 1e-9)
                    break
                self._remember(milestone=True)
                weight, slow = max(weight * _SHRINK, last), 0
            if not softness:
                price = min(price, self._price())
                weight = min(weight, max(self._first_weight(price), last))
            self.barrier = Barrier(weight, softness, price)
        return self._outcome(converged)

    def _evaluate(self) -> None:
        score = evaluate(self.model, self.tables, self.now, self.work, self.barrier)
        self.cost, self.least_slack = score.cost, score.least_slack

    def _price(self) -> float:
        """Return what a second is worth. Under fixed time, energy falls as T^(1 − 2k)."""
        order = self.problem.objective.derivative
        return (
            self.model.time_weight
            or (2 * order - 1) * max(self.cost, 1e-12) / self.now.durations.sum()
        )

    def _first_weight(self, price: float) -> float:
        return _FIRST_WEIGHT * max(price * self.pieces, _COSTW * self.cost) / max(self.now.slacks.size, 20 * self.pieces)

    def _begin(self, warm: bool) -> None:
        """Choose the barrier and the duals for the present point."""
        price = self._price()
        weight, softness = self._first_weight(price), 0.0
        if warm:
            weight = min(weight, _WARM_WEIGHT * max(self.cost, 1e-12) / self.pieces)
        if not self.least_slack > 0:
            softness = (_WARM_SOFTNESS if warm else _FIRST_SOFTNESS) / price
            self._soften()
        self.barrier = Barrier(weight, softness, price)
        self._reset_duals()

    def _reset_duals(self) -> None:
        slacks, (weight, softness, _) = self.now.slacks, self.barrier
        if softness:
            root = np.hypot(slacks, 2 * np.sqrt(weight * softness * self.work.soft))
            slacks = np.maximum((root + slacks) / 2, 1e-12)
        np.divide(weight, slacks, out=self.work.duals)

    def _soften(self) -> None:
        """Let the pieces that break a constraint, and their neighbours, break any for now."""
        slacks, counts = self.now.slacks, np.diff(self.model.row_starts)
        pieces = np.arange(self.pieces).repeat(counts)
        broken = np.bincount(pieces, ~(slacks.min(1) > 0), self.pieces)
        near = np.convolve(broken, [1, 1, 1])[1:-1] > 0
        self.work.soft[:] = near[pieces, None] * np.where(abs(slacks) < _THIN, _THIN_SOFT, 1.0)
        self.soft_pieces = near

    def _settle_knots(self, budget: Budget) -> None:
        """Solve the lower level once, with the durations held: the cost at rest misleads."""
        free = self.model.free.reshape(self.pieces + 1, -1)
        before = free.copy()
        free[:, -1] = 0
        if self.barrier.softness:
            hard = ~self.soft_pieces
            free[:-1][hard] = free[1:][hard] = 0
            if self.least_slack < -1:
                self.work.soft[self.model.rows[:, 2] < self.limit_count] *= _IGNORE
                self._reset_duals()
                self._step(budget)
                self._begin(warm=False)
        for _ in range(int(_SETTLES)):
            if budget.spent or not self._step(budget).length or self.least_slack > -1:
                break
        free[:] = before
        self._begin(warm=False)

    def _step(self, budget: Budget) -> Progress:
        budget.used += 1
        progress = newton_step(
            self.model, self.tables, self.now, self.trial, self.work, self.barrier, self.cost, self.reach
        )
        # Where knots slide along the path, Gauss-Newton overrates the curvature: go further.
        straight = progress.gain > _STRAIGHT * progress.decrement * progress.length
        self.reach = min(2.5 * progress.length, 30.0) if straight and progress.length >= 1 else 1.0
        self.cost, self.least_slack = progress.cost, progress.least_slack
        if DEBUG:
            print(
                budget.used,
                *(f"{x:.3g}" for x in (*self.barrier, *progress)),
                self.cost,
                self.now.durations.round(2)[:12],
            )
        self._remember(milestone=False)
        return progress

    def _remember(self, milestone: bool) -> None:
        if self.least_slack > 0 and (self.best is None or self.cost < self.best[0]):
            self.best = (self.cost, self.now.knots.copy(), self.now.durations.copy())
        if milestone and self.best:
            self.milestones.append(self.best)

    def _outcome(self, converged: bool) -> Outcome:
        found = [self.best or (self.cost, self.now.knots, self.now.durations)]
        found += [earlier for earlier in self.milestones[::-1] if earlier is not self.best]
        drafts = []
        for _, knots, durations in found:
            values = self.draft.values.copy()
            values[:, self.columns] = knots.reshape(len(values), -1)
            drafts.append(replace(self.draft, values=values, durations=durations))
        return Outcome(drafts, self.best is not None, converged)
