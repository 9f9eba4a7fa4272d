"""Write the cells that were built in a map, as a problem file that needs no map."""

from __future__ import annotations

import json
from dataclasses import replace
from typing import TextIO

import yaml

from bilevel_planner.errors import InvalidProblem
from bilevel_planner.problem import Problem
from bilevel_planner.result import Plan

_HEADING = "# The corridor's cells have the clearance from the map taken off already.\n"


def write_cells(problem: Problem, plan: Plan, file: TextIO, as_json: bool) -> None:
    if not plan.cells:
        raise InvalidProblem(
            "no cells were built, as the warm start or the corridor served as it was"
        )
    document = replace(problem, map=None, clearance=0.0, corridor=tuple(plan.cells)).to_dict()
    if as_json:
        file.write(json.dumps(document) + "\n")
    else:
        file.write(_HEADING + yaml.safe_dump(document, default_flow_style=None, sort_keys=False))
