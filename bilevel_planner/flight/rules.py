"""What every plan must keep to, and the problem that a route poses under it."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from bilevel_planner.flight.parameters import PARAMETERS
from bilevel_planner.flight.route import Route
from bilevel_planner.flight.settings import Settings
from bilevel_planner.problem import LIMIT_UNITS, Problem, Stop, continuity_of
from bilevel_planner.regions import OrientedBox, Region, depth_in


@dataclass(frozen=True)
class Rules:
    settings: Settings
    corridor: tuple[Region, ...] = ()
    safety_sets: Mapping[int, Region] = field(default_factory=dict)

    def problem(
        self, start: Stop, passed: int, route: Route, seconds_left: float | None
    ) -> Problem:
        """Return the problem of flying the rest of a route, in `seconds_left` if time is fixed."""
        settings, objective = self.settings, self.settings.objective
        if objective.total_time and seconds_left:
            objective = replace(objective, total_time=seconds_left)
        ahead = range(passed, len(route.points))
        *waypoints, goal = (self._stop(route, index) for index in ahead)
        return Problem(
            start,
            goal,
            waypoints=tuple(waypoints),
            objective=objective,
            heading=settings["heading"],
            max_deviation=settings["max_deviation"] or None,
            **self.envelope,
        )

    @property
    def envelope(self) -> dict[str, Any]:
        """The keys of a problem that bind a brake too: the space to stay in, and the limits."""
        return {
            "corridor": self.corridor,
            "clearance": self.settings["clearance"],
            "bounds": self.settings.bounds,
            "limits": self.settings.limits,
        }

    def unconfined(self) -> Rules:
        """Return the same limits, in open space."""
        sides = {name: PARAMETERS[name].default for name in ("bounds.min", "bounds.max")}
        return Rules(self.settings.changed(sides))

    def unlimited(self) -> Rules:
        """Return the same space, without the limits."""
        return replace(
            self, settings=self.settings.changed({f"limits.{n}": 0 for n in LIMIT_UNITS})
        )

    @property
    def continuity(self) -> int:
        return continuity_of(self.settings.objective)

    def astray(self, route: Route) -> int | None:
        """Return the first point that is outside its own safety set, as when the sets are stale."""
        for index, region in self.safety_sets.items() if route.source == "waypoints" else ():
            if (
                index in range(len(route.points))
                and depth_in(region, route.points[index].position) < -0.01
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
