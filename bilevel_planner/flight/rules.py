"""What every plan must keep to, and the problem that a route poses under it."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

from bilevel_planner.certificate import proof
from bilevel_planner.flight.route import Route
from bilevel_planner.flight.settings import Settings
from bilevel_planner.limits import LIMITS
from bilevel_planner.objective import continuity_of
from bilevel_planner.obstacle_map import Map
from bilevel_planner.problem import Problem, sharing_cells
from bilevel_planner.regions import OrientedBox, Polytope, Region, depth_in
from bilevel_planner.stops import Stop
from bilevel_planner.trajectory import Trajectory

_ANYWHERE = Stop((0.0, 0.0, 0.0))
# Without bounds, a flight would be held to the box around its map, which is only what was seen.
_EVERYWHERE = Polytope(((0.0, 0.0, 1.0),), (1e6,))
_ASTRAY = 0.01  # m by which a pose may be outside its safety set unremarked


@dataclass(frozen=True)
class Rules:
    settings: Settings
    corridor: tuple[Region, ...] = ()
    safety_sets: Mapping[int, Region] = field(default_factory=dict)
    map: Map | None = None
    margin: float = 0.0  # m beyond the clearance that a new plan keeps from the map, if it can

    def problem(
        self, start: Stop, passed: int, route: Route, seconds_left: float | None
    ) -> Problem:
        """Return the problem of flying the rest of a route, in `seconds_left` if time is fixed."""
        settings, objective = self.settings, self.settings.objective
        if objective.total_time and seconds_left:
            objective = replace(objective, total_time=seconds_left)
        ahead = range(passed, len(route.points))
        *waypoints, goal = (self._stop(route, index) for index in ahead)
        problem = Problem(
            start,
            goal,
            waypoints=tuple(waypoints),
            objective=objective,
            heading=settings["heading"],
            max_deviation=settings["max_deviation"] or None,
            tolerance=settings["tolerance"] or None,
            **self.envelope,
        )
        return sharing_cells(problem, self._envelope_problem)

    @property
    def envelope(self) -> dict[str, Any]:
        """The keys of a problem that bind a brake too: the space to stay in, and the limits."""
        return {
            "corridor": self.corridor,
            "clearance": self.settings["clearance"],
            "bounds": self.settings.bounds or (self.map and _EVERYWHERE),
            "map": self.map,
            "limits": self.settings.limits,
            "drag": self.settings["drag"],
        }

    def faults(
        self, curve: Trajectory, since: float = 0.0, route: Problem | None = None
    ) -> list[str]:
        """Return how a curve leaves the space or breaks the limits, from a time on.

        If it flies the problem of a `route`, it must also stay near that problem's legs.
        """
        problem = self._envelope_problem
        if route is not None and (deviation := self.settings["max_deviation"]):
            problem = replace(route, max_deviation=deviation, **self.envelope)
        return proof.path_faults(problem, curve, since)

    def validate(self) -> None:
        """Raise `InvalidProblem` if no problem could have these rules, as for too many faces."""
        _ = self._envelope_problem

    @cached_property
    def _envelope_problem(self) -> Problem:
        return Problem(_ANYWHERE, _ANYWHERE, **self.envelope)

    @cached_property
    def unconfined(self) -> Rules:
        """The same rules, less the corridor and the bounds."""
        return replace(self, settings=self.settings.unbounded, corridor=())

    @cached_property
    def limits_alone(self) -> Rules:
        """The same limits, in empty space."""
        return Rules(self.settings.unbounded)

    @cached_property
    def space_alone(self) -> Rules:
        """The same space, without the limits."""
        return replace(self, settings=self.settings.unlimited)

    def with_limits_of(self, other: Rules) -> Rules:
        names = (*(f"limits.{name}" for name in LIMITS), "drag")
        changes = {name: other.settings[name] for name in names}
        return replace(self, settings=self.settings.changed(changes))

    @property
    def continuity(self) -> int:
        return continuity_of(self.settings.objective)

    def astray(self, route: Route) -> int | None:
        """Return the first point that is outside its own safety set, as when the sets are stale."""
        for index, region in self.safety_sets.items() if route.source == "waypoints" else ():
            if (
                index in range(len(route.points))
                and depth_in(region, route.points[index].position) < -_ASTRAY
            ):
                return index
        return None

    def _stop(self, route: Route, index: int) -> Stop:
        (x, y, z), yaw = route.points[index]
        position = (x, y, z if route.height is None else route.height)
        region = self.safety_sets.get(index) if route.source == "waypoints" else None
        side = self.settings["waypoint_box"]
        if region is None and side and index < len(route.points) - 1:
            region = OrientedBox(position, (side, side, side))
        return Stop(
            position, region=region, yaw=None if self.settings["heading"] == "forward" else yaw
        )
