"""The `newton` method: try the cheap draft first, and finer ones only if it fails."""

from __future__ import annotations

from collections.abc import Iterator

from bilevel_planner.errors import NoPlanFound
from bilevel_planner.solver.contract import Candidate, Request
from bilevel_planner.solver.newton.draft import Draft, flight_of
from bilevel_planner.solver.newton.guess import Mesh, first_draft
from bilevel_planner.solver.newton.heading import facing_forward
from bilevel_planner.solver.newton.interior import Outcome, Search
from bilevel_planner.solver.newton.obstacles import refuse_the_impossible
from bilevel_planner.solver.newton.reuse import warmed
from bilevel_planner.solver.newton.route import thread
from bilevel_planner.solver.newton.space import Space

_MESHES = (Mesh(1, 1, False, 1), Mesh(2, 1, True, 2), Mesh(3, 3, False, 2))
_CAUTIONS = (0.0, 0.01, 0.05)  # how much the limits that are not convex are tightened
_HASTES = (0.0, 0.5, 1.5)


def solve(request: Request) -> Iterator[Candidate]:
    problem, budget = request.problem, request.budget
    refuse_the_impossible(problem)
    space = Space(problem)

    def candidate(draft: Draft, converged: bool) -> Candidate:
        return Candidate(*flight_of(problem, space, draft), converged)

    reserves: list[Draft] = []
    miss = None
    for outcome in _outcomes(request, space):
        if outcome.feasible:
            yield candidate(outcome.drafts[0], outcome.converged)
            reserves += outcome.drafts[1:]
        else:
            miss = outcome.drafts[0]
    for draft in reserves:
        yield candidate(draft, converged=False)
    if budget.spent:
        raise NoPlanFound(
            f"the budget ran out after {budget.used} steps, before any plan was sound"
        )
    if miss:  # so that the certificate names what could not be met
        yield candidate(miss, converged=False)


def _outcomes(request: Request, space: Space) -> Iterator[Outcome]:
    """Yield the results of ever more careful searches."""
    problem, budget = request.problem, request.budget
    for draft, mesh, warm in _drafts(request, space):
        for caution in _CAUTIONS:
            search = Search(problem, space, draft, mesh.halvings, caution)
            search.slow_down()
            outcome = search.run(budget, warm)
            if outcome.feasible and problem.heading == "forward":
                outcome = _face_forward(request, space, outcome, mesh, caution)
            yield outcome
            if not outcome.feasible or budget.spent:
                break
            warm = False


def _drafts(request: Request, space: Space) -> Iterator[tuple[Draft, Mesh, bool]]:
    """Yield first drafts, their meshes, and whether each is near its optimum."""
    corners = thread(request.problem, space)
    for mesh in _MESHES:
        draft = first_draft(request.problem, space, corners, mesh)
        first = mesh is _MESHES[0]
        if first and request.warm_start:
            if reused := warmed(draft, space, request.warm_start.trajectory):
                yield reused[0], mesh, reused[1]
        yield draft, mesh, False
        if request.budget.spent:
            return


def _face_forward(
    request: Request, space: Space, path: Outcome, mesh: Mesh, caution: float
) -> Outcome:
    for haste in _HASTES:
        draft = facing_forward(request.problem, path.drafts[0], haste)
        outcome = Search(request.problem, space, draft, mesh.halvings, caution).run(request.budget)
        if outcome.feasible:
            break
    return outcome._replace(converged=outcome.converged and path.converged)
