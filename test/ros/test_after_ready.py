"""Once the node has said `ready`, nothing is compiled, loaded or imported."""

# ruff: noqa: F811

import math
import os

import numpy as np
import pytest
from support.ros_support import graph  # noqa: F401

# isort: split
from std_msgs.msg import Bool
from std_srvs.srv import Trigger
from support.message_kit import CUBE, POINTS, SPHERE, turned
from support.planner_process import HOME, PlannerProcess, kit

from bilevel_planner.flight.parameters import PARAMETERS
from bilevel_planner.planner import METHODS

# Every kernel looks for its file in the cache before it is compiled.
SPY = """
import sys

class Finder:
    def find_spec(self, name, *_):
        print("SLOW: import", name, file=sys.stderr, flush=True)

def hook(event, arguments):
    if event == "open" and str(arguments[0]).endswith(".kernel"):
        print("SLOW: kernel", arguments[0], file=sys.stderr, flush=True)

sys.meta_path.insert(0, Finder())
sys.addaudithook(hook)
"""
CORNERS = [(x, y, z) for x in (-9, 9) for y in (-9, 9) for z in (-9, 9)]
CHANGES = [
    *({f"limits.{name}": value} for name, value in [("jerk", 9), ("body_rate", 2)]),
    {"limits.thrust_min": 5, "limits.thrust_max": 15, "limits.climb_speed": 1, "drag": 0.3},
    {"heading": "forward", "limits.yaw_acceleration": 3},
    {"heading": "waypoints", "max_deviation": 3.0, "bounds.max": [50.0, 50.0, math.inf]},
    {"objective.total_time": 60.0},
    {"objective.total_time": 0, "objective.fastest": True},
    {"objective.fastest": False, "tolerance": 0.1},
    {"clearance": 0.2, "limits.speed": 0.5, "sensor_range": 9.0},
]


@pytest.fixture
def spied_on(tmp_path, monkeypatch):
    (tmp_path / "sitecustomize.py").write_text(SPY)
    paths = filter(None, [str(tmp_path), os.environ.get("PYTHONPATH")])
    monkeypatch.setenv("PYTHONPATH", os.pathsep.join(paths))


def test_no_method_parameter_or_input_is_slow_the_first_time(spied_on, graph):
    planner = PlannerProcess(graph, {"lookahead": 2.0, "trajectory_rate": 1, "setpoint_rate": 10})
    random = np.random.default_rng(0)

    def fly(changes, count=3):
        """Change parameters, send a new route, and wait until the node has tried to plan it."""
        for name, value in changes.items():
            assert planner.set(name, value).successful
        points = HOME + np.cumsum(random.uniform(0.02, 0.4, (count, 3)), axis=0)
        planner.served("waypoints", kit.path(points, [turned(0.3)] * count))

    planner.says("idle")
    for method in METHODS:
        for derivative, continuity in [(3, 2), (3, 3), (4, 3), (4, 4)]:
            planner.set("objective.continuity", 0)
            objective = {"objective.derivative": derivative, "objective.continuity": continuity}
            fly({"method": method, "waypoint_box": 0.1 * (continuity % 2)} | objective)
        planner.served("safety_sets", kit.markers(kit.marker(0, SPHERE, HOME, (2, 2, 2))))
        fly({"tolerance": 0.1})
        planner.served("safety_sets", kit.boxes())
        fly({"tolerance": 0, "objective.total_time": 30.0})
        planner.set("objective.total_time", 0)
    fly({"method": "newton"}, count=150)
    cells = kit.marker(0, CUBE, HOME, (9, 9, 9)), kit.marker(1, POINTS, HOME, HOME, points=CORNERS)
    planner.served("corridor", kit.markers(*cells))
    for changes in CHANGES:
        fly(changes)
    planner.served("corridor", kit.boxes())
    for topic in ("obstacles", "cloud"):
        planner.served(topic, kit.cloud(random.uniform((2, 2, 0), (3, 3, 3), (500, 3))))
        planner.served("goal_pose", kit.goal((5, 5, 1 + (topic == "cloud"))))
    planner.served("goal_pose", kit.goal(HOME, frame="moon"))
    assert not planner.set("method", "newtn").successful
    graph.call(Trigger, "stop")
    planner.served("in_control", Bool(data=False))
    before, _, after = graph.log(planner.process).partition(": ready")
    assert "SLOW: import numba" in before and "SLOW: kernel" in before
    assert [line for line in after.splitlines() if "SLOW" in line or "Traceback" in line] == []
    assert len(planner.plans) > 25 and {key for c in CHANGES for key in c} <= PARAMETERS.keys()
