"""The constraints that must hold at every instant: space and limits."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from bilevel_planner.certificate import margins
from bilevel_planner.certificate.search import TOLERANCE, smallest_margin
from bilevel_planner.problem import LIMIT_UNITS, Problem, nominal_position, packed_corridor
from bilevel_planner.regions import Packed, pack
from bilevel_planner.trajectory import Trajectory

_NO_CELLS = pack([])
# The kind of margin, and the derivative that it reads.
_LIMITS = {
    "speed": (margins.NORM, 1),
    "climb_speed": (margins.CLIMB, 1),
    "descent_speed": (margins.DESCENT, 1),
    "acceleration": (margins.NORM, 2),
    "jerk": (margins.NORM, 3),
    "tilt": (margins.TILT, 2),
    "thrust_min": (margins.THRUST_MIN, 2),
    "thrust_max": (margins.THRUST_MAX, 2),
    "body_rate": (margins.BODY_RATE, 2),
    "yaw_rate": (margins.YAW, 1),
    "yaw_acceleration": (margins.YAW, 2),
}


class Finding(NamedTuple):
    """The outcome of the search for one constraint."""

    name: str
    limit: float | None  # none for space
    relative: float
    time: float
    decided: bool

    @property
    def holds(self) -> bool:
        return self.decided and self.relative >= -TOLERANCE

    @property
    def unit(self) -> str:
        return LIMIT_UNITS.get(self.name, "m")

    @property
    def margin(self) -> float:
        return self.relative * (self.limit or 1.0)

    def fault(self) -> str:
        when = f"t = {self.time:.3f} s"
        if not self.decided:
            return f"{self.name} cannot be proved near {when}"
        if self.limit is None:
            return f"leaves {self.name} by {-self.relative:.3g} m at {when}"
        value = self.limit + (self.margin if self.name == "thrust_min" else -self.margin)
        return (
            f"{self.name} reaches {value:.7g} {self.unit} at {when}; the limit is {self.limit:.7g}"
        )


def findings(
    problem: Problem, trajectory: Trajectory, since: float = 0.0, measure: bool = False
) -> Iterator[Finding]:
    """Search each of the problem's path constraints, from a time on."""
    since = min(since, trajectory.duration) if since > 0 else 0.0
    for name, cells, clearance in _spaces(problem):
        yield within(name, cells, clearance, trajectory, since, math.inf, measure)
    for name, limit in vars(problem.limits).items():
        if limit:
            yield under(name, limit, trajectory, since, math.inf, measure)


def under(
    name: str,
    limit: float,
    trajectory: Trajectory,
    since: float,
    until: float,
    measure: bool = False,
) -> Finding:
    """Search a stretch of the flight for the margin to a limit."""
    kind, order = _LIMITS[name]
    curve = (trajectory.knot_times, trajectory.durations, trajectory.coefficients, since, until)
    return Finding(name, limit, *smallest_margin(*curve, kind, order, limit, _NO_CELLS, measure))


def within(
    name: str,
    cells: Packed,
    clearance: float,
    trajectory: Trajectory,
    since: float,
    until: float,
    measure: bool = False,
) -> Finding:
    """Search the depth of a stretch of the flight in a union of cells."""
    curve = (trajectory.knot_times, trajectory.durations, trajectory.coefficients, since, until)
    found = smallest_margin(*curve, margins.SPACE, 0, clearance, cells, measure)
    return Finding(name, None, *found)


def _spaces(problem: Problem) -> Iterator[tuple[str, Packed, float]]:
    if problem.corridor:
        yield "corridor", packed_corridor(problem), problem.clearance
    if problem.bounds is not None:
        yield "bounds", pack([problem.bounds]), 0.0
    if problem.max_deviation is not None:
        corners = np.array([nominal_position(stop) for stop in problem.stops], float)
        radii = np.full((len(corners) - 1, 1), problem.max_deviation)
        legs = np.hstack([corners[:-1], corners[1:], radii])
        yield "max_deviation", Packed(_NO_CELLS.faces, np.zeros(len(corners), np.int64), legs), 0.0
