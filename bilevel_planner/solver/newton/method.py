"""The `newton` method: try the cheap draft first, and finer ones only if it fails."""

from __future__ import annotations

from collections.abc import Iterator

from bilevel_planner.errors import NoPlanFound
from bilevel_planner.solver.contract import Candidate, Request
from bilevel_planner.solver.newton.draft import Draft, flight_of, on_time
from bilevel_planner.solver.newton.guess import Mesh, first_draft
from bilevel_planner.solver.newton.heading import facing_forward
from bilevel_planner.solver.newton.hurry import hurried, too_late
from bilevel_planner.solver.newton.interior import SOLVED, WARM, Search
from bilevel_planner.solver.newton.iterate import Care
from bilevel_planner.solver.newton.obstacles import refuse_the_impossible
from bilevel_planner.solver.newton.reuse import warmed
from bilevel_planner.solver.newton.route import thread
from bilevel_planner.solver.newton.space import Space
from bilevel_planner.solver.newton.windows import is_long, swept

_MESHES = (
    Mesh(leads=1, parts=1, straight=False, halvings=1),
    Mesh(leads=2, parts=1, straight=True, halvings=2),
    Mesh(leads=3, parts=3, straight=False, halvings=2),
)
# What to add to a mesh when the certificate refuses a feasible result.
_MORE_CARE = (Care(0, 0.0), Care(0, 0.01), Care(1, 0.0), Care(1, 0.05))
_PATH_SHARE = 0.6  # of the budget, when yaw is still to be found after the path
_HASTES = (0.0, 0.5, 1.5)


def solve(request: Request) -> Iterator[Candidate]:
    refuse_the_impossible(request.problem)
    return _Attempts(request).candidates()


class _Attempts:
    def __init__(self, request: Request) -> None:
        self.problem, self.budget, self.earlier = (
            request.problem,
            request.budget,
            request.warm_start,
        )
        self.space = Space(self.problem)
        self.late: list[Draft] = []  # those that missed a fixed time, however they hurried

    def candidates(self) -> Iterator[Candidate]:
        reserves: list[Draft] = []
        miss: Search | None = None
        for search in self._searches():
            if search.feasible:
                yield self._candidate(search.result(), search.converged)
                reserves += search.reserves()
            elif miss is None or search.point.least_slack > miss.point.least_slack:
                miss = search
        yield from map(self._candidate, reserves)
        if self.budget.spent:
            steps = self.budget.used
            raise NoPlanFound(f"the budget ran out after {steps} steps, before any plan was sound")
        if self.late:
            fastest = min(self.late, key=lambda draft: draft.durations.sum())
            raise too_late(self.problem, self.space, fastest)
        if miss:  # so that the certificate names what could not be met
            yield self._candidate(miss.result())

    def _candidate(self, draft: Draft, converged: bool = False) -> Candidate:
        return Candidate(*flight_of(self.problem, self.space, draft), converged)

    def _searches(self) -> Iterator[Search]:
        """Yield ever more careful searches, each already run."""
        for draft, halvings, warm in self._drafts():
            for more in _MORE_CARE:
                care = Care(halvings + more.halvings, more.caution)
                solver = self._face_forward if self.problem.heading == "forward" else self._optimise
                search = solver(draft, care, warm)
                yield search
                if self.budget.spent:
                    return
                if not search.feasible and not care.caution:
                    break

    def _drafts(self) -> Iterator[tuple[Draft, int, float]]:
        """Yield first drafts, how often to halve their pieces, and how warm each is."""
        problem, space = self.problem, self.space
        corners = thread(problem, space)
        if self.earlier and (draft := warmed(problem, space, corners, self.earlier.trajectory)):
            yield draft, 1, WARM if self.earlier.status == "optimal" else 0.0
        for mesh in _MESHES:
            yield first_draft(problem, space, corners, mesh), mesh.halvings, 0.0

    def _optimise(self, draft: Draft, care: Care, warm: float) -> Search:
        problem, space, budget = self.problem, self.space, self.budget
        search = Search(problem, space, on_time(draft), care)
        point = search.point
        if not warm:
            point.slow_down()
            if not (point.feasible or draft.in_time(draft.durations)):
                draft = hurried(problem, space, draft, care, budget)
                if not draft.in_time(draft.durations):
                    self.late.append(draft)
                search = Search(problem, space, on_time(draft), care)
            elif point.feasible and is_long(problem, draft):
                draft = swept(problem, space, point.draft_of(point.snapshot()), care, budget)
                search, warm = Search(problem, space, draft, care), SOLVED
        return search.run(budget, warm)

    def _face_forward(self, draft: Draft, care: Care, warm: float) -> Search:
        """Solve the path, then add yaw, leaving out the sharpest turns if time is short."""
        with self.budget.limited_to(_PATH_SHARE):
            path = self._optimise(draft, care, warm)
        if not path.feasible:
            return path
        for haste in _HASTES:
            turned = facing_forward(self.problem, path.result(), haste)
            search = Search(self.problem, self.space, turned, care).run(self.budget)
            if search.feasible:
                search.converged &= path.converged
                return search
        path.converged = False  # it is sound, but does not face forward
        return path
