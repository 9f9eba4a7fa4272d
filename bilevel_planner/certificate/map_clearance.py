"""The verdict on a flight's distance from a map."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from bilevel_planner.array_types import Vector
from bilevel_planner.certificate.approach import closest_approach
from bilevel_planner.certificate.buckets import Buckets, bucketed
from bilevel_planner.certificate.claims import TOLERANCE
from bilevel_planner.map_rules import NEAREST_START, clearance_of, escape_gap, escape_radius
from bilevel_planner.obstacle_map import Map, described, prepared, rotation_of
from bilevel_planner.problem import Problem
from bilevel_planner.trajectory import Trajectory

_ESCAPE_SAMPLES = 256  # of each piece, among which the end of an escape is chosen


class Approach(NamedTuple):
    """The nearest that a stretch of a flight comes to a map."""

    name: str  # "map", or "map near the start" while the flight leaves a start that is too near
    required: float
    distance: float
    time: float
    decided: bool
    obstacle: Vector | None  # its point that is nearest to the flight
    what: str  # kind of obstacle, in words

    @property
    def holds(self) -> bool:
        return self.decided and self.margin >= -TOLERANCE

    @property
    def limit(self) -> None:
        return None

    @property
    def unit(self) -> str:
        return "m"

    @property
    def margin(self) -> float:
        return self.distance - self.required

    @property
    def relative(self) -> float:
        return self.margin

    def fault(self) -> str:
        when = f"t = {self.time:.3f} s"
        if self.obstacle is None or self.margin >= -TOLERANCE:
            return f"the clearance from the map cannot be proved near {when}"
        where = ", ".join(f"{value:.3f}" for value in self.obstacle)
        how = f"passes {self.distance:.6f} m from" if self.distance else "enters"
        return f"{how} {self.what} at [{where}] at {when}; it must keep {self.required:.6g} m"


def approaches(
    problem: Problem, obstacle_map: Map, trajectory: Trajectory, since: float, measure: bool
) -> list[Approach]:
    """Search the flight's distance from the map, from a time on."""
    clearance = clearance_of(problem)

    def search(name: str, required: float, begin: float, end: float) -> Approach:
        return _approach(name, obstacle_map, trajectory, begin, end, required, measure)

    if not len(obstacle_map.obstacles):
        return []
    whole = search("map", clearance, since, math.inf)
    if whole.holds or problem.start.region is not None:
        return [whole]
    start = search("map", clearance, 0.0, 0.0)
    if start.holds or start.distance < NEAREST_START * clearance:
        return [whole]
    speed = math.hypot(*trajectory.flat_output(0.0)[1, :3])
    escaped = _time_of_leaving(trajectory, escape_radius(clearance, speed))
    if escaped <= since:
        return [whole]
    leaving = search(
        "map near the start", escape_gap(start.distance, clearance, speed), since, escaped
    )
    return [leaving, search("map", clearance, escaped, math.inf)]


def _time_of_leaving(trajectory: Trajectory, radius: float) -> float:
    """Return the last sampled time before the flight is first outside a ball about its start."""
    position = trajectory(0.0)[:3]
    for begin, end in zip(trajectory.knot_times, trajectory.knot_times[1:], strict=False):
        times = np.linspace(begin, end, _ESCAPE_SAMPLES)
        beyond = np.linalg.norm(trajectory(times)[:, :3] - position, axis=1) > radius
        if beyond.any():
            return float(times[max(beyond.argmax() - 1, 0)])
    return trajectory.duration


def _buckets(obstacle_map: Map) -> Buckets:
    return bucketed(obstacle_map.obstacles)


def _approach(
    name: str,
    obstacle_map: Map,
    trajectory: Trajectory,
    since: float,
    until: float,
    required: float,
    measure: bool,
) -> Approach:
    if obstacle_map.yaw:
        turned = trajectory.coefficients.copy()
        turned[:, :3] = rotation_of(obstacle_map).T @ turned[:, :3]
        trajectory = Trajectory(trajectory.durations, turned)
    curve = trajectory.knot_times, trajectory.durations, trajectory.coefficients, since, until
    index = prepared(obstacle_map, _buckets)
    distance, time, row, decided = closest_approach(*curve, index, required - TOLERANCE, measure)
    if row < 0 or not (measure or distance < required):
        return Approach(name, required, distance, time, decided, None, "")
    obstacle = obstacle_map.obstacles[row]
    nearest = np.clip(trajectory.flat_output(time)[0, :3], obstacle[:3], obstacle[-3:])
    x, y, z = (rotation_of(obstacle_map) @ nearest).tolist()
    what = described(obstacle_map, row >= obstacle_map.occupied_count)
    return Approach(name, required, distance, time, decided, (x, y, z), what)
