"""The points that the vehicle is asked to visit."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

from bilevel_planner.array_types import Vector


class Waypoint(NamedTuple):
    position: Vector
    yaw: float | None = None


@dataclass(eq=False)
class Route:
    """One request. The last point is the goal."""

    points: tuple[Waypoint, ...]
    source: str = "waypoints"  # or "goal_pose", to which no safety set applies
    height: float | None = None  # that a goal on the ground plane was raised to
    era: int = 0  # how often the clock had gone back when it came

    @property
    def on_ground_plane(self) -> bool:
        return self.source == "goal_pose" and self.points[-1].position[2] == 0

    def repeats(self, other: Route | None) -> bool:
        return other is not None and (
            (self.points, self.source, self.era) == (other.points, other.source, other.era)
        )


class RouteProgress(NamedTuple):
    """How many of a route's points lie behind."""

    route: Route | None = None
    passed: int = 0

    def along(self, route: Route) -> int:
        """Return how many points at the head of a route need no visit. The goal always does.

        A new route takes over the progress of an unfinished one if it begins with all the points
        that were passed, or with the last few of them and then the next.
        """
        old, passed, last = self.route, self.passed, len(route.points) - 1
        if old is route:
            return min(passed, last)
        if old is None or old.era != route.era or passed == len(old.points):
            return 0
        before, after = ([point.position for point in r.points] for r in (old, route))
        if after[:passed] == before[:passed]:
            return min(passed, last)
        for first in range(1, passed):
            if (
                before[first] == after[0]
                and after[: passed + 1 - first] == before[first : passed + 1]
            ):
                return passed - first
        return 0
