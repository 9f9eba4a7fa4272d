"""Run a method, and let only a certified plan out."""

from __future__ import annotations

import importlib
import math
import time
from collections.abc import Iterator
from functools import cache
from types import ModuleType

from bilevel_planner import checks
from bilevel_planner.errors import InvalidProblem, NoPlanFound
from bilevel_planner.problem import Problem
from bilevel_planner.result import Plan
from bilevel_planner.solver.contract import Budget, Candidate, Descent, Request

# Each method's module has `solve(request)`. They are imported on use, as Numba is slow to import.
METHODS = {
    "newton": "solver.newton.method",
    "gradient": "solver.gradient",
    "sun": "solver.sun",
    "mellinger": "solver.mellinger",
    "heuristic": "solver.heuristic",
}
_DESCENT = Descent()


def plan(
    problem: Problem,
    method: str = "newton",
    *,
    max_steps: int | None = None,
    max_seconds: float | None = None,
    warm_start: Plan | None = None,
    descent: Descent | None = None,
) -> Plan:
    """Return a certified plan, or raise `InvalidProblem` or `NoPlanFound`.

    When `max_steps` or `max_seconds` runs out, the best certified plan so far is returned with
    status "feasible". Setting up, the step under way and the certificate are not cut short.
    `warm_start` is an earlier plan for a similar problem. `descent` tunes the gradient methods.
    """
    checks.instance(problem, Problem, "problem")
    if warm_start is not None:
        checks.instance(warm_start, Plan, "warm_start")
    if descent is not None:
        checks.instance(descent, Descent, "descent")
    solver = _module(METHODS[checks.choice(method, METHODS, "method")])
    if problem.map is not None and method != "newton":  # it would be handed a corridor instead
        raise InvalidProblem(f"method '{method}' cannot keep clear of a map; 'newton' can", "map")
    proof, cost = _module("certificate.proof"), _module("cost")
    began = time.perf_counter()
    budget = Budget(
        math.inf if max_steps is None else checks.non_negative(max_steps, "max_steps"),
        math.inf if max_seconds is None else checks.non_negative(max_seconds, "max_seconds"),
    )

    def certified(candidates: Iterator[Candidate]) -> Candidate:
        faults: list[str] = []
        for candidate in candidates:
            found = proof.faults(problem, candidate.trajectory, candidate.waypoint_times)
            if not found:
                return candidate
            faults = faults or found
        detail = f": {'; '.join(faults[:3])}" if faults else ""
        raise NoPlanFound(f"{method} gave up without a plan that the certificate accepts{detail}")

    def solved(within: Problem) -> Candidate:
        return certified(solver.solve(Request(within, budget, warm_start, descent or _DESCENT)))

    def cost_of(candidate: Candidate) -> float:
        return cost.cost_of(problem, candidate.trajectory, candidate.time_weight)

    def earlier_if_sound() -> Candidate | None:
        if not warm_start:
            return None
        flight = warm_start.trajectory, warm_start.waypoint_times
        return None if proof.faults(problem, *flight) else Candidate(*flight, converged=False)

    earlier = corridor = None
    try:
        if problem.map is None:
            best = solved(problem)
        else:
            best, corridor = _module("maps.corridor").across(problem, solved, warm_start, budget)
    except NoPlanFound:
        if not (earlier := earlier_if_sound()):
            raise
        best = earlier
    else:
        if not best.converged and (earlier := earlier_if_sound()):
            best = min(best, earlier, key=cost_of)
    source = warm_start if best is earlier and problem.map else corridor
    return Plan(
        trajectory=best.trajectory,
        waypoint_times=best.waypoint_times,
        status="optimal" if best.converged else "feasible",
        method=method,
        cost=cost_of(best),
        time_weight=best.time_weight or problem.time_weight,
        iterations=budget.used,
        solve_seconds=time.perf_counter() - began,
        cost_history=best.cost_history,
        cells=source.cells if source else (),
        notes=source.notes if source else (),
    )


@cache
def _module(name: str) -> ModuleType:
    return importlib.import_module(f"bilevel_planner.{name}")
