"""Follow the central path from a draft: first into the feasible set, then to the optimum."""

from __future__ import annotations

from collections.abc import Callable, Iterator

from bilevel_planner.array_types import Array
from bilevel_planner.problem import Problem
from bilevel_planner.solver.contract import Budget
from bilevel_planner.solver.newton.arrays import Barrier
from bilevel_planner.solver.newton.draft import Draft
from bilevel_planner.solver.newton.iterate import Care, Iterate, Snapshot
from bilevel_planner.solver.newton.space import Space

_MAX_STEPS = 400  # from one draft
# The barrier's weight, as a multiple of the cost of a piece. The first is shared out between the
# piece's constraints; the cost ends within a few times the last of the optimum's.
_FIRST_WEIGHT, WARM, SOLVED = 3.0, 1e-3, 1e-4
_FIRST_SOFTNESS, _WARM_SOFTNESS = 1.0, 1e-3  # divided by the price of a second
_SHRINK = 0.1  # of the weight or the softness, each round
# The Newton decrement that ends a round, and the last round, as a multiple of weight × pieces.
_NEAR, _CENTRED = 20.0, 3.0
_SETTLED = 5e-3  # × cost: a search that stalls with a larger decrement has not converged
_NO_COST = 1e-12


class Search:
    """One run of the interior-point method. Once an iterate is feasible, all later ones are."""

    def __init__(
        self, problem: Problem, space: Space, draft: Draft, care: Care, time_weight: float = 0.0
    ) -> None:
        self.point = Iterate(problem, space, draft, care, time_weight or problem.time_weight)
        self.converged = False
        self._order = problem.objective.derivative
        self._best: Snapshot | None = None
        self._milestones: list[Snapshot] = []

    @property
    def feasible(self) -> bool:
        return self._best is not None

    def result(self) -> Draft:
        """Return the cheapest feasible draft, or else the nearest miss."""
        return self.point.draft_of(self._best or self.point.snapshot())

    def reserves(self) -> Iterator[Draft]:
        """Yield earlier feasible drafts: ever costlier, and ever further from the constraints."""
        for snapshot in self._milestones[::-1]:
            if snapshot is not self._best:
                yield self.point.draft_of(snapshot)

    def run(
        self, budget: Budget, warm: float = 0.0, until: Callable[[Array], bool] | None = None
    ) -> Search:
        """Step until converged, stuck, out of budget, or feasible with durations that will do.

        A draft that is near its optimum begins at the barrier weight `warm`: WARM or SOLVED.
        """
        self._budget, self._last_step, point = budget, budget.used + _MAX_STEPS, self.point
        self._remember(milestone=True)
        if not warm and not (point.feasible and point.model.time_weight):
            self._solve_lower_level()
        self._begin(warm)
        if not point.feasible:
            self._find_feasible()
        if point.feasible:
            self._descend(until)
        return self

    def _find_feasible(self) -> None:
        """Stiffen the soft constraints until none is broken, or the worst stops improving."""
        point, misses = self.point, []
        for _ in range(15):
            for step, centred in enumerate(self._round()):
                if point.feasible:
                    point.barrier = point.barrier._replace(softness=0.0)
                    return
                if centred or step == 11:
                    break
            misses.append(-point.least_slack)
            if len(misses) > 5 and misses[-1] > 0.7 * misses[-4]:
                return
            point.barrier = point.barrier._replace(softness=point.barrier.softness * _SHRINK)

    def _descend(self, until: Callable[[Array], bool] | None) -> None:
        point = self.point
        while True:
            for centred in self._round():
                if until and until(point.now.durations):
                    self._best = point.snapshot()
                    return
                if centred:
                    break
                if not point.model.time_weight:
                    self._reprice(point.barrier.weight)
            else:
                return
            if self._on_last_weight():
                self.converged = self._decrement < _SETTLED * max(point.cost, 1e3 * _NO_COST)
                return
            self._remember(milestone=True)
            self._reprice(point.barrier.weight * _SHRINK)

    def _round(self) -> Iterator[bool]:
        """Step while the budget lasts, yielding whether this barrier has no more to give."""
        point, slow = self.point, 0
        while self._step():
            final = point.barrier.softness or self._on_last_weight()
            enough = (_CENTRED if final else _NEAR) * point.barrier.weight * point.pieces
            slow = slow + 1 if self._gain < 0.1 * enough else 0
            if final and self._gain > 0.75 * self._decrement:  # a flat valley, with more to come
                enough *= 0.2
            yield self._decrement < enough or slow >= 4 or not self._gain

    def _step(self) -> bool:
        if self._budget.spent or self._budget.used >= self._last_step:
            return False
        self._budget.used += 1
        self._decrement, self._gain = self.point.step()
        self._remember(milestone=False)
        return True

    def _solve_lower_level(self) -> None:
        """Improve the knots with the durations held, as the cost of a first guess misleads."""
        point, free = self.point, self.point.free.copy()
        point.free[:, -1] = 0
        if not point.feasible:
            hard = point.soften() == 0
            point.free[:-1][hard] = point.free[1:][hard] = 0
        if point.least_slack < -1:  # so far out that the limits would only distort the answer
            self._begin(limits_softer_by=1e8)
            self._step()
        self._begin()
        for _ in range(5):
            if not (self._step() and self._gain and point.least_slack < -1):
                break
        point.free[:] = free

    def _begin(self, warm: float = 0.0, limits_softer_by: float = 1.0) -> None:
        price, softness = self.price(), 0.0
        weight = self._first_weight(price)
        if warm:
            weight = min(weight, self._weight(warm))
        if not self.point.feasible:
            softness = (_WARM_SOFTNESS if warm else _FIRST_SOFTNESS) / price
            self.point.soften(limits_softer_by)
        self.point.centre_duals(Barrier(weight, softness, price))

    def _reprice(self, weight: float) -> None:
        """Set the barrier's weight, keeping it and the price in scale with a cost that falls."""
        price = min(self.point.barrier.price, self.price())
        weight = max(min(weight, self._first_weight(price)), self._weight(SOLVED))
        self.point.barrier = Barrier(min(weight, self.point.barrier.weight), 0.0, price)

    def price(self) -> float:
        """Return what a second is worth. Under fixed time, energy falls as T^(1 − 2k)."""
        point = self.point
        if point.model.time_weight:
            return point.model.time_weight
        return (2 * self._order - 1) * max(point.cost, _NO_COST) / float(point.now.durations.sum())

    def _first_weight(self, price: float) -> float:
        point = self.point
        stake = max(price * point.pieces, 0.2 * point.cost)
        return _FIRST_WEIGHT * stake / max(point.now.slacks.size, 20 * point.pieces)

    def _on_last_weight(self) -> bool:
        return self.point.barrier.weight <= 1.5 * self._weight(SOLVED)

    def _weight(self, share: float) -> float:
        return share * max(self.point.cost, _NO_COST) / self.point.pieces

    def _remember(self, milestone: bool) -> None:
        point = self.point
        if point.feasible and (self._best is None or point.cost < self._best.cost):
            self._best = point.snapshot()
        if milestone and self._best:
            self._milestones.append(self._best)
