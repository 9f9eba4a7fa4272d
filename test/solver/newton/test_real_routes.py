"""Routes as people bring them, each with what a sensible flight must show."""

import math
from itertools import pairwise

import numpy as np
import pytest
from support import oracle

from bilevel_planner import NoPlanFound, Problem, plan

GENTLE = {"speed": 2.5, "acceleration": 2}
SURVEYOR = {"speed": 6, "acceleration": 3, "climb_speed": 2, "descent_speed": 1, "yaw_rate": 0.7}


def route(*stops, **more):
    start, *waypoints, goal = stops
    return {"start": start, "waypoints": waypoints, "goal": goal, "limits": GENTLE, **more}


def flown(data, **options):
    problem = Problem.from_dict(data)
    result = plan(problem, **options)
    assert oracle.faults(problem.to_dict(), result.to_dict()) == []
    return result


def samples(result, begin=0.0, end=None, order=0):
    return result.trajectory(np.linspace(begin, end or result.duration, 2000), order)


def spiral(count):
    angles = np.linspace(0, 5, count)
    return np.column_stack([4 * np.cos(angles), 4 * np.sin(angles), 1 + 0.2 * angles])


def jittered(points, by):
    noise = np.random.default_rng(3).uniform(-by, by, points.shape)
    noise[[0, -1]] = 0
    return points + noise


def facing(x, y, degrees, **more):
    return {"position": [x, y, 4], "yaw": math.radians(degrees), **more}


@pytest.fixture(scope="module")
def sparse():
    return flown(route(*spiral(16))).duration


def test_points_along_a_line_do_not_slow_it():
    line = np.linspace([1, 2, 1], [7, -6, 3], 409)
    assert flown(route(*line)).duration == pytest.approx(flown(route(*line[::408])).duration, 0.01)


def test_dense_lines_stop_only_at_their_corner():
    first, second = np.linspace([0, 0, 1], [6, 0, 1], 201), np.linspace([6, 0, 1], [6, 6, 1], 201)
    assert flown(route(*first, *second[1:])).duration < 2.02 * flown(route(*first[::200])).duration


@pytest.mark.parametrize("count", [150, 1500])
def test_dense_regions_are_flown_as_quickly_as_a_few_points(count, sparse):
    first, *between, last = spiral(count)
    result = flown(
        route(first, *({"region": {"center": p, "radius": 0.08}} for p in between), last)
    )
    assert result.duration < 1.04 * sparse and len(result.trajectory.durations) < 20


def test_dense_boxes_are_passed_inside_pieces_too(sparse):
    first, *between, last = spiral(300)
    result = flown(
        route(first, *({"region": {"center": p, "size": [0.2] * 3}} for p in between), last)
    )
    assert result.duration < 1.04 * sparse and len(result.trajectory.durations) < 20


def test_dense_cells_are_flown_as_quickly_as_a_few_points(sparse):
    points = spiral(1000)
    cells = [{"center": point, "radius": 0.15} for point in points]
    assert flown(route(points[0], points[-1], corridor=cells)).duration < 1.04 * sparse


@pytest.mark.parametrize("more", [{}, {"max_deviation": 0.2}, {"heading": "forward"}])
def test_a_recorded_path_is_smooth_within_its_tolerance(more, sparse):
    result = flown(route(*jittered(spiral(1200), 0.012), tolerance=0.04, **more))
    assert result.status == "optimal" and result.duration < 1.1 * sparse
    assert len(result.trajectory.durations) < 60


def test_a_recording_that_hovers_does_not_wait_where_it_did(sparse):
    points = spiral(600).repeat(np.where(np.isin(range(600), [0, 300, 599]), 100, 1), axis=0)
    assert flown(route(*jittered(points, 0.012), tolerance=0.04)).duration < 1.1 * sparse


def test_a_recording_of_poses_keeps_every_yaw_at_the_same_pace(sparse):
    points, yaws = jittered(spiral(500), 0.01), np.linspace(0, 5, 500)
    stops = [{"position": point, "yaw": yaw} for point, yaw in zip(points, yaws, strict=True)]
    assert flown(route(*stops, tolerance=0.05)).duration < 1.1 * sparse


def test_one_yaw_on_every_point_costs_no_pieces():
    stops = [{"position": point, "yaw": 2.0} for point in spiral(400)]
    result = flown(route(*stops, tolerance=0.05))
    assert len(result.trajectory.durations) < 20 and np.ptp(samples(result)[:, 3]) == 0


def test_a_grid_path_is_flown_as_its_diagonal():
    stairs = 0.2 * np.cumsum([[0, 0, 5], *[[1, 0, 0], [0, 1, 0]] * 40], axis=0)
    straight = flown(route(stairs[0], stairs[-1])).duration
    assert flown(route(*stairs, tolerance=0.2)).duration < 1.02 * straight


@pytest.mark.parametrize(("seconds", "tolerance"), [(10, 0.05), (10, 0.005), (60, 0.02)])
def test_a_smooth_timed_path_fits_a_crazyflie(seconds, tolerance):
    share = np.linspace(0, 1, 100)
    phase = math.tau * share**3 * (10 - 15 * share + 6 * share**2)
    eight = np.column_stack([np.sin(phase), np.sin(2 * phase) / 2, np.ones(100)])
    stops = [{"position": p, "time": t} for p, t in zip(eight, seconds * share, strict=True)]
    assert len(flown(route(*stops, tolerance=tolerance, limits={})).trajectory.durations) <= 31


@pytest.mark.parametrize(
    "stops",
    [
        [facing(0, 0, 90), facing(50, 0, 90), facing(52, 2, 180), facing(52, 40, 180)],
        [facing(0, 0, 0), facing(120, 0, 0), facing(120, 10, 170), facing(0, 10, 170)],
        [facing(0, 0, 0), facing(3, 0, 80), facing(60, 0, 85), facing(62, 0, -20)],
        [facing(0, 0, 0), facing(2, 0, 120), [30, 5, 4], [70, 0, 4], facing(80, 0, 130)],
    ],
)
def test_yaw_stays_between_each_two_given_yaws(stops):
    result = flown(route(*stops))
    times = [0, *result.waypoint_times, result.duration]
    given = [(time, stop["yaw"]) for time, stop in zip(times, stops, strict=True) if "yaw" in stop]
    for (begin, first), (end, last) in pairwise(given):
        assert np.ptp(samples(result, begin, end)[:, 3]) < abs(last - first) + 1e-5


def test_the_last_given_yaw_is_held():
    result = flown(route(facing(0, 0, 0), facing(2, 0, 90), [80, 0, 4]))
    assert np.ptp(samples(result, result.waypoint_times[0])[:, 3]) < 1e-9


@pytest.mark.parametrize("goal", [facing(90, 0, 0), [90, 0, 4]])
def test_a_given_rate_overshoots_only_by_what_it_takes_to_stop(goal):
    start = facing(0, 0, 0, yaw_rate=0.6)
    result = flown(route(start, goal, limits={**GENTLE, "yaw_acceleration": 1.5}))
    assert 0.6**2 / 3 <= samples(result)[:, 3].max() <= 0.61


def test_facing_forward_holds_its_heading_on_vertical_legs():
    hop = route(
        [0, 0, 0], [0, 0, 10], [24, 32, 10], [24, 32, 0], limits=SURVEYOR, max_deviation=0.4
    )
    result = flown({**hop, "heading": "forward"})
    assert samples(result)[:, 3] == pytest.approx(math.atan2(32, 24), abs=0.05)
    assert result.duration < 1.02 * flown(hop).duration


@pytest.mark.parametrize("length", [25, 300])
@pytest.mark.parametrize("limits", [{"speed": 4, "acceleration": 3}, SURVEYOR])
def test_a_constraint_that_is_not_reached_does_not_bend_the_flight(length, limits):
    floor = {"A": [[0, 0, -1], [0, 1, 0]], "b": [-0.75, 0.1]}
    result = flown(route([0, 0, 1], [length, 0, 1], bounds=floor, limits=limits))
    assert np.ptp(samples(result)[:, 1:3], axis=0).max() < 1e-3


@pytest.mark.parametrize(("length", "speed", "most"), [(0.5, 4, 8), (12, 3, 2), (40, 20, 12)])
@pytest.mark.parametrize("derivative", [3, 4])
def test_fastest_is_near_bang_bang(length, speed, most, derivative):
    peak = min(speed, math.sqrt(length * most))
    least, limits = length / peak + peak / most, {"speed": speed, "acceleration": most}
    objective = {"fastest": True, "derivative": derivative}
    result = flown(route([0, 0, 1], [0, length, 1], limits=limits, objective=objective))
    assert least < result.duration < 1.08 * least and result.time_weight > 1e3


def test_one_slow_leg_slows_only_itself():
    slow = {"position": [160, 0, 20], "leg_speed": 2}
    result = flown(route([0, 0, 20], [120, 0, 20], slow, [280, 0, 20], limits=SURVEYOR))
    assert samples(result, *result.waypoint_times, order=1)[:, 0].max() <= 2 + 1e-6
    assert result.duration < 1.08 * (240 / 6 + 40 / 2 + 2 + 8 / 9)


@pytest.mark.parametrize("limit", [{"tilt": 0.3}, {"thrust_max": 9.81 / math.cos(0.3)}])
def test_drag_sets_the_cruising_speed_under_a_limit_on_thrust(limit):
    limits, cruising = {"speed": 20, "body_rate": 1, **limit}, 9.81 * math.tan(0.3) / 0.4
    result = flown(route([0, 0, 9], [400, 0, 9], drag=0.4, max_deviation=0.05, limits=limits))
    assert 400 / cruising < result.duration < 1.15 * 400 / cruising


def test_a_start_too_fast_for_its_goal_flies_on_through_the_cells_and_comes_back():
    cells = [{"center": [0.5 * i, 0, 1], "radius": 0.4} for i in range(-4, 16)]
    for way in (1, -1):
        start = {"position": [2, 0, 1], "velocity": [2.4 * way, 0, 0]}
        result = flown(route(start, [2.3, 0, 1], corridor=cells))
        assert (way * (samples(result)[:, 0] - 2)).max() > 2.4**2 / 4


def test_a_path_with_no_plan_names_the_first_leg_in_the_way():
    times = np.arange(40) / 10
    circle = np.column_stack([np.cos(times), np.sin(times), np.ones(40)])
    stops = [{"position": p, "time": t} for p, t in zip(circle, times, strict=True)]
    with pytest.raises(NoPlanFound, match=r"from start to waypoints\[0\]"):
        plan(Problem.from_dict(route(*stops)))


def test_a_wall_too_near_to_stop_at_is_named_with_its_leg():
    hall = [{"min": [-1, -1, 0], "max": [9, 1, 2]}]
    rushed = {"position": [8.8, 0, 1], "velocity": [2.4, 0, 0]}
    with pytest.raises(NoPlanFound, match=r"leg from waypoints\[1\] to goal"):
        plan(Problem.from_dict(route([0, 0, 1], [3, 0, 1], rushed, [5, 0, 1], corridor=hall)))


@pytest.mark.parametrize("length", [30, 60, 150])
def test_a_single_leg_rides_its_limit_on_acceleration(length):
    """Where time is nearly all the cost, the flight is near the bang-bang time of 2·√(length/a)."""
    leg = Problem(
        (0, 0, 1), (length, 0, 1), limits={"acceleration": 2}, objective={"time_weight": 50}
    )
    assert plan(leg).duration < 1.25 * 2 * math.sqrt(length / 2)
