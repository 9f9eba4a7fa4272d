"""Planning and replanning."""

import math
from itertools import pairwise

import numpy as np
import pytest
from support.cockpit import HOME, Cockpit, inside, kit
from support.message_kit import CUBE, SPHERE, turned

from bilevel_planner import NoPlanFound
from bilevel_planner.flight.planning import solving
from bilevel_planner.messages import samples

ROUTE = [(3, 0, 1), (3, 3, 1.5), (0, 3, 1), (-3, 3, 2)]
ELBOW = [((-1, -1, 0), (7, 1, 2)), ((5, -1, 0), (7, 7, 2))]


def test_flies_a_route_then_holds_and_keeps_streaming():
    cockpit = Cockpit()
    assert cockpit.state == "idle"
    cockpit.send("waypoints", kit.path(ROUTE))
    cockpit.run_until("arrived")
    cockpit.run(2)
    assert [cockpit.visits(point) for point in ROUTE] == [1, 1, 1, 1]
    assert np.ptp(cockpit.states[-200:], axis=0).max() == 0
    cockpit.assert_at_rest(ROUTE[-1])
    cockpit.assert_smooth_within()
    assert [topic for topic, _ in cockpit.published] == ["trajectory", "path", "markers"]


@pytest.mark.parametrize(
    ("topic", "message"),
    [
        ("goal_pose", kit.goal((0, 5, 2), turned(2))),
        ("waypoints", kit.path(ROUTE[1:])),
        ("corridor", kit.boxes(((-1, -2, 0), (22, 2, 2)))),
    ],
)
def test_a_request_in_flight_takes_over_through_snap_a_moment_ahead(topic, message):
    cockpit = Cockpit()
    cockpit.cruise(seconds=2.5)
    reference = cockpit.navigator.timeline
    old = reference.latest
    cockpit.send(topic, message)
    new = reference.latest
    assert new.start - reference.now() == pytest.approx(0.1)
    before, after = old.flat_output(new.start), new.flat_output(new.start)
    assert np.abs(before[4]).max() > 1e-3
    np.testing.assert_allclose(after[:, :3], before[:, :3], atol=1e-6)
    np.testing.assert_allclose(after[:3, 3], before[:3, 3], atol=1e-6)
    cockpit.run_until("arrived")
    cockpit.assert_smooth_within()


@pytest.mark.parametrize("objective", [(3, 2), (3, 3), (4, 3)])
def test_replans_and_brakes_under_every_objective(objective):
    cockpit = Cockpit({"objective.derivative": objective[0], "objective.continuity": objective[1]})
    cockpit.cruise()
    cockpit.cruise((20, 9, 1), seconds=2)
    cockpit.navigator.stop()
    cockpit.run_until("stopped")
    assert cockpit.plans == 2
    cockpit.assert_smooth_within()


@pytest.mark.parametrize(
    "again",
    [ROUTE, [*ROUTE, (-3, 0, 1)], ROUTE[1:], [*ROUTE[:2], (6, 6, 1)]],
    ids=["same", "longer", "trimmed late", "new end"],
)
def test_passed_waypoints_are_not_visited_again(again):
    cockpit = Cockpit()
    cockpit.send("waypoints", kit.path(ROUTE))
    while not cockpit.run(0.5) and not cockpit.visits(ROUTE[1]):
        pass
    cockpit.run(0.2)
    cockpit.send("corridor", kit.boxes(((-9, -9, 0), (9, 9, 4))))
    cockpit.send("waypoints", kit.path(again))
    cockpit.run_until("arrived")
    assert [cockpit.visits(point) for point in ROUTE[:2] + again] == [1] * (2 + len(again))


def test_a_route_back_over_a_passed_waypoint_visits_it():
    cockpit = Cockpit()
    cockpit.send("waypoints", kit.path(ROUTE))
    while not cockpit.run(0.5) and not cockpit.visits(ROUTE[1]):
        pass
    cockpit.send("waypoints", kit.path([ROUTE[1], ROUTE[0], HOME]))
    cockpit.run_until("arrived")
    assert [cockpit.visits(point) for point in ROUTE[:2]] == [2, 2]


def test_a_route_published_over_and_over_is_flown_once_but_a_patrol_repeats():
    cockpit = Cockpit()
    for _ in range(25):
        cockpit.send("waypoints", kit.path(ROUTE))
        cockpit.run(1)
    assert (cockpit.state, cockpit.plans) == ("arrived", 1)
    cockpit.run(6)
    for lap in (2, 3):
        cockpit.send("waypoints", kit.path(ROUTE))
        cockpit.run_until("arrived")
        assert cockpit.visits(ROUTE[0]) == lap


def test_a_small_tracking_error_does_not_move_the_reference():
    cockpit = Cockpit()
    cockpit.cruise()
    cockpit.obeys = False
    cockpit.vehicle[0, 1] += 0.8
    cockpit.send("goal_pose", kit.goal((25, 0, 1)))
    cockpit.obeys = True
    cockpit.run_until("arrived")
    assert np.abs(cockpit.positions[:, 1]).max() < 1e-3
    cockpit.assert_smooth_within()


@pytest.mark.parametrize(("frame", "twist"), [("child", (1, 0, 0)), ("world", (0, 1, 0))])
def test_the_first_plan_begins_with_the_measured_velocity(frame, twist):
    cockpit = Cockpit({"odom_twist_frame": frame}, odometry=False)
    cockpit.send("goal_pose", kit.goal((5, 5, 1)))
    for y in (0, 0.05):
        assert not cockpit.plans
        cockpit.run(0.05)
        cockpit.send("odom", kit.odometry((0, y, 1), twist, turned(math.pi / 2)))
    trajectory = cockpit.navigator.timeline.latest.trajectory
    np.testing.assert_allclose(trajectory(0, 1)[:3], (0, 1, 0), atol=1e-6)
    assert trajectory(0) == pytest.approx((0, 0.15, 1, math.pi / 2))


@pytest.mark.parametrize(("height", "expected"), [(0.0, 1.0), (2.5, 2.5)])
def test_a_goal_on_the_ground_plane_keeps_a_safe_height(height, expected):
    cockpit = Cockpit(odometry=False)
    cockpit.send("goal_pose", kit.goal((4, 0, 0)))
    cockpit.put((0, 0, height))
    cockpit.odometry = True
    cockpit.tick()
    cockpit.run_until("arrived")
    cockpit.assert_at_rest((4, 0, expected))


def test_safety_sets_and_the_waypoint_box_free_their_waypoints():
    cockpit = Cockpit({"waypoint_box": 0.4})
    cockpit.send("waypoints", kit.path([(3, 2, 1), (6, -2, 1), (9, 0, 1)]), tick=False)
    cockpit.send("safety_sets", kit.markers(kit.marker(0, SPHERE, (3, 2, 1), (2, 2, 2))))
    plan = cockpit.navigator.timeline.latest.plan
    first, second = plan.trajectory(plan.waypoint_times)[:, :3]
    assert 0.9 < math.dist(first, (3, 2, 1)) <= 1 + 1e-6
    assert 0.15 < np.abs(second - (6, -2, 1)).max() <= 0.2 + 1e-6
    cockpit.send("goal_pose", kit.goal((0, 5, 1)))
    cockpit.run_until("arrived")
    cockpit.assert_at_rest((0, 5, 1))


@pytest.mark.parametrize("order", [(0, 1), (1, 0)])
def test_a_corridor_and_its_goal_may_come_in_either_order(order):
    cockpit = Cockpit()
    cockpit.send("corridor", kit.boxes(((-1, -1, 0), (22, 1, 2))))
    cockpit.cruise(seconds=2)
    requests = [("corridor", kit.boxes(*ELBOW)), ("goal_pose", kit.goal((6, 6, 1)))]
    for index in order:
        cockpit.send(*requests[index])
        cockpit.run(0.2)
    cockpit.run_until("arrived")
    cockpit.assert_at_rest((6, 6, 1))
    cockpit.assert_smooth_within()
    assert inside(cockpit.positions, *ELBOW)
    assert cockpit.message == "arrived"


def test_a_goal_refused_long_ago_is_not_revived():
    cockpit = Cockpit()
    cockpit.send("corridor", kit.boxes(ELBOW[0]))
    cockpit.send("goal_pose", kit.goal((6, 6, 1)))
    cockpit.run(6)
    cockpit.send("corridor", kit.boxes(*ELBOW))
    cockpit.run(1)
    cockpit.assert_at_rest(HOME)


def test_replanning_keeps_a_fixed_arrival():
    cockpit = Cockpit({"objective.total_time": 10})
    cockpit.send("goal_pose", kit.goal((5, 0, 1)))
    arrival = cockpit.navigator.timeline.latest.end
    cockpit.run(4)
    cockpit.send("corridor", kit.markers(kit.marker(0, CUBE, HOME, (20, 2, 2))))
    assert cockpit.plans == 2
    assert cockpit.navigator.timeline.latest.end == pytest.approx(arrival)


def test_a_late_solve_is_dropped_and_tried_again_with_more_time(monkeypatch):
    cockpit = Cockpit()
    cockpit.cruise()
    solve = solving.plan

    def slow(*arguments, **options):
        cockpit.clock += 150_000_000
        return solve(*arguments, **options)

    monkeypatch.setattr(solving, "plan", slow)
    cockpit.send("goal_pose", kit.goal((9, 9, 1)))
    assert cockpit.plans == 1
    cockpit.run(0.05)
    assert cockpit.plans == 2
    assert cockpit.navigator.timeline.latest.start > cockpit.navigator.timeline.now()


def test_a_solver_that_gives_up_is_asked_again_from_a_later_moment(monkeypatch):
    cockpit = Cockpit()
    cockpit.cruise()
    solve, starts = solving.plan, []

    def shaky(problem, *arguments, **options):
        starts.append(problem.start.position[0])
        if len(starts) < 3:
            raise NoPlanFound("gave up")
        return solve(problem, *arguments, **options)

    monkeypatch.setattr(solving, "plan", shaky)
    cockpit.send("goal_pose", kit.goal((9, 9, 1)))
    cockpit.run(0.5)
    assert starts[0] < starts[1] < starts[2]
    assert (cockpit.plans, cockpit.state) == (2, "flying") and "refused" not in cockpit.message


def test_frequent_corridor_updates_do_not_slow_the_flight():
    corners = [np.array([3 * k, 3 * math.sin(1.1 * k), 1]) for k in range(6)]
    cells = [(np.minimum(a, b) - 0.6, np.maximum(a, b) + 0.6) for a, b in pairwise(corners)]
    cockpit = Cockpit()
    cockpit.send("corridor", kit.boxes(*cells))
    cockpit.send("goal_pose", kit.goal(corners[-1]))
    for _ in range(round(10.5 * cockpit.navigator.timeline.latest.plan.duration) + 2):
        cells[-1][1][2] += 1e-3
        cockpit.send("corridor", kit.boxes(*cells))
        cockpit.run(0.1)
    assert cockpit.state == "arrived" and cockpit.plans > 50
    cockpit.assert_smooth_within()


@pytest.mark.parametrize(("low", "floor"), [(0.5, 0.25), (0.1, 0.0), (-1.0, -1.0)])
def test_a_route_without_a_floor_does_not_swing_far_below_its_points(low, floor):
    cockpit = Cockpit()
    cockpit.send("waypoints", kit.path([(0, 0, 3), (0, 0, low), (10, 0, low), (10, 0, 2)]))
    cockpit.run_until("arrived")
    assert cockpit.positions[:, 2].min() > floor - 1e-5


@pytest.mark.parametrize("period", [0.2, 1.0])
def test_routes_that_begin_at_the_vehicle_do_not_turn_it_back(period):
    cockpit = Cockpit()
    while cockpit.vehicle[0, 0] < 9 and len(cockpit.states) < 800:
        ahead = [(x, 0, 1) for x in range(2, 11, 2) if x > cockpit.vehicle[0, 0] + 0.5]
        cockpit.send("waypoints", kit.path([tuple(cockpit.vehicle[0, :3].tolist()), *ahead]))
        cockpit.run(period)
    assert cockpit.vehicle[0, 0] >= 9 and cockpit.states[:, 1, 0].min() > -0.01


def test_a_plan_that_was_cut_short_is_flagged_and_improved():
    cockpit = Cockpit({"max_solve_steps": 2})
    cockpit.send("waypoints", kit.path([(10, 0, 1), (10, 10, 1), (0, 5, 1), (5, -5, 1)]))
    first = cockpit.navigator.timeline.latest.end
    assert "the solve stopped early" in cockpit.message
    cockpit.run(2)
    assert cockpit.navigator.timeline.latest.end < 0.95 * first
    cockpit.assert_smooth_within()


def test_a_pose_outside_its_safety_set_is_reported():
    cockpit = Cockpit()
    cockpit.send("safety_sets", kit.boxes(((1, -1, 0), (2, 1, 2))))
    cockpit.send("waypoints", kit.path([(5, 3, 1)]))
    assert "pose 0 is outside safety set 0" in cockpit.message


def test_a_hold_is_streamed_with_fresh_stamps_and_follows_new_settings():
    cockpit = Cockpit()
    for frame in ("map", "map", "world", "world"):
        cockpit.configure({"frame_id": frame})
        cockpit.run(0.01)
        point = cockpit.navigator.timeline.setpoint()
        assert dict(cockpit.topics.stream()) == {
            "setpoint": samples.setpoint(point, frame, 1),
            "flat_output": samples.flat_output(point, frame),
        }
