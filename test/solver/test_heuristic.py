import pytest

from bilevel_planner import Problem, plan


def along_x(*stops, **more):
    start, *waypoints, goal = ({"position": [x, 0, 0], "hold": hold} for x, hold in stops)
    return plan(Problem(start, goal, waypoints=waypoints, **more), "heuristic")


def test_times_follow_a_trapezoid():
    """At 2 m/s and 2 m/s², speeding up takes 1 s and 1 m."""
    result = along_x((0, 0), (0.25, 0), (5, 0), (9.75, 0), (10, 0))
    assert [*result.waypoint_times, result.duration] == pytest.approx([0.5, 3, 5.5, 6])
    assert (result.status, result.iterations) == ("feasible", 0)


def test_a_short_leg_is_a_triangle_and_a_hold_starts_a_new_profile():
    result = along_x((0, 0), (0.5, 3), (10.5, 0))
    assert [*result.waypoint_times, result.duration] == pytest.approx([1, 10])


def test_a_fixed_total_scales_the_profile():
    result = along_x((0, 0), (0.25, 0), (10, 0), objective={"total_time": 12})
    assert [*result.waypoint_times, result.duration] == pytest.approx([1, 12])
