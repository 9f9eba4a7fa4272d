import numpy as np
import pytest
from support.scenarios import scenario_of

from bilevel_planner import InvalidProblem
from bilevel_planner.regions import faces_of
from bilevel_planner.ros.scenario import REACH


def test_settings_become_parameters_and_the_node_s_other_limits_stay(tmp_path):
    box = {"min": [-1.0, -1.0, 0.0], "max": [5.0, 1.0, 2.0]}
    scenario = scenario_of(
        tmp_path,
        start={"position": [0, 0, 1], "yaw": 0.5, "velocity": [0, 0, 0]},
        limits={"speed": 5},
        objective={"derivative": 3},
        bounds=box,
        corridor=[box],
        clearance=0.1,
    )
    assert scenario.planner_parameters == {
        "limits.speed": 5,
        "objective.derivative": 3,
        "clearance": 0.1,
        "bounds.min": box["min"],
        "bounds.max": box["max"],
        "waypoint_yaw": "always",
        "require_corridor": True,
    }
    assert scenario.simulator_parameters == {"initial_position": [0, 0, 1], "initial_yaw": 0.5}
    assert (scenario.problem.limits.speed, scenario.problem.limits.acceleration) == (5, 3)


def test_an_unbounded_cell_is_cut_off_far_from_the_stops(tmp_path):
    (cell,) = scenario_of(tmp_path, corridor=[{"A": [[0, 0, -2]], "b": [-1]}]).problem.corridor
    np.testing.assert_allclose(np.min(cell.vertices, axis=0), [-REACH, -REACH, 0.5], atol=1e-9)
    np.testing.assert_allclose(np.max(cell.vertices, axis=0), np.add([4, 0, 1], REACH))
    assert len(faces_of(cell)) <= 12


@pytest.mark.parametrize(
    ("keys", "item"),
    [
        ({"waypoints": [{"position": [1, 1, 1], "hold": 2}]}, "waypoints[0].hold"),
        ({"waypoints": [{"position": [1, 1, 1], "velocity": [0, 0, 0]}]}, "waypoints[0].velocity"),
        ({"goal": {"position": [1, 1, 1], "time": 9}}, "goal.time"),
        ({"start": {"position": [1, 1, 1], "velocity": [1, 0, 0]}}, "start.velocity"),
        ({"start": {"region": {"center": [0, 0, 1], "radius": 1}}}, "start.region"),
        ({"bounds": {"center": [0, 0, 1], "radius": 9}}, "bounds"),
        ({"corridor": [{"A": [[1, 0, 0], [-1, 0, 0]], "b": [0, -1]}]}, "corridor[0]"),
    ],
)
def test_what_the_node_cannot_be_told_is_refused_by_name(tmp_path, keys, item):
    with pytest.raises(InvalidProblem) as refusal:
        scenario_of(tmp_path, **keys)
    assert f"{item}: " in str(refusal.value)
