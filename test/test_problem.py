import copy
import json
import math
import pickle
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from bilevel_planner import Ball, Box, InvalidProblem, Limits, Objective, Problem, Stop
from bilevel_planner.input_limits import MAX_CELLS, MAX_FACES, MAX_WAYPOINTS
from bilevel_planner.problem import stop_name, stop_region
from bilevel_planner.stops import nominal_position

ENDS = {"start": [0, 0, 1], "goal": [4, 0, 1]}
BOX = {"min": [-1, -1, 0], "max": [5, 1, 2]}
FLOOR = {"A": [[0, 0, -1]], "b": [0]}
FULL = {
    "start": {"position": [0, 0, 1], "velocity": [1, 0, 0], "yaw": 0.5, "yaw_rate": 0.1},
    "waypoints": [
        {"region": {"center": [1, 0, 1], "radius": 0.5}, "velocity_region": BOX, "time": 2},
        {"region": {"vertices": [[2, 0, 1], [2, 1, 1], [2, 0, 2]]}, "hold": 1},
        {"position": [3, 0, 1], "leg_speed": 1},
    ],
    "goal": {"position": [4, 0, 1], "jerk": [0, 0, 1]},
    "corridor": [BOX, {"center": [0, 0, 0], "size": [9, 9, 9], "rpy": [0, 0, 1]}],
    "clearance": 0.1,
    "bounds": FLOOR,
    "max_deviation": 2,
    "limits": {"speed": 3, "thrust_min": 0},
    "objective": {"derivative": 3, "continuity": 3, "total_time": 9},
    "heading": "forward",
    "tolerance": 0.05,
    "drag": 0.3,
}


def at(time=None, hold=0):
    return {"position": [1, 1, 1], "time": time, "hold": hold}


def test_a_problem_reads_and_writes_itself():
    problem = Problem.from_dict(FULL)
    assert problem.to_dict() == FULL
    again = Problem.from_dict(json.loads(json.dumps(problem.to_dict())))
    assert len({problem, again, pickle.loads(pickle.dumps(problem))}) == 1


def test_classes_arrays_and_maps_give_the_same_problem():
    typed = Problem(
        Stop(np.array([0, 0, 1])),
        (np.float32(4), np.int64(0), 1),
        waypoints=np.array([[2.0, 0, 1]]),
        corridor=[Box(**BOX)],
        limits=Limits(speed=3),
        objective=Objective(derivative=3.0),
    )
    extra = {"corridor": [BOX], "limits": {"speed": 3}, "objective": {"derivative": 3}}
    assert typed == Problem.from_dict(ENDS | extra | {"waypoints": [[2, 0, 1]], "version": 1})
    assert type(typed.objective.derivative) is int


def test_a_null_is_a_key_left_out():
    nulls = {"goal": {"position": [4, 0, 1], "hold": None}, "corridor": None}
    nulls |= {"limits": {"speed": None}, "objective": {"derivative": None, "yaw_weight": None}}
    assert Problem.from_dict(ENDS | nulls) == Problem.from_dict(ENDS)


def test_a_problem_cannot_change_and_a_changed_copy_is_checked():
    data = copy.deepcopy(FULL)
    problem = Problem.from_dict(data)
    data["corridor"][0]["min"][0] = 99
    assert problem == Problem.from_dict(FULL)
    with pytest.raises(AttributeError):
        problem.clearance = 1
    with pytest.raises(InvalidProblem, match="clearance"):
        replace(problem, clearance=-1)


def test_continuity_follows_the_derivative_unless_it_is_given():
    objectives = [{}, {"derivative": 3}, {"continuity": 3}, {"derivative": 3, "continuity": 2}]
    assert [Problem(**ENDS, objective=o).continuity for o in objectives] == [4, 3, 3, 2]


def test_the_time_weight_is_the_given_one_or_zero_or_scales_with_the_position_weight():
    def weight(**objective):
        return Problem(**ENDS, objective=objective).time_weight

    assert weight(time_weight=7) == 7
    assert weight(total_time=7) == 0
    assert weight(position_weight=3) == pytest.approx(3 * weight())
    assert weight() > 0


def test_stops_are_named_as_the_file_names_them():
    problem = Problem.from_dict(FULL)
    names = [stop_name(problem, i) for i in range(len(problem.stops))]
    assert names == ["start", "waypoints[0]", "waypoints[1]", "waypoints[2]", "goal"]


def test_a_stops_nominal_position_is_its_own_or_its_regions_centre():
    ball = Ball((1, 2, 3), 1)
    assert nominal_position(Stop(region=ball)) == (1, 2, 3)
    assert nominal_position(Stop((1, 2, 4), region=ball)) == (1, 2, 4)


def test_a_tolerance_widens_waypoints_but_not_the_ends_holds_or_regions():
    waypoints = [[1, 1, 1], at(time=2) | {"yaw": 1}, at(hold=1), {"region": BOX}]
    problem = Problem(**ENDS, waypoints=waypoints, tolerance=0.2)
    ball = Ball((1, 1, 1), 0.2)
    assert [stop_region(problem, i) for i in range(6)] == [None, ball, ball, None, Box(**BOX), None]


def test_times_and_holds_may_add_up_to_the_total_time():
    problem = Problem(at(0, 1), at(5, 2), waypoints=[at(2, 1)], objective={"total_time": 7})
    assert [stop.time for stop in problem.stops] == [0, 2, 5]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"goal": None}, "goal: is required"),
        ({"goal": [1, 2]}, "goal: expected three numbers"),
        ({"goal": [1, math.nan, 2]}, "goal: must be finite"),
        ({"goal": [1, 2e8, 2]}, r"goal: must be finite and at most 1e\+08"),
        ({"goal": [1, 10**400, 2]}, "goal: must be finite"),
        ({"goal": [1, True, 2]}, "goal: expected a number"),
        ({"goal": [1, "2", 3]}, "goal: expected a number"),
        ({"goal": {"yaw": 1}}, "goal: needs a position or a region"),
        ({"goal": at(hold=1) | {"velocity": [1, 0, 0]}}, "goal.velocity: must be zero"),
        ({"goal": at() | {"snap": [0, 0, 0]}, "objective": {"derivative": 3}}, "goal.snap: cannot"),
        ({"version": 2, "colour": "red"}, "version: .*newer release"),
        ({"version": "1"}, "version: must be"),
        ({"waypoint": []}, "waypoint: unknown key; did you mean 'waypoints'"),
        ({"waypoints": [1, 2, 3]}, r"waypoints\[0\]: expected three numbers"),
        ({"waypoints": [at(3), at(3)]}, r"waypoints\[1\].time: 3 s must be later than 3 s"),
        ({"waypoints": [at(3, 2), at(4)]}, r"waypoints\[1\].time: 4 s must be later than 5 s"),
        ({"waypoints": [{"region": FLOOR}], "max_deviation": 1}, r"waypoints\[0\]: needs a pos"),
        ({"waypoints": [[0, 0, 0]] * (MAX_WAYPOINTS + 1)}, "waypoints: .*the limit is 50,000"),
        ({"start": at(1)}, "start.time: must be 0"),
        ({"corridor": BOX}, "corridor: expected a list"),
        ({"corridor": [BOX, BOX | {"max": [0, 0]}]}, r"corridor\[1\].max: expected three"),
        ({"corridor": [BOX] * (MAX_CELLS + 1)}, "corridor: .*the limit is 10,000"),
        ({"limits": {"sped": 1}}, "limits.sped: unknown key; did you mean 'speed'"),
        ({"limits": {"speed": 0}}, "limits.speed: must be positive"),
        ({"limits": {"tilt": 30}}, "limits.tilt: is in radians"),
        ({"limits": {"thrust_max": 9.81}}, "limits.thrust_max: .*cannot hover"),
        ({"limits": {"thrust_min": 9.81}}, "limits.thrust_min: .*cannot hover"),
        ({"objective": {"derivative": 5}}, "objective.derivative: must be one of 3, 4"),
        ({"objective": {"continuity": 2}}, "objective.continuity: must be one of 3, 4"),
        ({"objective": {"total_time": 1, "time_weight": 1}}, "objective: .*not both"),
        ({"objective": {"total_time": 3}, "goal": at(4)}, "objective.total_time: is 3 s"),
        ({"objective": {"total_time": 3}, "goal": at(hold=3)}, "objective.total_time: 3 s must"),
        ({"heading": "backward"}, "heading: must be one of waypoints, forward"),
        ({"max_deviation": 0}, "max_deviation: must be positive"),
        ({"tolerance": -0.1}, "tolerance: must not be negative"),
        ({"drag": -1}, "drag: must not be negative"),
        ({"goal": at() | {"leg_speed": 0}}, "goal.leg_speed: must be positive"),
        ({"start": at() | {"leg_speed": 1}}, "start.leg_speed: no leg ends at the start"),
        ({"objective": {"fastest": "yes"}}, "objective.fastest: expected true or false"),
        ({"objective": {"fastest": True}}, "objective.fastest: needs a limit"),
        ({"objective": {"fastest": True, "time_weight": 1}}, "objective: .*fastest, not both"),
        ({"objective": {"fastest": True, "total_time": 1}}, "objective: .*fastest, not both"),
    ],
)
def test_a_bad_problem_is_refused_by_name(change, message):
    with pytest.raises(InvalidProblem, match=f"^{message}"):
        Problem.from_dict(ENDS | change)


def test_the_corridors_faces_are_limited_in_all():
    cell = {"A": [[0.0, 0.0, 1.0]] * MAX_FACES, "b": [1.0] * MAX_FACES}
    with pytest.raises(InvalidProblem, match="corridor: has over 200,000 faces"):
        Problem(**ENDS, corridor=[cell] * MAX_CELLS)


def test_an_error_keeps_its_path_through_pickling():
    with pytest.raises(InvalidProblem) as caught:
        Problem(**ENDS, corridor=[BOX, BOX | {"min": None}])
    assert pickle.loads(pickle.dumps(caught.value)).path == ("corridor", 1, "min")


def places(data, path=()):
    if isinstance(data, (dict, list)):
        for key in data if isinstance(data, dict) else range(len(data)):
            yield (*path, key)
            yield from places(data[key], (*path, key))


JUNK = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text(max_size=3),
    lambda inner: st.lists(inner, max_size=4) | st.dictionaries(st.sampled_from([*FULL, 1]), inner),
    max_leaves=5,
)


@settings(max_examples=400, deadline=None, derandomize=True)
@given(st.sampled_from(list(places(FULL))), JUNK)
def test_any_value_anywhere_is_refused_or_gives_a_problem_that_reads_back(path, junk):
    data = parent = json.loads(json.dumps(FULL))
    for key in path[:-1]:
        parent = parent[key]
    parent[path[-1]] = junk
    try:
        problem = Problem.from_dict(data)
    except InvalidProblem as error:
        assert error.path[0] in FULL
    else:
        assert (
            Problem.from_dict(json.loads(json.dumps(problem.to_dict(), allow_nan=False))) == problem
        )
