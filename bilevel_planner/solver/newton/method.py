"""The `newton` method: refine one first draft after another, until one gives a sound plan."""

from __future__ import annotations

import math
from collections.abc import Iterator
from operator import attrgetter

from bilevel_planner.errors import NoPlanFound
from bilevel_planner.problem import default_time_weight
from bilevel_planner.solver.contract import Candidate, Request
from bilevel_planner.solver.newton.dense_yaw import has_dense_yaws, solve_path_then_yaw
from bilevel_planner.solver.newton.draft import Draft, fit_fixed_times
from bilevel_planner.solver.newton.failure import leg_in_the_way, too_late
from bilevel_planner.solver.newton.heading import solve_facing_forward
from bilevel_planner.solver.newton.infeasibility import refuse_the_impossible
from bilevel_planner.solver.newton.initial.at_rest import draft_at_rest
from bilevel_planner.solver.newton.initial.detours import detour_drafts
from bilevel_planner.solver.newton.initial.in_motion import (
    draft_in_equal_times,
    draft_in_motion,
    fastest_price,
)
from bilevel_planner.solver.newton.initial.warm_start import warm_draft
from bilevel_planner.solver.newton.interior_point import InteriorPointRun
from bilevel_planner.solver.newton.refinement import Refinement
from bilevel_planner.solver.newton.space import Space
from bilevel_planner.solver.newton.splitting import tightened
from bilevel_planner.solver.newton.to_trajectory import flight_of

_TIGHTENINGS = 5  # of one solution that the certificate refuses
_VIOLENT = 0.3  # energy's share of the cost, past which a moving start may have a better way out
_HURRY = 30.0  # the factor on the price of time that gives a draft too quick to loop
_MOST_PIECES_TO_HURRY = 300  # beyond these, a second solve makes a refusal too slow


def solve(request: Request) -> Iterator[Candidate]:
    return _Newton(request).candidates()


class _Newton:
    def __init__(self, request: Request) -> None:
        problem, self.budget, self.earlier = request.problem, request.budget, request.warm_start
        self.space = space = Space(problem)
        if space.runs or not space.can_rest:
            refuse_the_impossible(problem)
        time_weight = fastest_price(space) if problem.objective.fastest else problem.time_weight
        self.refinement = Refinement(space, self.budget, time_weight)
        self.price = time_weight or default_time_weight(problem)
        self.lateness: NoPlanFound | None = None

    def candidates(self) -> Iterator[Candidate]:
        """Yield each feasible solution, and tightened ones while the certificate refuses it."""
        miss = None
        for run in self._solutions():
            for _ in range(_TIGHTENINGS):
                if run.feasible:
                    yield self._candidate(run)
                    run = self.refinement.solve(tightened(self.space, run.draft), is_warm=True)
            if miss is None or run.least_slack > miss.least_slack:
                miss = run
        if miss is None or self.budget.spent:
            steps = self.budget.used
            raise NoPlanFound(f"the budget ran out after {steps} steps, before any plan was sound")
        # The control points may break a constraint that the curve keeps, so the certificate judges.
        yield (nearest := self._candidate(miss))
        if error := self.lateness or leg_in_the_way(self.space, miss, nearest):
            raise error

    def _candidate(self, run: InteriorPointRun) -> Candidate:
        return Candidate(*flight_of(self.space, run.draft), run.converged, (), run.time_weight)

    def _solutions(self) -> Iterator[InteriorPointRun]:
        """Solve each first draft in turn. A violent solution waits to be compared with the rest."""
        space, violent = self.space, []
        cold = draft_in_motion(space, self.price)
        if has_dense_yaws(space, cold) and (
            run := solve_path_then_yaw(self.refinement, self.price)
        ):
            yield run
        for draft, is_warm in self._first_drafts(cold):
            if space.problem.heading == "forward":
                run = solve_facing_forward(self.refinement, draft, is_warm)
            else:
                run = self.refinement.solve(draft, is_warm)
            if not run.feasible:
                yield run
            elif not (is_warm or space.can_rest) and self._may_be_bettered(run):
                violent.append(run)
            else:
                yield from sorted([*violent, run], key=attrgetter("best_cost"))
                violent.clear()
        yield from sorted(violent, key=attrgetter("best_cost"))

    def _may_be_bettered(self, run: InteriorPointRun) -> bool:
        """Return whether another way out of a stop in motion may cost far less.

        Under fixed times all cost is energy, and its share says nothing. Then only a small problem
        that constrains just its stops is solved again.
        """
        if self.space.runs:
            return not self.space.binds_the_curve and len(run.draft.knots) <= _MOST_PIECES_TO_HURRY
        return 1 - run.time_weight * float(run.draft.durations.sum()) / run.best_cost > _VIOLENT

    def _first_drafts(self, cold: Draft) -> Iterator[tuple[Draft, bool]]:
        """Yield the first drafts in the order of docs/method.md, and whether each is warm."""
        space, budget, earlier = self.space, self.budget, self.earlier
        if earlier and (warm := warm_draft(space, cold, earlier)):
            yield warm, earlier.status == "optimal"
        yield cold, False
        if space.runs and not (space.can_rest or space.binds_the_curve or budget.spent):
            yield draft_in_equal_times(space, self.price), False
        for detour in detour_drafts(space, self.price):
            if budget.spent:
                return
            yield detour, False
        if space.runs and not budget.spent and (sped_up := self._sped_up()):
            yield sped_up, True
        if space.can_rest:
            if at_rest := draft_at_rest(space, self.price):
                yield at_rest, False
        elif not budget.spent:
            yield draft_in_motion(space, _HURRY * self.price, thins=False), False

    def _sped_up(self) -> Draft | None:
        """Return the fastest flight slowed down to the fixed times, or note how late it is."""
        space = self.space.without_times()
        price = fastest_price(space)
        draft = draft_in_motion(space, price, thins=False)
        if len(draft.durations) > _MOST_PIECES_TO_HURRY or math.isinf(price):
            return None
        run = Refinement(space, self.budget, price).solve(draft)
        if not run.feasible:
            return None
        stops, draft = run.draft.knots["stop"], run.draft
        draft.knots["time"][stops >= 0] = self.space.stops["time"][stops[stops >= 0]]
        self.lateness = too_late(self.space, draft)
        if self.lateness:
            return None
        fit_fixed_times(draft)
        return draft
