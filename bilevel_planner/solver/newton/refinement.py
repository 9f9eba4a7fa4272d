"""Solve a draft, split the pieces that hold it back, and solve it again.

The mesh begins coarse. It is refined where a constraint cannot be met, and then where more knots
would save a worthwhile share of the cost.
"""

from __future__ import annotations

from typing import NamedTuple

from bilevel_planner.array_types import Flags
from bilevel_planner.solver.contract import Budget
from bilevel_planner.solver.newton.draft import Draft
from bilevel_planner.solver.newton.interior_point import InteriorPointRun
from bilevel_planner.solver.newton.pass_order import in_order
from bilevel_planner.solver.newton.space import Space
from bilevel_planner.solver.newton.splitting import with_splits
from bilevel_planner.solver.newton.windows import is_long, solve_in_windows

_MOST_ROUNDS = 8
_BADLY_BROKEN = 0.2  # of the worst breach; pieces that are broken by more are split
_PROGRESS, _MOST_STALLS = 0.8, 1  # a split that leaves more of the breach than this has stalled
_WASTE = 0.015  # of the cost; a feasible mesh that wastes more is refined
_COARSE = 4  # pieces; with fewer, the estimate of waste is several times too low
_WASTEFUL_PIECE = 0.3  # of that, for the piece's share of the time
# The ends fix the very derivative whose energy is the cost, and a short end piece frees it sooner.
# That saves about this share of the piece's energy, which matters where energy is the whole cost.
_PINNED_END = 0.15
_WORTHWHILE = 0.01  # of the cost; a round that saves less is the last


class Refinement(NamedTuple):
    """The loop of solving and splitting, for one problem at one weight on time."""

    space: Space
    budget: Budget
    time_weight: float

    def solve(self, draft: Draft, is_warm: bool = False, spacing: float = 0.0) -> InteriorPointRun:
        """Return the best run, or the nearest miss. `spacing` is for `pass_order.in_order`."""
        best = run = self._run(draft, is_warm)
        stalls = 0
        for _ in range(_MOST_ROUNDS):
            is_chosen = _to_split(self.space, run)
            if is_chosen is None:
                break
            if self.budget.spent:
                best.converged = False
                break
            if not (finer := with_splits(self.space, run.draft, is_chosen)):
                break
            run, before = self._run(finer, is_warm=True), best
            best = min(best, run, key=lambda each: (each.best_cost, -each.least_slack))
            best.converged &= run.converged or not self.budget.spent
            stalls += not run.feasible and run.least_slack < _PROGRESS * before.least_slack
            has_gained = run.best_cost < (1 - _WORTHWHILE) * before.best_cost
            if stalls > _MOST_STALLS or (before.feasible and not has_gained):
                break
        ordered = (
            best.feasible and len(best.draft.passes) and in_order(self.space, best.draft, spacing)
        )
        if not ordered:
            return best
        run = InteriorPointRun(self.space, ordered, self.time_weight)
        run.converged = best.converged
        return run if run.feasible else self.solve(ordered, is_warm=True)

    def _run(self, draft: Draft, is_warm: bool) -> InteriorPointRun:
        run = InteriorPointRun(self.space, draft, self.time_weight)
        if is_warm or not is_long(self.space, draft):
            return run.run(self.budget, is_warm)
        if not run.run(self.budget, until_feasible=True).feasible:
            return run
        solve_in_windows(self.space, draft, run.price(), self.budget)
        return InteriorPointRun(self.space, draft, self.time_weight).run(self.budget, is_warm=True)


def _to_split(space: Space, run: InteriorPointRun) -> Flags | None:
    waste, pieces = run.diagnosis()
    if not run.feasible:
        return pieces["slack"] < _BADLY_BROKEN * run.least_slack
    is_pinned = space.problem.continuity >= space.problem.objective.derivative
    if is_pinned and space.binds_the_curve and not run.time_weight:
        pieces["waste"][[0, -1]] += _PINNED_END * pieces["energy"][[0, -1]]
        waste = pieces["waste"].sum()
    allowed = _WASTE * run.best_cost * min(len(pieces) / _COARSE, 1.0) ** 2
    if not waste > allowed:
        return None
    shares = run.draft.durations / run.draft.durations.sum()
    return pieces["waste"] > _WASTEFUL_PIECE * allowed * shares
