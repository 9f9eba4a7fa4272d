"""An upper level that moves only the times: steepest descent with a backtracking line search."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from bilevel_planner.array_types import Array
from bilevel_planner.solver.bilevel.iterates import Iterates
from bilevel_planner.solver.bilevel.lower import LowerLevel, Solution
from bilevel_planner.solver.bilevel.schedule import Schedule

_LONGEST = 0.5  # the most that one step changes a duration, as a fraction of it
_SUFFICIENT = 0.3  # Armijo's constant
_NEGLIGIBLE = 1e-10  # of the cost: a slope that promises less is only rounding
_TRIES = 20


def descend_in_time(
    lower: LowerLevel,
    schedule: Schedule,
    slope_at: Callable[[Solution], Array],
    iterates: Iterates,
) -> None:
    """Descend from the first iterate. `slope_at` gives the cost's gradient in the durations."""
    solution, reach = iterates.first, _LONGEST
    while not iterates.finished:
        slope = schedule.tangent(slope_at(solution))
        solution, reach = _backtrack(lower, schedule, solution, slope, reach)
        iterates.record(solution)
        reach = min(2 * reach, _LONGEST)


def _backtrack(
    lower: LowerLevel, schedule: Schedule, solution: Solution, slope: Array, reach: float
) -> tuple[Solution, float]:
    """Halve the step until the cost falls enough. Return the same solution if it never does."""
    steepest = abs(slope / solution.durations).max()
    if not 0 < steepest < np.inf:
        return solution, reach
    for _ in range(_TRIES):
        durations = schedule.project((solution.durations - reach / steepest * slope).cumsum())
        trial = lower.solve(solution.waypoints, durations)
        promised = max(float(slope @ (solution.durations - durations)), 0.0)
        if trial.cost <= solution.cost - _SUFFICIENT * promised:
            return trial, reach
        if promised <= _NEGLIGIBLE * solution.cost:
            break
        reach /= 2
    return solution, reach
