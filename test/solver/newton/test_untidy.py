"""Inputs as they really come, each of which has a sound plan."""

import math
import os
from itertools import pairwise

import numpy as np
import pytest
from support import oracle
from support.problems import hurried, random_problem, resumed

from bilevel_planner import NoPlanFound, Problem, plan

S, G = [1, 1, 1], [8, 7, 1.5]
FAR = np.array([612_000.0, 4_870_000.0, 1_200.0])


def cell(*numbers):
    return {"min": list(numbers[:3]), "max": list(numbers[3:])}


def fly(*stops, limits=None, **more):
    limits = {"speed": 3, "acceleration": 3} if limits is None else limits
    return {
        "start": stops[0],
        "waypoints": stops[1:-1],
        "goal": stops[-1],
        "limits": limits,
        **more,
    }


def state(position, **more):
    return {"position": position, **more}


def turned(x, y):
    return [0.8 * x - 0.6 * y, 0.6 * x + 0.8 * y, 0]


EAST, NORTH = cell(0, 0, 0, 9, 2, 3), cell(7, 0, 0, 9, 8, 3)
BEND = [EAST, NORTH]
STEPS = np.array([[1, 0, 0], [0, 1, 0], [1, 1, 0]])[np.random.default_rng(0).integers(3, size=30)]
GRID = (0.1 * STEPS.repeat(10, axis=0).cumsum(0)).tolist()
WARPED = [[3.000001, 3, 1], [3.666667, 2.666667, 1], [3.666667, 2.666667, 2], [3, 3, 2]]
TILTED = [
    {"center": turned(x, 0), "size": [2, 2, 2], "rpy": [0, 0, math.atan(0.75)]} for x in (0, 2)
]

# name: (problem, the longest flight in seconds that is reasonable)
UNTIDY = {
    "cells share faces": (fly(S, G, corridor=BEND, clearance=0.4), 9),
    "cells repeat": (fly(S, G, corridor=[EAST, EAST, NORTH, NORTH]), 8),
    "a nested cell leads nowhere": (fly(S, G, corridor=[EAST, cell(2, 0, 0, 3, 1, 1), NORTH]), 8),
    "a nested cell is a detour": (
        fly(S, G, corridor=[EAST, cell(8.9, 0, 0, 9, 0.1, 0.1), NORTH]),
        7,
    ),
    "a thin cell": (fly(S, G, corridor=[cell(0, 1, 0, 9, 1.0001, 3), NORTH]), 9),
    "flat cells": (fly(S, [8, 7, 1], corridor=[cell(0, 0, 1, 9, 2, 1), cell(7, 0, 1, 9, 8, 1)]), 8),
    "half-spaces": (
        fly(S, G, corridor=[{"A": [[0, 5, 0]], "b": [10]}, {"A": [[-1, 0, 0]], "b": [-7]}]),
        8,
    ),
    "redundant faces": (
        fly(S, G, corridor=[{"A": [[0, 1, 0]] * 200 + [[0, 0, 0]], "b": [*range(2, 203)]}, NORTH]),
        8,
    ),
    "cells touch in a face": (fly(S, G, corridor=[EAST, cell(7, 2, 0, 9, 8, 3)]), 8),
    "cells touch in an edge": (fly(S, [10, 3, 1], corridor=[EAST, cell(9, 2, 0, 11, 4, 3)]), 8),
    "cells touch in a corner": (fly(S, [10, 3, 4], corridor=[EAST, cell(9, 2, 3, 11, 4, 5)]), 8),
    "tilted cells touch": (fly([0, 0, 0], turned(2, 0.5), corridor=TILTED), 5),
    "balls touch": (
        fly(S, [3, 1, 1.5], corridor=[{"center": [x, 1, 1], "radius": 1} for x in (1, 3)]),
        5,
    ),
    "the corridor is flown backwards": (fly(G, S, corridor=BEND), 8),
    "cells lie behind the start": (
        fly([8, 4, 1], G, corridor=[cell(-9, 0, 0, -8, 1, 1), *BEND]),
        5,
    ),
    "start and goal on faces": (fly([1, 1, 0], [9, 8, 0], corridor=BEND), 9),
    "a waypoint on a face": (fly(S, [4, 2, 3], G, corridor=BEND), 9),
    "a start sliding along a face": (
        fly(state([1, 1, 0], velocity=[2, 0, 0]), G, corridor=BEND),
        8,
    ),
    "a start at the speed limit": (fly(state(S, velocity=[3, 0, 0]), G, corridor=BEND), 7),
    "a start at the acceleration limit": (fly(state(S, acceleration=[0, 3, 0]), G), 7),
    "a start at the tilt limit": (
        fly(state(S, acceleration=[9.81 * math.tan(0.3), 0, 0]), G, limits={"tilt": 0.3}),
        7,
    ),
    "a start at the rate limit": (fly(state(S, jerk=[9.81, 0, 0]), G, limits={"body_rate": 1}), 7),
    "a start flying away": (fly(state([5, 1, 1], velocity=[2, 0, 0]), S, corridor=BEND), 7),
    "a goal at the speed limit": (fly(S, state(G, velocity=[0, 3, 0]), corridor=BEND), 7),
    "a flat gate": (fly(S, {"region": {"vertices": [[4, 3, 1], [5, 2, 1], [4.5, 2.5, 2]]}}, G), 7),
    "a gate saved to six decimals": (
        fly(S, {"region": {"vertices": WARPED}}, G),
        7,
    ),
    "regions without volume": (
        fly(S, {"region": {"center": [3, 3, 1], "radius": 0}}, {"region": {"vertices": [G]}}, G),
        8,
    ),
    "the goal is the start": (fly(S, S), 1),
    "repeated points": (fly(S, S, [4, 1, 1], [4, 1, 1], G, G), 8),
    "repeated points with holds": (fly(state(S, hold=1), S, state(S, hold=2), state(S, hold=1)), 5),
    "collinear points": (fly(*([x, 1, 1] for x in range(0, 31, 3))), 14),
    "points a millimetre apart": (fly(S, [4, 1, 1], [4.001, 1, 1], [4.001, 1.001, 1], G), 11),
    "legs that differ 10,000-fold": (
        fly(S, [1.01, 1, 1], [101, 1, 1], [101, 1.01, 1], max_deviation=0.5),
        40,
    ),
    "a grid planner's path": (fly(*GRID, max_deviation=0.1), 90),
    "a grid planner's cells": (
        fly(GRID[0], GRID[-1], corridor=[{"center": p, "size": [0.5] * 3} for p in GRID]),
        30,
    ),
    "map coordinates": (
        fly(
            *(FAR + p for p in (S, G)), corridor=[{k: FAR + v for k, v in c.items()} for c in BEND]
        ),
        8,
    ),
    "yaw across pi": (fly(state(S, yaw=3.1), state(G, yaw=-3.1), limits={"yaw_rate": 0.05}), 7),
    "a drop that would free-fall": (
        fly([0, 0, 90], S, limits={"body_rate": 2}, objective={"time_weight": 1e4}),
        9,
    ),
}


@pytest.mark.parametrize("name", UNTIDY)
def test_an_untidy_problem_gets_a_sound_and_brisk_plan(name):
    problem, longest = UNTIDY[name]
    result = plan(Problem.from_dict(problem))
    assert oracle.faults(problem, result.to_dict(), samples=101) == []
    assert result.status == "optimal" and result.duration < longest


def planned(problem, **options):
    """Return the plan, checked by the oracle, or None if the solver gave up."""
    try:
        result = plan(Problem.from_dict(problem), **options)
    except NoPlanFound as error:
        assert not error.impossible, error
        return None
    assert oracle.faults(problem, result.to_dict()) == []
    return result


def test_random_feasible_problems_are_planned():
    """Every plan is sound, and at least 99.5% are found. RANDOM_PROBLEMS sets their number."""
    count = int(os.environ.get("RANDOM_PROBLEMS", 200))
    failed = [seed for seed in range(count) if not planned(random_problem(seed))]
    print(f"{count - len(failed)} of {count} planned; the solver gave up on seeds {failed}")
    assert len(failed) <= 0.005 * count


def test_a_flight_can_be_replanned_from_any_moment():
    """With a warm start, at most 0.5% are given up. REPLANNED_FLIGHTS sets their number."""
    count, cold, warm = int(os.environ.get("REPLANNED_FLIGHTS", 60)), [], []
    for seed in range(count):
        problem = random_problem(seed)
        first = plan(Problem.from_dict(problem))
        time = np.random.default_rng(seed).uniform(
            0, first.duration - problem["goal"].get("hold", 0)
        )
        for failed, earlier in ((cold, None), (warm, first)):
            if not planned(resumed(problem, first, time), warm_start=earlier):
                failed.append(seed)
    print(f"of {count}, given up without a warm start: {cold}; with one: {warm}")
    assert len(warm) <= 0.005 * count


def test_exact_waypoints_on_a_line_stay_met_once_the_mesh_has_more_knots_than_there_are_stops():
    problem = random_problem(566)
    result = planned(problem)
    assert len(result.trajectory.durations) > len(problem["waypoints"]) + 2


def test_a_time_that_is_only_just_enough_is_met():
    problems = map(random_problem, range(30))
    assert all(planned(hurried(p, plan(Problem.from_dict(p)), 1.02)) for p in problems)


def test_a_corridor_is_replanned_from_any_moment_without_a_warm_start():
    """Moments just before the next cell are the hard ones: it must be entered almost at once."""
    corners = np.array([[3 * i, 1.6 * (i % 2), 1 + 0.2 * (i % 3)] for i in range(6)])
    cells = [cell(*np.minimum(a, b) - 0.4, *np.maximum(a, b) + 0.4) for a, b in pairwise(corners)]
    problem = fly(corners[0], state(corners[-1]), corridor=cells)
    first = plan(Problem.from_dict(problem))
    for time in np.linspace(0.1, first.duration - 0.5, 80):
        rest = Problem.from_dict(resumed(problem, first, time))
        assert plan(rest).cost < 1.02 * plan(rest, warm_start=first).cost
