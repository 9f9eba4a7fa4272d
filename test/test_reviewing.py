from dataclasses import replace

import numpy as np
import pytest
from support import oracle
from support.splines import JERK, as_plan, spline_through

from bilevel_planner import Problem, review
from bilevel_planner.jaggedness import suggested_tolerance

GENTLE = {"speed": 2, "acceleration": 2}


def through(points, times, **more):
    points = np.array(points, float)
    flight = spline_through(np.array(times), np.c_[points, np.zeros(len(points))], times[1:-1])
    return Problem(points[0], points[-1], waypoints=points[1:-1], objective=JERK, **more), flight


def landing(scale=1.0):
    return through(scale * np.array([[0, 0, 20], [100, 0, 20], [100, 0, 0]]), [0, 20, 60])


def test_the_stray_is_the_largest_distance_from_the_legs():
    problem, flight = landing()
    found, curve = review(problem, flight), oracle.curve_of(flight.to_dict())
    corners = np.array([stop.position for stop in problem.stops])
    sampled = oracle.deviation(curve(np.linspace(0, 60, 6001))[:, :3], corners)
    assert found.stray == pytest.approx(sampled, rel=2e-4)
    assert oracle.deviation(curve([found.stray_time])[:, :3], corners) == pytest.approx(found.stray)
    (warning,) = found.warnings
    assert f"strays {sampled:.1f} m" in warning and "max_deviation" in warning


@pytest.mark.parametrize(
    "space", [{"max_deviation": 99}, {"corridor": [{"center": [0, 0, 0], "radius": 999}]}]
)
def test_a_flight_that_was_given_its_space_may_stray(space):
    problem, flight = landing()
    found = review(replace(problem, **space), flight)
    assert found.stray > 20 and not found.warnings


@pytest.mark.parametrize(("side", "warned"), [(1, False), (8, False), (200, True)])
def test_a_rounded_corner_is_warned_of_only_when_it_is_wide(side, warned):
    problem, flight = through([[0, 0, 1], [side, 0, 1], [side, side, 1]], [0, 40, 80])
    assert bool(review(problem, flight).warnings) == warned


def test_passing_wide_of_a_stop_inside_its_region_is_no_surprise():
    problem, flight = through([[0, 0, 1], [5, 0, 1], [10, 0, 1]], [0, 5, 10])
    wide = replace(problem, waypoints=[{"region": {"center": [5, 8, 1], "radius": 9}}])
    assert review(wide, flight).stray > 4 and not review(wide, flight).warnings
    open_ended = replace(problem, waypoints=[{"region": {"A": [[1, 0, 0]], "b": [9]}}])
    assert review(open_ended, flight).stray is None


@pytest.mark.parametrize(
    ("seconds", "more", "warned"),
    [
        (2.4, {}, True),  # the peak of a minimum-jerk step is 5.77·length/seconds²
        (2.5, {}, False),
        (2.5, {"drag": 0.5}, True),
        (2.4, {"limits": {"speed": 99}}, True),
        (2.4, {"limits": {"tilt": 1.2}}, False),
    ],
)
def test_a_tilt_past_45_degrees_that_no_limit_allows_is_warned_of(seconds, more, warned):
    found = review(*through([[0, 0, 1], [10, 0, 1]], [0, seconds], **more)).warnings
    assert ["limits.tilt" in warning for warning in found] == [True] * warned


def arc(count, radius=5.0, uneven=0.0):
    angles = np.linspace(0, 6, count)
    angles += uneven * angles[1] * np.random.default_rng(0).uniform(-1, 1, count)
    return np.c_[radius * np.cos(angles), radius * np.sin(angles), np.ones(count)]


def noisy(points, size):
    return points + np.random.default_rng(0).uniform(-size, size, points.shape)


def grid(cell, run, count=100):
    return cell * np.array([[i - i // (run + 1), i // (run + 1), 10] for i in range(count)], float)


def route(points, rate=None, **more):
    stops = [{"position": p, "time": rate and i / rate} for i, p in enumerate(points)]
    return Problem(stops[0], stops[-1], waypoints=stops[1:-1], **{"limits": GENTLE, **more})


@pytest.mark.parametrize(
    ("problem", "least", "most"),
    [
        (route(noisy(arc(1000), 0.015)), 0.02, 0.05),
        (route(noisy(arc(60, 50), 0.5), limits={"speed": 10}), 0.5, 2),
        (route(arc(1000).round(3)), 0.01, 0.01),
        (route(np.repeat(noisy(arc(300), 0.01), 2, axis=0)), 0.01, 0.05),
        (route(noisy(arc(300), 0.002), rate=10), 0.01, 0.01),
        (route(grid(0.1, 1)), 0.05, 0.1),
        (route(grid(0.1, 9)), 0.05, 0.1),
        (route(grid(1.0, 1)), 0.5, 1),
    ],
)
def test_a_recorded_or_grid_path_is_offered_a_tolerance_that_hides_its_wiggle(problem, least, most):
    assert least <= suggested_tolerance(problem) <= most


@pytest.mark.parametrize(
    "problem",
    [
        route(arc(20), limits={"speed": 20}),
        route(arc(2000)),
        route(arc(2000).round(6)),
        route(arc(200, uneven=0.4)),
        route(arc(100, 1.0), rate=10),
        route(np.linspace([0, 0, 1], [8, 6, 1], 401) + np.array([448_000, 5_411_000, 0])),
        route(np.zeros((50, 3))),
        route([[3 * i, (-1) ** i, 1] for i in range(20)]),
        route([[2 * ((i + 1) // 2 % 2), 0.3 * (i // 2), 1] for i in range(16)]),
        route(noisy(np.zeros((30, 3)), 1.0)),
    ],
)
def test_a_smooth_path_a_slalom_or_a_survey_is_not(problem):
    assert suggested_tolerance(problem) is None


@pytest.mark.parametrize(
    ("tolerance", "seconds", "warned"),
    [(None, 200, True), (None, 8, False), (0, 200, False), (0.1, 200, False)],
)
def test_the_tolerance_is_named_only_if_it_is_missing_and_the_flight_is_slow(
    tolerance, seconds, warned
):
    hover = as_plan([seconds], [[[0], [0], [1], [0]]])
    found = review(route(grid(0.1, 1), tolerance=tolerance), hover).warnings
    assert ["set a tolerance" in warning for warning in found] == [True] * warned


def test_rounding_to_micrometres_is_blamed_only_for_a_flight_that_is_slow():
    problem = route(arc(2000).round(6))
    assert suggested_tolerance(problem, duration=70) == 0.01
    assert suggested_tolerance(problem, duration=19) is None
