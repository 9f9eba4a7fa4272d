"""Try to plan a requested route, and account for the outcome in the mission and the status."""

from __future__ import annotations

from bilevel_planner.flight.mission import Mission, RouteRequest
from bilevel_planner.flight.planning import remarks
from bilevel_planner.flight.planning.route_planner import Attempt, Refusal, RoutePlanner
from bilevel_planner.flight.reference.timeline import Timeline
from bilevel_planner.flight.rules import Rules
from bilevel_planner.flight.status import Notes, figures_of


class Dispatcher:
    def __init__(self, timeline: Timeline, mission: Mission, notes: Notes) -> None:
        self.plans = 0  # that have been handed over
        self._timeline, self._mission, self._notes = timeline, mission, notes
        self._planner = RoutePlanner(timeline)
        self._stray: float | None = None  # m from the straight legs, of the last plan

    @property
    def figures(self) -> dict[str, str]:
        figures = {"plans": str(self.plans)}
        if self._timeline:
            figures |= figures_of(self._timeline.latest.plan)
            if self._stray is not None and self._timeline.latest.problem:
                figures["stray"] = f"{self._stray:.3f}"
        return figures

    def plan(self, request: RouteRequest, rules: Rules, attempt: Attempt) -> bool:
        """Return whether a new plan was handed over."""
        before, is_new = self._timeline.latest, request is self._mission.offered
        if refusal := self._planner.fly(request.route, rules, attempt):
            if not attempt.optional:
                self._refused(request, attempt, refusal)
            return False
        self._mission.planned(request)
        latest = self._timeline.latest
        if latest is before or latest.plan is None:
            return False
        self.plans += 1
        if latest.plan.status != "optimal":
            request.refine()
        warnings, self._stray = remarks.on(latest)
        self._notes.clear("replan", *(set(remarks.SUBJECTS) - set(warnings)))
        if is_new:
            self._notes.clear(request.route.source)
        for subject, text in warnings.items():
            self._notes.add(subject, text)
        return True

    def _refused(self, request: RouteRequest, attempt: Attempt, refusal: Refusal) -> None:
        source, is_new = request.route.source, request is self._mission.offered
        last = request.failed(refusal.final and not attempt.flying_start, self._timeline.now())
        if is_new and last:
            self._notes.add(source, f"refused {source}: {refusal.reason}")
        elif not is_new and (last or attempt.urgent):
            self._notes.add("replan", f"cannot replan: {refusal.reason}")
