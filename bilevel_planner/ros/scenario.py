"""A problem file as the nodes take it: parameters and input topics. Importing this needs no ROS."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from bilevel_planner import checks
from bilevel_planner.array_types import Array
from bilevel_planner.errors import InvalidProblem
from bilevel_planner.flight.route import Waypoint
from bilevel_planner.flight.settings import Settings
from bilevel_planner.formats.problem_file import read_problem
from bilevel_planner.formats.source import FilePath, blaming
from bilevel_planner.problem import Problem, stop_path
from bilevel_planner.regions import Box, Hull, OrientedBox, Polytope, Region, middle_of
from bilevel_planner.sim.worlds import NO_WORLD, WORLDS, checked_seed
from bilevel_planner.stops import Stop, nominal_position
from bilevel_planner.surfaces import surface

REACH = 100.0  # m beyond the stops at which an unbounded region is cut off
_AT_REST = ("velocity", "acceleration", "jerk", "snap", "yaw_rate", "yaw_acceleration")


@dataclass(frozen=True)
class Scenario:
    """`problem` has only the forms of region that markers have, and the node's default limits."""

    path: Path
    problem: Problem
    planner_parameters: dict[str, Any]
    world: str = NO_WORLD
    seed: int = 0

    def in_world(self, world: str, seed: int) -> Scenario:
        """Return the same flight by lidar, through a generated world."""
        if checks.choice(world, (NO_WORLD, *WORLDS), "world") == NO_WORLD:
            return self
        if not self.problem.clearance:
            raise InvalidProblem("must be above 0 to fly by lidar", "clearance")
        parameters = {**self.planner_parameters, "require_map": True}
        seed = checks.nested(checked_seed, seed, "seed")
        return replace(self, planner_parameters=parameters, world=world, seed=seed)

    @property
    def simulator_parameters(self) -> dict[str, Any]:
        start = self.problem.start
        pose = {"initial_position": list(start.position or ()), "initial_yaw": start.yaw or 0.0}
        lidar = {"world": self.world, "world_seed": self.seed}
        return pose if self.world == NO_WORLD else pose | lidar

    @property
    def route(self) -> list[Waypoint]:
        return [
            Waypoint(stop.position, stop.yaw) for stop in self.problem.stops[1:] if stop.position
        ]

    @property
    def safety_sets(self) -> dict[int, Region]:
        return {i: stop.region for i, stop in enumerate(self.problem.stops[1:]) if stop.region}


def load_scenario(path: FilePath) -> Scenario:
    """Read a problem, and refuse by name whatever no topic or parameter can carry."""
    problem, line_of = read_problem(path, None)
    with blaming(path, line_of):
        _check_stops(problem)
        if problem.map is not None:
            reason = "cannot be sent to planner_node; `bilevel-planner simulate` flies it"
            raise InvalidProblem(reason, "map")
        parameters = dict(_parameters(problem))
        problem = replace(_as_markers(problem), limits=Settings(parameters).limits)
    return Scenario(Path(path).absolute(), problem, parameters)


def _check_stops(problem: Problem) -> None:
    if problem.start.region:
        raise InvalidProblem("must be left out: the vehicle starts at one point", "start", "region")
    for index, stop in enumerate(problem.stops):
        is_end = index in (0, len(problem.stops) - 1)
        for key, value in stop.to_dict().items():
            implied = is_end and key in _AT_REST and not np.any(value)
            if key not in ("position", "region", "yaw") and not implied:
                reason = "cannot be sent to planner_node; `bilevel-planner simulate` flies it"
                raise InvalidProblem(reason, *stop_path(problem, index), key)


def _parameters(problem: Problem) -> Iterator[tuple[str, Any]]:
    """Yield what the file sets. What it leaves out stays as the node has it."""
    given = replace(problem, waypoints=(), corridor=()).to_dict()
    for group in ("limits", "objective"):
        yield from ((f"{group}.{key}", value) for key, value in given.get(group, {}).items())
    for key in ("clearance", "max_deviation", "heading", "tolerance", "drag"):
        if key in given:
            yield key, given[key]
    if isinstance(problem.bounds, Box):
        yield from ((f"bounds.{key}", corner) for key, corner in given["bounds"].items())
    elif problem.bounds:
        raise InvalidProblem("must be {min, max} to be sent to planner_node", "bounds")
    yield "waypoint_yaw", "always"
    if problem.corridor:
        yield "require_corridor", True


def _as_markers(problem: Problem) -> Problem:
    known = np.array([point for stop in problem.stops if (point := nominal_position(stop))])
    window = Box(known.min(axis=0) - REACH, known.max(axis=0) + REACH)

    def convert(region: Region, *path: Any) -> Region:
        if isinstance(region, Box):
            return OrientedBox(region._middle(), np.subtract(region.max, region.min).tolist())
        if not isinstance(region, Polytope):
            return region
        if not len(corners := _corners(region, window)):
            raise InvalidProblem(f"has no point within {REACH:g} m of the stops", *path)
        return Hull(corners.tolist())

    def with_position(stop: Stop, index: int) -> Stop:
        if stop.region is None:
            return stop
        region = convert(stop.region, *stop_path(problem, index), "region")
        return replace(stop, region=region, position=stop.position or middle_of(region))

    *waypoints, goal = (with_position(stop, i) for i, stop in enumerate(problem.stops[1:], 1))
    corridor = tuple(convert(cell, "corridor", i) for i, cell in enumerate(problem.corridor))
    return replace(problem, waypoints=tuple(waypoints), goal=goal, corridor=corridor)


def _corners(region: Polytope, window: Box) -> Array:
    points = np.vstack([np.empty((0, 3)), *surface(region, window, closed=True)])
    return points[np.unique(points.round(8) + 0.0, axis=0, return_index=True)[1]]
