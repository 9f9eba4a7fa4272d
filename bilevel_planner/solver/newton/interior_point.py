"""Follow the central path from a draft: into the feasible set, and on to the optimum.

Each round takes Newton steps under one barrier. While a constraint is broken, the next round
narrows the widths by which the barrier is relaxed, which stiffens it. Once none is, the next
lowers its weight. `kernels.merit` defines both.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from bilevel_planner.compiled.simd import WIDTH
from bilevel_planner.compiled.structs import address_of
from bilevel_planner.solver.contract import Budget
from bilevel_planner.solver.newton.draft import Draft
from bilevel_planner.solver.newton.kernels.diagnosis import DIAGNOSIS, diagnose
from bilevel_planner.solver.newton.kernels.layout import lay_out
from bilevel_planner.solver.newton.kernels.step import BOTH_LEVELS, EVALUATE, LOWER_LEVEL, advance
from bilevel_planner.solver.newton.kernels.tables import Family, Shape, Tables, tables_for
from bilevel_planner.solver.newton.limit_rows import SPEED_SCALE, LimitRows, limit_rows
from bilevel_planner.solver.newton.records import NONE, Records
from bilevel_planner.solver.newton.space import Space

_MAX_STEPS = 400  # of one run
_NO_COST = 1e-12
# About what the workspace takes. If it needs more, it is laid out again.
_WORDS_A_SITE, _WORDS_A_PIECE, _WORDS_BESIDES = 200, 1500, 4000

# The barrier's weight is a share of the cost of a piece. Larger first shares take more rounds, and
# smaller ones more steps in each.
_FIRST_SHARE, _WARM_SHARE = 1e-2, 1e-3
_WEIGHT_FACTOR = 0.1  # each round

# The widths are in the units of the slacks. Wider ones let early steps stray further.
_FIRST_WIDTH, _WARM_WIDTH, _FIRST_PASS_WIDTH, _WARM_PASS_WIDTH = 0.2, 0.03, 0.5, 0.02
_MET_PASS_WIDTH = 1e-3  # for a warm draft that is feasible, and should stay so
_WIDTH_FACTOR, _LEAST_WIDTH_FACTOR = 0.3, 0.03  # each round
_NO_LIMITS = 1e4  # a width at which the limits do not act

# The Newton decrement that ends a round while a constraint is broken.
_NEAR_WHILE_BROKEN, _NEAR_WHILE_MISSED = 0.6, 0.05  # × the cost; "missed" is for passes alone
# A step that gains this much of its decrement has more to come, so less must then be left.
_FLAT_GAIN, _FLAT_FACTOR = 0.75, 0.03
_PATIENCE = 8  # steps of a round while a constraint is broken
_SLOW_STEPS, _SLOW_GAIN = 4, 0.1  # so many steps that gain so little of `enough` end a round too
_SETTLED = 5e-3  # × the cost: a run that ends with a larger decrement has not converged

# A constraint that is broken by this many widths has a penalty that rivals the cost. If two more
# rounds then leave this share of the breach, the mesh is taken to have no feasible point nearby.
_STRAINED, _STUCK = 2.0, 0.6
_MOST_ROUNDS = 20


class _Tolerances(NamedTuple):
    """What may be left at the end of a feasible round."""

    decrement: float  # × the weight of all pieces
    last_decrement: float  # × the cost, in the last round
    gap: float  # × the cost: the last duality gap, and so about the distance from the optimum


_TOLERANCES = _Tolerances(100.0, 1.6e-3, 1e-3)
_EXACT_MESH_TOLERANCES = _Tolerances(20.0, 2e-4, 5e-4)  # where only the stops bind


class Step(NamedTuple):
    """What a Newton step found, and the iterate that it reached."""

    decrement: float
    gain: float  # the fall in merit; 0 if the line search failed
    cost: float
    slack: float  # the least, passes aside
    pass_slack: float
    gap: float  # per unit of the barrier's weight


@dataclass
class Barrier:
    weight: float
    width: float
    pass_width: float  # never 0: thousands of hard walls would block every step
    price: float  # of a second, which scales the durations' repulsion from zero

    def lower_weight(self, weight: float) -> None:
        """Lower the weight, but keep the stiffness, weight/width², of what is relaxed."""
        if weight < self.weight:
            factor = math.sqrt(weight / self.weight)
            self.weight, self.width = weight, self.width * factor
            self.pass_width *= factor


def _tables(space: Space, draft: Draft, limits: LimitRows) -> Tables:
    problem, families = space.problem, limits.families
    if space.is_bounded or (draft.knots["tube"] != NONE).any():
        families |= {Family.POSITION}
    if space.has_speed_limit:
        families |= {Family.VELOCITY}
    if draft.turns:
        families |= {Family.YAW}
    objective = problem.objective
    orders = objective.derivative, problem.continuity
    weights = objective.position_weight, objective.yaw_weight
    return tables_for(Shape(*orders, draft.turns, families, problem.drag, *weights))


class InteriorPointRun:
    """One run of the method, which writes into its draft.

    The draft holds the cheapest feasible iterate so far, or the latest if none has been feasible.
    """

    def __init__(self, space: Space, draft: Draft, time_weight: float) -> None:
        self.draft, self.time_weight, self.converged = draft, time_weight, False
        self._space, self._pieces = space, len(draft.knots) - 1
        limits = limit_rows(space.limits, space.problem.drag, draft.turns)
        self._tables = tables = _tables(space, draft, limits)
        sites = (self._pieces + 1) * (len(tables.anchors) + 2) + len(draft.passes)
        words = _WORDS_A_SITE * sites + _WORDS_A_PIECE * self._pieces + _WORDS_BESIDES
        while True:
            self._arena = np.zeros(words, np.int64)
            needed = lay_out(
                *(self._arena, address_of(tables), draft.states, draft.free, draft.knots),
                *(draft.passes, space.faces, space.sets, space.regions, space.bounds),
                *(limits.rows, limits.lines, SPEED_SCALE, time_weight),
            )
            if needed < words:
                break
            words += needed
        self.best_cost = math.inf
        self._advance(EVALUATE, Barrier(1.0, 1.0, 1.0, 1.0))

    @property
    def feasible(self) -> bool:
        return self.best_cost < math.inf

    @property
    def least_slack(self) -> float:
        """The latest iterate's."""
        return min(self._last.slack, self._last.pass_slack)

    def diagnosis(self) -> tuple[float, Records]:
        """Return the latest iterate's whole waste, and a record of DIAGNOSIS for each piece."""
        pieces = np.empty(self._pieces, DIAGNOSIS)
        return diagnose(self._arena, pieces), pieces

    def price(self) -> float:
        """Return what a second is worth. Under fixed time, energy falls as T^(1 − 2k)."""
        if self.time_weight:
            return self.time_weight
        order = self._space.problem.objective.derivative
        return (2 * order - 1) * self._cost / self._seconds

    def run(
        self, budget: Budget, is_warm: bool = False, until_feasible: bool = False
    ) -> InteriorPointRun:
        """Step until converged, stuck or out of budget. A warm draft is near its optimum."""
        last_step, self._seconds = budget.used + _MAX_STEPS, sum(self.draft.durations.tolist())
        barrier, share = self._first_barrier(budget, is_warm)
        self._breaches: list[float] = []
        self._steps = self._slow_steps = 0
        is_first = goes_on = True
        while goes_on and not (budget.spent or budget.used >= last_step):
            if until_feasible and self.feasible:
                break
            if self._last.slack > 0:
                barrier.width = 0.0
            budget.used += 1
            self._advance(BOTH_LEVELS, barrier, centres_duals=is_first)
            if not self.time_weight:  # the cost of a first guess can be many times too high
                barrier.price = min(barrier.price, self.price())
                barrier.lower_weight(share * self._cost / self._pieces)
            goes_on = self._descend(barrier) if self.least_slack > 0 else self._stiffen(barrier)
            is_first = False
        return self

    def _advance(
        self, task: int, barrier: Barrier, centres_duals: bool = True, limit_width: float = 0.0
    ) -> None:
        widths = barrier.width, limit_width or barrier.width, barrier.pass_width
        found = advance(self._arena, task, barrier.weight, widths, barrier.price, centres_duals)
        self._last = last = Step(*found)
        self._cost = max(last.cost, _NO_COST)
        if last.slack > 0 and last.pass_slack > 0:
            self.best_cost = min(self.best_cost, last.cost)

    def _first_barrier(self, budget: Budget, is_warm: bool) -> tuple[Barrier, float]:
        """Return the first barrier and its share of a piece's cost.

        A cold draft first gets a step of the lower level alone, as its derivatives are guesses.
        They would break the limits by so much that the limits are left out of that step.
        """
        # A cold yaw lies on the very edge of its range, which a hard barrier is slow to leave.
        is_inside = self._last.slack > 0 and (is_warm or not self.draft.turns)
        width = 0.0 if is_inside else _WARM_WIDTH if is_warm else _FIRST_WIDTH
        pass_width = _WARM_PASS_WIDTH if is_warm or self._last.pass_slack > 0 else _FIRST_PASS_WIDTH
        if is_warm and self.feasible:
            pass_width = _MET_PASS_WIDTH
        barrier = Barrier(0.0, width, pass_width, self.price())
        if not (is_warm or (is_inside and self.feasible and self.time_weight) or budget.spent):
            stake = self.time_weight * self._seconds or self._cost
            barrier.weight, budget.used = _FIRST_SHARE * stake / self._pieces, budget.used + 1
            self._advance(LOWER_LEVEL, barrier, limit_width=0.0 if is_inside else _NO_LIMITS)
        share, barrier.price = _WARM_SHARE if is_warm and is_inside else _FIRST_SHARE, self.price()
        # A draft that is far too quick has a cost that says nothing of the optimum's.
        barrier.weight = share * min(self._cost, 3 * barrier.price * self._seconds) / self._pieces
        return barrier, share

    def _stiffen(self, barrier: Barrier) -> bool:
        """Narrow the widths once a round is done. Return whether there is still hope."""
        last, breaches = self._last, self._breaches
        self._steps += 1
        near = _NEAR_WHILE_MISSED if last.slack > 0 else _NEAR_WHILE_BROKEN
        if last.decrement > near * self._cost and self._steps < _PATIENCE and last.gain:
            return True
        # The passes of a piece share one weight, so each is broken by more before it strains.
        crowding = math.sqrt(1 + len(self.draft.passes) / self._pieces / WIDTH)
        is_strained = -last.slack > _STRAINED * barrier.width
        is_strained |= -last.pass_slack > _STRAINED * crowding * barrier.pass_width
        breaches.append(-self.least_slack if is_strained else math.inf)
        if last.pass_slack <= 0:
            barrier.pass_width *= _WIDTH_FACTOR
        if last.slack <= 0:  # a flat set is broken by little, and needs a width as small
            least, most = _LEAST_WIDTH_FACTOR * barrier.width, _WIDTH_FACTOR * barrier.width
            barrier.width = min(max(-2 * last.slack, least), most)
        self._steps = 0
        is_stuck = len(breaches) >= 3 and math.inf > breaches[-1] > _STUCK * breaches[-3]
        return (self.feasible or not is_stuck) and len(breaches) < _MOST_ROUNDS

    def _descend(self, barrier: Barrier) -> bool:
        """Lower the weight once a round is done. Return whether there is more to gain."""
        last, cost = self._last, self._cost
        self._breaches.clear()
        allowed = _TOLERANCES if self._space.binds_the_curve else _EXACT_MESH_TOLERANCES
        last_weight = allowed.gap * cost / max(last.gap, self._pieces)
        is_last = barrier.weight <= last_weight
        enough = allowed.decrement * barrier.weight * self._pieces
        if is_last:
            enough = allowed.last_decrement * cost
            enough *= _FLAT_FACTOR if last.gain > _FLAT_GAIN * last.decrement else 1.0
        self._slow_steps = self._slow_steps + 1 if last.gain < _SLOW_GAIN * enough else 0
        if last.decrement > enough and self._slow_steps < _SLOW_STEPS and last.gain:
            return True
        if is_last:
            self.converged = last.decrement < _SETTLED * max(cost, 1e3 * _NO_COST)
            return False
        # It aims a little under the last weight, which moves with the gap.
        barrier.lower_weight(max(_WEIGHT_FACTOR * barrier.weight, 0.7 * last_weight))
        self._slow_steps = 0
        return True
