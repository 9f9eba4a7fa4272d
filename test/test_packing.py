"""The solver and the certificate both read these arrays, so they are checked by themselves."""

import math

import numpy as np
import pytest

from bilevel_planner import Problem
from bilevel_planner.limits import LIMITS
from bilevel_planner.packing import XYZ, YAW
from bilevel_planner.problem import packed_limits, packed_stops

FLOOR = {"A": [[0, 0, -2]], "b": [4]}
WAYPOINTS = [
    [1, 0, 0],
    {"position": [2, 0, 0], "time": 3, "yaw": 0, "leg_speed": 2, "velocity_region": FLOOR},
    {"position": [3, 0, 0], "hold": 1.5},
    {"region": {"center": [4, 0, 0], "radius": 0.5}, "acceleration": [0, 0, 7]},
    {"region": FLOOR},
]


def packed(waypoints, **more):
    start = {"position": [0, 0, 0], "velocity": [1, 2, 3], "yaw_rate": 0.5}
    objective = {"continuity": 3}
    return packed_stops(Problem(start, [6, 0, 0], waypoints=waypoints, objective=objective, **more))


def orders(flags):
    return [np.flatnonzero(row).tolist() for row in flags]


def test_values_are_given_fixed_or_free():
    stops = packed(WAYPOINTS)
    assert stops.values[:, 0, 0].tolist() == [0, 1, 2, 3, 4, 0, 6]
    assert stops.values[0, 1].tolist() == [1, 2, 3, 0.5] and stops.values[4, 2, 2] == 7
    assert orders(stops.given[..., XYZ]) == [[0, 1], [0], [0], [0], [0, 2], [], [0]]
    assert orders(stops.given[..., YAW]) == [[1], [], [0], [], [], [], []]
    rest = [0, 1, 2, 3]
    assert orders(stops.fixed[..., XYZ]) == [rest, [0], [0], rest, [2], [], rest]
    assert orders(stops.fixed[..., YAW]) == [[1, 2], [], [0], [1, 2], [], [], [1, 2]]
    np.testing.assert_array_equal(stops.times, [0, math.nan, 3, *[math.nan] * 4])
    assert stops.holds.tolist() == [0, 0, 0, 1.5, 0, 0, 0]
    assert stops.leg_speeds.tolist() == [math.inf, math.inf, 2, *[math.inf] * 4]


def test_a_tolerance_adds_balls_beside_the_stops_own_regions():
    stops = packed(WAYPOINTS, tolerance=0.1)
    assert np.flatnonzero(stops.fixed[:, 0, XYZ]).tolist() == [0, 3, 6]
    assert orders(stops.region_of >= 0) == [[], [0], [0, 1], [], [0], [0], []]
    faces, starts, capsules = stops.regions
    for stop, radius in ((1, 0.1), (2, 0.1), (4, 0.5)):
        region = stops.region_of[stop, 0]
        assert capsules[region].tolist() == [stop, 0, 0, stop, 0, 0, radius]
        assert starts[region] == starts[region + 1]
    for region in (stops.region_of[2, 1], stops.region_of[5, 0]):
        assert faces[starts[region] : starts[region + 1]].tolist() == [[0, 0, -1, 2]]


@pytest.mark.parametrize("count", [0, 5, 100])
def test_one_problem_leaves_no_trace_in_the_next(count):
    packed([{"position": [1, 0, 0], "hold": 1, "leg_speed": 1}] * count, tolerance=0.1)
    packed([[1, 0, 0]] * count, tolerance=0.1)
    stops = packed([[1, 0, 0]] * count)
    assert stops.fixed[1:-1].sum() == count and not stops.holds.any()
    assert (stops.region_of == -1).all() and np.isinf(stops.leg_speeds).all()


def test_limits_are_packed_in_the_order_of_their_table():
    problem = Problem([0, 0, 0], [1, 0, 0], limits={"tilt": 0.5, "speed": 2})
    found = dict(zip(LIMITS, packed_limits(problem), strict=True))
    assert found == dict.fromkeys(LIMITS, 0) | {"tilt": 0.5, "speed": 2}
    assert list(vars(problem.limits)) == list(LIMITS)
