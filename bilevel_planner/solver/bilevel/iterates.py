"""The stopping rule, the best iterate and the cost history of a descent."""

from __future__ import annotations

from bilevel_planner.solver.bilevel.lower import Solution
from bilevel_planner.solver.contract import Budget

MOST_ITERATIONS = 1000


class Iterates:
    """Records iterates. The descent is over when the cost falls by less than `threshold` of it."""

    def __init__(self, first: Solution, threshold: float, budget: Budget) -> None:
        self.first = self.best = first
        self.costs = [first.cost]
        self.converged = False
        self.threshold, self.budget = threshold, budget

    @property
    def finished(self) -> bool:
        return self.converged or self.budget.spent or len(self.costs) > MOST_ITERATIONS

    def record(self, solution: Solution) -> None:
        self.converged = not solution.cost < (1 - self.threshold) * self.costs[-1]
        self.costs.append(solution.cost)
        self.budget.used += 1
        if solution.cost < self.best.cost:
            self.best = solution
