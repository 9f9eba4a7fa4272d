"""Bilevel trajectory planning for quadrotors, with every plan proved at every instant.

The names below are the public Python interface. Submodules are internal.
"""

from bilevel_planner.certificate.report import Certificate, Margin, certify
from bilevel_planner.errors import InvalidProblem, NoPlanFound
from bilevel_planner.formats import load_map, load_plan, load_problem
from bilevel_planner.limits import Limits
from bilevel_planner.objective import Objective
from bilevel_planner.obstacle_map import Map
from bilevel_planner.planner import plan
from bilevel_planner.problem import Problem
from bilevel_planner.regions import Ball, Box, Hull, OrientedBox, Polytope, Region
from bilevel_planner.result import Plan
from bilevel_planner.reviewing import Review, review
from bilevel_planner.solver.contract import Descent
from bilevel_planner.stops import Stop
from bilevel_planner.trajectory import Trajectory

__version__ = "0.1.0"

__all__ = [
    "Ball",
    "Box",
    "Certificate",
    "Descent",
    "Hull",
    "InvalidProblem",
    "Limits",
    "Map",
    "Margin",
    "NoPlanFound",
    "Objective",
    "OrientedBox",
    "Plan",
    "Polytope",
    "Problem",
    "Region",
    "Review",
    "Stop",
    "Trajectory",
    "certify",
    "load_map",
    "load_plan",
    "load_problem",
    "plan",
    "review",
]
