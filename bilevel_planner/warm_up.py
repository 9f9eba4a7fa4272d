"""Run every kernel once on a small problem, so that none is compiled or loaded later."""

from __future__ import annotations

from dataclasses import replace

from bilevel_planner.obstacle_map import Map
from bilevel_planner.planner import plan
from bilevel_planner.problem import Limits, Objective, Problem, Stop
from bilevel_planner.regions import Box, Hull


def warm_up(method: str = "newton", like: Objective | None = None) -> None:
    """Compile, or load from the cache, all that a method and the certificate can need.

    The paper's methods are compiled for the derivative and continuity of one objective at a time,
    which `like` gives.
    """
    objective = Objective(like.derivative, like.continuity) if like else Objective()
    cells = Box((-1, -1, -1), (2, 1, 1)), Box((1, -1, -1), (2, 3, 1))
    gate = Hull(((0.5, 0, 0), (0.5, 0.5, 0), (0.5, 0, 0.5)))  # imports SciPy
    limits = Limits(speed=2, acceleration=2, tilt=0.5, body_rate=2, yaw_rate=1)
    stops = Stop((0, 0, 0), yaw=0), Stop((1.5, 2, 0), yaw=1, hold=0.1)
    problem = Problem(*stops, waypoints=(Stop(region=gate),), objective=objective)
    if method != "newton":
        plan(problem, method)
        return
    problem = replace(problem, corridor=cells, limits=limits)
    plan(problem, warm_start=plan(problem))


def warm_up_maps() -> None:
    """Do the same for what only a problem with a map can need."""
    obstacles = Map([(0.0, 0.4, 0.0), (3.0, 0.0, 0.0)])
    bounds = Box((-3, -3, -3), (9, 3, 3))
    plan(Problem(Stop((0, 0, 0)), Stop((6, 0, 0)), clearance=0.5, bounds=bounds, map=obstacles))
