"""`heuristic`: waypoints stay put, and times come from a trapezoidal speed profile."""

from __future__ import annotations

from collections.abc import Iterator

from bilevel_planner.solver.bilevel.candidates import candidates
from bilevel_planner.solver.bilevel.first_guess import trapezoid_guess
from bilevel_planner.solver.bilevel.formulation import formulate, refuse_dynamic_sets
from bilevel_planner.solver.bilevel.iterates import Iterates
from bilevel_planner.solver.contract import Candidate, Request


def solve(request: Request) -> Iterator[Candidate]:
    form = formulate(request.problem, "heuristic")
    refuse_dynamic_sets(form)
    return candidates(form, Iterates(trapezoid_guess(form), 0.0, request.budget))
