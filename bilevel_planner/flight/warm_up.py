"""Load the solver before it is needed in the air."""

from __future__ import annotations

import contextlib

from bilevel_planner import planner
from bilevel_planner.errors import InvalidProblem, NoPlanFound
from bilevel_planner.flight import scan_memory
from bilevel_planner.problem import Problem


def warm_up(method: str) -> None:
    """Compile or load a method, and `newton` too, which brakes."""
    planner.warm_up(maps=True)
    scan_memory.warm_up()
    gate = {"region": {"center": [1, 1, 1], "size": [0.5, 0.5, 0.5], "rpy": [0, 0, 1]}}
    for waypoint in ([1, 1, 1], gate):
        problem = {"start": [0, 0, 1], "waypoints": [waypoint], "goal": [2, 0, 1]}
        with contextlib.suppress(InvalidProblem, NoPlanFound):
            planner.plan(Problem.from_dict(problem), method)
