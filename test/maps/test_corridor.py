"""Whole plans across maps, with each of a problem's other parts."""

import copy
import json
import pickle
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial import HalfspaceIntersection
from support.maps import (
    CLEARANCE,
    ROOM,
    faults,
    flown,
    gaps,
    grid,
    other_faults,
    posts,
    problem_in,
    wall,
)

from bilevel_planner import InvalidProblem, Map, NoPlanFound, Plan, Problem, certify, plan
from bilevel_planner.maps import sections
from bilevel_planner.regions import depth_in

GATE = {"vertices": [[-3.5, 1, 0.5], [-3.5, 2, 0.5], [-3.5, 1.5, 1.5]]}
SLAB = {"A": [[1, 0, 0], [-1, 0, 0]], "b": [0.1, 0.1]}
DENSE = np.linspace((-3.9, 0, 1), (3.9, 0, 1), 40)
CASES = {
    "plain": {},
    "no limits": {"limits": {}},
    "no bounds": {"bounds": None},
    "a floor alone": {"bounds": {"A": [[0, 0, -1]], "b": [0]}},
    "bounds that lean": {"bounds": {"center": [0, 0, 1], "size": [11, 4, 2], "rpy": [0.2, 0, 0.1]}},
    "a ball for bounds": {"bounds": {"center": [0, 0, 1], "radius": 4.5}},
    "waypoints": {"waypoints": [(-4, 2.5, 0.5), {"position": (4, -2.5, 1.5), "hold": 1}]},
    "there and back": {"waypoints": [(4, 0, 1)], "goal": (-4, 0, 1)},
    "regions": {"waypoints": [{"region": GATE}, {"region": SLAB}]},
    "a moving waypoint": {"waypoints": [{"position": (3.6, 2, 1), "velocity": (0, -1.5, 0)}]},
    "a moving goal": {"goal": {"position": (4, 0, 1), "velocity": (0, 2, 0)}},
    "a moving start": {"start": {"position": (-4, 0, 1), "velocity": (0, 2.5, 0)}},
    "a dense path": {"waypoints": DENSE, "tolerance": 0.6},
    "max_deviation": {"max_deviation": 1.0},
    "a fixed time": {"objective": {"total_time": 12}},
    "facing forward": {"heading": "forward"},
    "a ball for a corridor": {"corridor": [{"center": [0, 0, 1], "radius": 6}]},
    "a corridor of balls": {
        "corridor": [{"center": [x, 0, 1], "radius": 2.2} for x in range(-4, 5)]
    },
    "a corridor": {
        "corridor": [{"min": [-5, -2, 0], "max": [1, 1, 2]}, {"min": [-1, -1, 0], "max": [5, 2, 2]}]
    },
}


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("case", CASES)
def test_a_flight_among_posts_is_sound(case, seed):
    problem = problem_in(posts(seed), **CASES[case])
    result = plan(problem)
    assert faults(problem, result) == [] and result.notes == ()
    assert all(max(depth_in(cell, p) for cell in result.cells) > -1e-6 for p in flown(result, 50))


def test_a_map_that_is_not_in_the_way_costs_the_flight_little():
    problem = problem_in([(0, 2.9, 0)], waypoints=[(0, -2, 1)])
    assert plan(problem).duration == pytest.approx(plan(replace(problem, map=None)).duration, 0.03)
    assert plan(replace(problem, map=Map([]))).duration > 0


def test_one_point_is_flown_round_without_bounds():
    problem = problem_in([(0, 0, 1)], bounds=None)
    assert faults(problem, plan(problem)) == []


def test_survey_coordinates_give_the_same_flight():
    shift = np.array([512_345.0, 5_401_234.0, 300.0])
    bounds = {key: shift + corner for key, corner in ROOM.items()}
    far = problem_in(posts(1) + shift, *(shift + np.array([(-4, 0, 1), (4, 0, 1)])), bounds=bounds)
    result = plan(far)
    assert faults(far, result) == []
    assert result.duration == pytest.approx(plan(problem_in(posts(1))).duration, rel=0.02)


@pytest.mark.parametrize("velocity", [(0, 0, 0), (0, -2, 0), (-0.5, 1, 0)])
def test_a_start_that_is_a_little_too_near_flies_away_and_says_so(velocity):
    problem = problem_in(wall(1.0, 2.0), start={"position": (-0.15, 0, 1), "velocity": velocity})
    result = plan(problem)
    distances = gaps(problem.map, flown(result))
    assert distances.min() >= distances[0] - 1e-6
    assert distances[np.argmax(distances >= CLEARANCE) :].min() >= CLEARANCE - 1e-6
    assert other_faults(problem, result) == [] and certify(problem, result).sound
    assert "the start is 0.150 m from the map" in result.notes[0]
    assert Plan.from_dict(json.loads(json.dumps(result.to_dict()))) == result


@pytest.mark.parametrize("speed", [0.02, 0.15])
def test_a_start_that_is_too_near_may_be_drifting_nearer(speed):
    start = {"position": (-0.15, 0, 1), "velocity": (speed, 0, 0)}
    problem = problem_in(wall(1.0, 2.0), start)
    assert gaps(problem.map, flown(plan(problem))).min() >= 0.15 - min(speed / 4, 0.025) - 1e-6


def test_a_start_on_the_ground_takes_off():
    ground = grid(np.arange(-5, 5, 0.05), np.arange(-3, 3, 0.05), [0])
    result = plan(problem_in(ground, start=(-4, 0, 0.1)))
    assert flown(result)[:, 2].min() >= 0.1 - 1e-6 and result.notes


@pytest.mark.parametrize("warm", [False, True])
@pytest.mark.parametrize("seed", range(4))
def test_a_post_that_appears_ahead_is_avoided_at_speed(seed, warm):
    bounds = {"min": [-12, -3, 0], "max": [12, 3, 2]}
    first = problem_in(posts(seed, 12), (-11, 0, 1), (11, 0, 1), bounds=bounds)
    earlier = plan(first)
    time = earlier.duration / 2 - 0.3
    state = earlier.trajectory.flat_output(time)[:, :3]
    start = dict(zip(("position", "velocity", "acceleration", "jerk", "snap"), state, strict=True))
    x, y, _, _ = earlier.trajectory(time + 0.9)
    more = Map(np.vstack([first.map.obstacles, grid([x], [y], np.arange(0, 2.01, 0.1))]))
    problem = replace(first, start=start, map=more)
    assert np.linalg.norm(state[1]) > 2.5
    assert faults(problem, plan(problem, warm_start=earlier if warm else None)) == []


def test_a_start_that_moves_away_from_the_goal_is_given_room_to_turn():
    start = {"position": (1, 1, 1), "velocity": (3.5, 0, 0)}
    problem = problem_in(wall(0.8, -2.0), start, (-4, 0, 1))
    assert faults(problem, plan(problem)) == []


def test_a_start_that_cannot_stop_or_swerve_gets_no_plan():
    problem = problem_in(wall(0.8, -2.0), {"position": (-0.6, 2, 1), "velocity": (4, 0, 0)})
    with pytest.raises(NoPlanFound, match="a way through the map was found, but no flight"):
        plan(problem, max_steps=100)


def test_a_fault_that_is_not_the_maps_keeps_its_proof():
    problem = problem_in(posts(0), {"position": (-4, 0, 1), "velocity": (0, 0, 5)})
    with pytest.raises(NoPlanFound, match="speed") as caught:
        plan(problem)
    assert caught.value.impossible and "map" not in str(caught.value)


def test_a_cloud_needs_a_clearance():
    with pytest.raises(InvalidProblem, match="clearance: must be above 0"):
        plan(problem_in(wall(), clearance=0))


def test_the_plan_does_not_depend_on_what_the_map_has_prepared_or_on_threads():
    problems = [problem_in(posts(2, 40), goal=(4, y, 1)) for y in np.linspace(-2, 2, 6)]
    alone = [plan(problem).trajectory for problem in problems]
    shared = Map(posts(2, 40))
    with ThreadPoolExecutor(3) as threads:
        together = threads.map(lambda problem: plan(replace(problem, map=shared)), problems)
        assert [result.trajectory for result in together] == alone


def test_a_problem_and_its_plan_survive_pickling_and_to_dict():
    problem = problem_in(posts(0))
    result = plan(problem)
    for twin in (
        pickle.loads(pickle.dumps(problem)),
        copy.deepcopy(problem),
        Problem.from_dict(json.loads(json.dumps(problem.to_dict()))),
    ):
        assert twin == problem and hash(twin) == hash(problem)
        assert plan(twin).trajectory == result.trajectory
    assert list(pickle.loads(pickle.dumps(result)).cells) == list(result.cells)


def test_a_corridor_that_cannot_be_searched_is_refused_for_the_obstacle_that_the_flight_meets():
    rim = {"center": [0, 0, 1], "radius": 4.05 + CLEARANCE}  # the stops are in its outer shell
    with pytest.raises(NoPlanFound, match=r"no flight in the corridor .* from a point of the map"):
        plan(problem_in(Map([(0, 0, 1)]), corridor=[rim]))


def test_the_part_of_a_ball_that_is_searched_lies_inside_it():
    faces = np.column_stack([sections._DIRECTIONS, np.full(26, -sections._INRADIUS)])
    corners = HalfspaceIntersection(faces, np.zeros(3)).intersections
    assert 0.999 < np.linalg.norm(corners, axis=1).max() < 1
