"""Narrow ways are found wherever they stand, and closed ones are explained."""

import math
import re
from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.transform import Rotation
from support.maps import CLEARANCE, ROOM, faults, flown, gaps, grid, problem_in, voxel_map, wall

from bilevel_planner import Map, NoPlanFound, plan
from bilevel_planner.maps.occupancy import floor_plan_map

DOOR = 2 * CLEARANCE + 0.05


def refusal(problem, **options):
    with pytest.raises(NoPlanFound) as caught:
        plan(problem, **options)
    return caught.value


@pytest.mark.parametrize("thickness", [0.0, 0.4])
@pytest.mark.parametrize("degrees", range(0, 180, 11))
def test_a_door_five_centimetres_wider_than_the_vehicle_is_found_at_any_angle(degrees, thickness):
    yaw = math.radians(degrees)
    at = np.random.default_rng(degrees).uniform(-0.8, 0.8)
    ends = Rotation.from_euler("z", yaw).apply([(-2, 1.2, 1), (2, 1, 0.5)]) + np.array([0, at, 0])
    bounds = {"min": [-4, -4, 0], "max": [4, 4, 2]}
    problem = problem_in(wall(DOOR, at, thickness, yaw), *ends, bounds=bounds)
    assert faults(problem, plan(problem)) == []


@pytest.mark.parametrize("seed", range(6))
def test_a_round_window_as_narrow_is_found_in_a_wall_that_leans(seed):
    rng = np.random.default_rng(seed)
    sheet = grid([0], *[np.arange(-7, 7, 0.07)] * 2)
    angles = np.linspace(0, math.tau, 80)
    rim = DOOR / 2 * np.c_[0 * angles, np.cos(angles), np.sin(angles)]
    points = np.vstack([sheet[np.linalg.norm(sheet, axis=1) > DOOR / 2], rim])
    turn = Rotation.from_euler("zy", rng.uniform(-0.6, 0.6, 2))
    problem = problem_in(turn.apply(points) + rng.uniform([-0.5, -2, 0.6], [0.5, 2, 1.4]))
    assert faults(problem, plan(problem)) == []


@pytest.mark.parametrize("yaw", [0.0, 0.4, 2.0])
def test_a_floor_plan_is_crossed_by_its_door_at_any_height(yaw):
    occupied = np.zeros((120, 200), bool)
    occupied[:, 100], occupied[90:101, 100] = True, False
    turn = Rotation.from_euler("z", yaw)
    origin = (*turn.apply([-5, -3, 0])[:2], yaw)
    ends = turn.apply([(-4, -2, 1), (4, -2, 30)])
    problem = problem_in(
        floor_plan_map(0.05, origin, occupied, ~occupied, "blocked"), *ends, bounds=None
    )
    result = plan(problem)
    assert faults(problem, result) == []
    assert turn.inv().apply(flown(result))[:, 1].max() > 1.7


def test_a_wide_door_is_preferred_to_a_slightly_nearer_crack():
    points = wall(DOOR, 0.8, 0.4)
    points = points[(points[:, 1] < -2.3) | (points[:, 1] > -0.3)]
    path = flown(plan(problem_in(points)))
    assert path[abs(path[:, 0]).argmin(), 1] < 0


def test_a_door_that_is_too_narrow_names_the_clearance():
    error = refusal(problem_in(wall(0.42)))
    assert not error.impossible
    assert str(error) == (
        "no way was found from start to goal: the clearance of 0.25 m closes it, "
        "and there is one at 0.188 m"
    )


def test_a_way_through_unknown_space_names_it():
    states = np.zeros((40, 24, 8), int)
    states[20], states[20, 14:20] = 1, 2
    assert "unknown space closes it" in str(refusal(problem_in(voxel_map(states))))
    problem = problem_in(voxel_map(states, "free"))
    assert faults(problem, plan(problem)) == []


def test_a_way_beyond_max_deviation_names_it():
    problem = problem_in(wall(1.0, 2.0), max_deviation=1.0)
    assert "max_deviation closes it" in str(refusal(problem))


def test_a_sealed_stop_is_named():
    states = np.zeros((40, 24, 8), int)
    states[16:24, 8:16], states[17:23, 9:15] = 1, 0
    problem = problem_in(voxel_map(states, "free"), waypoints=[(-3, 1, 1), (0, 0, 1)])
    message = str(refusal(problem))
    assert "from waypoints[0] to waypoints[1]" in message and "enclose waypoints[1]" in message


def test_without_bounds_no_way_leads_round_the_outside_of_the_map():
    sheet = grid([0], np.arange(-1, 1.01, 0.1), np.arange(0, 2.01, 0.1))
    problem = problem_in(sheet, (-2, 1, 0), (2, 1, 0), bounds=None)
    assert str(refusal(problem)).startswith("no way was found")
    wider = replace(problem, bounds=ROOM)
    assert faults(wider, plan(wider)) == []


def test_the_budget_bounds_a_search():
    assert "budget ran out" in str(refusal(problem_in(wall()), max_seconds=0))


@pytest.mark.parametrize(
    ("state", "depth", "words"),
    [(1, -0.15, "0.150 m from occupied space"), (1, 0.6, "in occupied"), (2, 0.6, "in unknown")],
)
def test_a_stop_inside_an_obstacle_is_named_with_the_nearest_free_point(state, depth, words):
    states = np.zeros((40, 24, 8), int)
    states[28:] = state
    obstacles = voxel_map(states, "blocked" if state == 2 else "free")
    error = refusal(problem_in(obstacles, goal=(2 + depth, 0, 1)))
    assert error.impossible and str(error).startswith("goal is inside an obstacle")
    assert words in str(error)
    away, point = re.search(r"point is (\S+) m away, at \[(.*?)\]", str(error)).groups()
    assert float(away) == pytest.approx(depth + CLEARANCE, abs=0.025)
    free = [float(value) for value in point.split(",")]
    assert gaps(obstacles, free)[0] >= CLEARANCE and plan(problem_in(obstacles, goal=free))


def test_stops_that_cannot_be_used_are_named():
    assert str(refusal(problem_in(wall(1), start=(0.03, -1, 1)))).startswith("start is inside")
    assert str(refusal(problem_in(wall(1), goal=(6, 0, 1)))) == "goal is outside bounds"
    buried = {"region": {"center": [0, -1, 1], "radius": 0.2}}
    message = str(refusal(problem_in(wall(1), waypoints=[buried])))
    assert message.startswith("waypoints[0] is inside an obstacle: no point of its region")
    assert "no free point" in str(
        refusal(
            problem_in(
                Map(grid(*map(np.linspace, ROOM["min"], ROOM["max"], (51, 31, 11)))),
                start=(0, 0, 1),
            )
        )
    )
