# ruff: noqa: F811


import numpy as np
import pytest
import yaml
from support import ROOT
from support.ros_support import PATIENCE, graph  # noqa: F401

# isort: split
from rclpy.serialization import serialize_message
from std_msgs.msg import Header
from support.scenarios import scenario_of

from bilevel_planner import Ball, Region
from bilevel_planner.flight.settings import Settings
from bilevel_planner.messages import inputs
from bilevel_planner.messages.marker_arrays import read_markers
from bilevel_planner.messages.poses import read_path
from bilevel_planner.regions import faces_of
from bilevel_planner.ros import scenario_node, simulator_node, velocity_node

CONFIG = ROOT / "config"
HEADER = Header(frame_id="map")
CORNERS = [[0, 0, 0], [2, 0, 0], [0, 2, 0], [0, 0, 2]]


def contains(region, points):
    if isinstance(region, Ball):
        return np.linalg.norm(points - region.center, axis=1) <= region.radius
    faces = faces_of(region)
    return (points @ faces[:, :3].T <= faces[:, 3]).all(axis=1)


@pytest.mark.parametrize(
    "region",
    [
        {"min": [0, -1, 0.5], "max": [2, 1, 1]},
        {"center": [1, 0, 1], "size": [2, 1, 0.5], "rpy": [0.3, -0.7, 2.0]},
        {"center": [1, 0, 1], "radius": 0.8},
        {"vertices": CORNERS},
        {"A": [[1, 1, 1], [-3, 0, 0], [0, -1, 0.2]], "b": [2, 0, 0]},
    ],
)
def test_the_planner_reads_each_form_of_region_as_the_same_set(tmp_path, region):
    scenario = scenario_of(tmp_path, waypoints=[[1, 1, 1], {"region": region}])
    sent = serialize_message(scenario_node.regions_message(scenario.safety_sets, HEADER))
    heard = inputs.regions(read_markers(sent), Settings())
    points = np.random.default_rng(0).uniform(-1, 3, (5000, 3))
    inside = contains(Region.from_dict(region), points)
    assert list(heard) == [1]
    assert inside.sum() > 50
    np.testing.assert_array_equal(contains(heard[1], points), inside)


def test_the_planner_reads_given_and_free_yaws_apart(tmp_path):
    stops = [[1, 1, 1], {"position": [2, 1, 1], "yaw": 0}]
    scenario = scenario_of(tmp_path, waypoints=stops)
    message = scenario_node.route_message(scenario.route, HEADER)
    heard = inputs.route(
        read_path(serialize_message(message)), Settings(scenario.planner_parameters)
    )
    assert heard.points == (((1, 1, 1), None), ((2, 1, 1), 0), ((4, 0, 1), None))


def test_a_missing_scenario_is_named(graph):
    node = graph.start("scenario_node", {"scenario": "nowhere.yaml"})
    assert node.wait(PATIENCE) == 2
    assert "nowhere.yaml" in graph.log(node)


@pytest.mark.parametrize(
    ("node", "name"),
    [(simulator_node, "simulator"), (velocity_node, "velocity"), (scenario_node, "scenario")],
)
def test_each_config_file_has_every_parameter_at_its_default(node, name):
    listed = yaml.safe_load((CONFIG / f"{name}_node.yaml").read_text())["/**"]["ros__parameters"]
    assert listed == {key: item.default for key, item in node.PARAMETERS.items()}
