"""Scenarios, written to a file and read back."""

import json
from pathlib import Path

from bilevel_planner.ros.scenario import load_scenario

ENDS = {"start": [0, 0, 1], "goal": [4, 0, 1]}


def scenario_of(folder, **keys):
    path = Path(folder, "scenario.json")
    path.write_text(json.dumps({**ENDS, **keys}))
    return load_scenario(path)
