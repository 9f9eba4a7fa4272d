"""The `newton` method: try the cheap draft first, and finer ones only if it fails."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

from bilevel_planner.checks import Array
from bilevel_planner.errors import NoPlanFound
from bilevel_planner.solver.contract import Candidate, Request
from bilevel_planner.solver.newton.draft import CLOCK, Draft, flight_of, on_time
from bilevel_planner.solver.newton.guess import Mesh, first_draft
from bilevel_planner.solver.newton.heading import facing_forward
from bilevel_planner.solver.newton.interior import Care, Outcome, Search
from bilevel_planner.solver.newton.obstacles import refuse_the_impossible
from bilevel_planner.solver.newton.reuse import warmed
from bilevel_planner.solver.newton.route import thread
from bilevel_planner.solver.newton.space import Space

_MESHES = (Mesh(1, 1, False, 1), Mesh(2, 1, True, 2), Mesh(3, 3, False, 2))
_CARE = ((0, 0.0), (0, 0.01), (1, 0.0), (1, 0.05))  # more halvings, and caution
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
    for draft, halvings, warm in _drafts(request, space):
        for more, caution in _CARE:
            care = Care(halvings + more, caution)
            outcome = _optimise(request, space, draft, care, warm)
            if outcome.feasible and request.problem.heading == "forward":
                outcome = _face_forward(request, space, outcome, care)
            yield outcome
            if request.budget.spent:
                return
            if not outcome.feasible and not caution:
                break


def _drafts(request: Request, space: Space) -> Iterator[tuple[Draft, int, bool]]:
    """Yield first drafts, how often to halve their pieces, and whether each is near its optimum."""
    problem, earlier = request.problem, request.warm_start
    corners = thread(problem, space)
    if earlier and (draft := warmed(problem, space, corners, earlier.trajectory)):
        yield draft, 1, True
    for mesh in _MESHES:
        yield first_draft(problem, space, corners, mesh), mesh.halvings, False


def _optimise(request: Request, space: Space, draft: Draft, care: Care, warm: bool) -> Outcome:
    search = Search(request.problem, space, on_time(draft), care)
    if not warm:
        search.slow_down()
        if search.least_slack <= 0 and not _in_time(draft, draft.durations):
            search = Search(request.problem, space, on_time(_hurried(request, space, draft, care)), care)
    return search.run(request.budget, warm)


def _in_time(draft: Draft, durations: Array) -> bool:
    runs = zip(draft.runs(), draft.seconds, strict=True)
    return all(durations[run].sum() <= seconds for run, seconds in runs)


def _hurried(request: Request, space: Space, draft: Draft, care: Care) -> Draft:
    """Return the draft sped up within its limits until it is in time, or as far as it goes.

    Squeezing it into its fixed times at once would break the limits by too much to recover.
    """
    problem, free = request.problem, draft.free.copy()
    free[1:, CLOCK] = 1
    loose = replace(draft, free=free, seconds=())
    price = problem.time_weight or replace(problem, objective=replace(problem.objective, total_time=None)).time_weight
    for _ in range(4):
        search = Search(problem, space, loose, care, time_weight=price)
        search.slow_down()
        outcome = search.run(request.budget, until=partial(_in_time, draft))
        before, loose, price = loose.durations.sum(), outcome.drafts[0], 30 * price
        stuck = not outcome.feasible or loose.durations.sum() > 0.997 * before
        if stuck or request.budget.spent or _in_time(draft, loose.durations):
            break
    return replace(draft, values=loose.values, durations=loose.durations, eased=None)


def _face_forward(
    request: Request, space: Space, path: Outcome, care: Care
) -> Outcome:
    for haste in _HASTES:
        draft = facing_forward(request.problem, path.drafts[0], haste)
        outcome = Search(request.problem, space, draft, care).run(request.budget)
        if outcome.feasible:
            break
    return outcome._replace(converged=outcome.converged and path.converged)
