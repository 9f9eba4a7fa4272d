"""`heuristic`: waypoints stay put, and times come from a trapezoidal speed profile."""

from __future__ import annotations

from collections.abc import Iterator

from bilevel_planner.solver.bilevel.candidates import candidates
from bilevel_planner.solver.bilevel.first_guess import trapezoid_guess
from bilevel_planner.solver.bilevel.progress import Progress
from bilevel_planner.solver.bilevel.task import refuse_dynamic_sets, task_of
from bilevel_planner.solver.contract import Candidate, Request


def solve(request: Request) -> Iterator[Candidate]:
    task = task_of(request.problem, "heuristic")
    refuse_dynamic_sets(task)
    return candidates(task, Progress(trapezoid_guess(task), 0.0, request.budget))
