"""Files in and out."""

from bilevel_planner.formats.map_file import load_map
from bilevel_planner.formats.plan_file import load_plan
from bilevel_planner.formats.problem_file import load_problem

__all__ = ["load_map", "load_plan", "load_problem"]
