"""Each row of the table in docs/flight.md."""

import math

import numpy as np
import pytest
from support.cockpit import HOME, Cockpit, inside, kit
from support.message_kit import CUBE, CYLINDER, POINTS, SPHERE

from bilevel_planner import InvalidProblem, NoPlanFound
from bilevel_planner.flight.planning import solving
from bilevel_planner.flight.settings import sift
from bilevel_planner.flight.status import Level
from bilevel_planner.messages import inputs

HALL = ((-1, -1, 0), (22, 1, 2))
NAN = (math.nan, 0, 1)
ONES = (1, 1, 1)


def one_marker(*arguments, **options):
    return kit.markers(kit.marker(0, *arguments, **options))


BAD_MESSAGES = [
    ("waypoints", lambda: kit.path([ONES, NAN]), "poses[1].position: must be finite"),
    ("waypoints", lambda: kit.path([]), "poses: is empty"),
    ("waypoints", lambda: kit.path([ONES], frame="odom"), "frame_id: is 'odom'"),
    ("waypoints", lambda: kit.path([ONES] * (inputs.MAX_POSES + 1)), "the limit is 5,000"),
    ("goal_pose", lambda: kit.goal((math.inf, 0, 1)), "position: must be finite"),
    ("goal_pose", lambda: kit.goal(ONES, (0, 0, math.nan, 1)), "orientation: must be finite"),
    ("goal_pose", lambda: kit.goal(ONES, frame="base_link"), "frame_id"),
    ("goal_pose", lambda: kit.goal((5, 9, 1)), "goal"),
    ("corridor", lambda: kit.markers(), "markers: is empty"),
    ("corridor", lambda: one_marker(CUBE, HOME, ONES, action=2), "markers: is empty"),
    ("corridor", lambda: one_marker(CYLINDER, HOME, ONES), "markers[0].type"),
    ("corridor", lambda: one_marker(CUBE, NAN, ONES), "markers[0].position"),
    ("corridor", lambda: one_marker(CUBE, HOME, (0, 0, 0)), "markers[0].scale"),
    ("corridor", lambda: one_marker(CUBE, HOME, ONES, frame="odom"), "markers[0].frame_id"),
    ("corridor", lambda: kit.markers(*[kit.marker(3, CUBE, HOME, ONES)] * 2), "repeats the id 3"),
    ("safety_sets", lambda: one_marker(SPHERE, HOME, (1, 2, 1)), "one diameter"),
    ("safety_sets", lambda: one_marker(POINTS, HOME, ONES), "markers[0].points: is empty"),
    ("safety_sets", lambda: one_marker(POINTS, HOME, ONES, points=[ONES, NAN]), "points[1]"),
]


@pytest.mark.parametrize(("topic", "build", "cause"), BAD_MESSAGES)
def test_a_bad_request_is_refused_by_name_and_the_plan_is_kept(topic, build, cause):
    cockpit = Cockpit()
    cockpit.send("corridor", kit.boxes(HALL))
    cockpit.cruise()
    plan = cockpit.navigator.timeline.latest
    cockpit.send(topic, build())
    cockpit.run(0.5)
    for said in (cockpit.message, cockpit.log):
        assert f"refused {topic}: " in said and cause in said
    assert (cockpit.state, cockpit.navigator.status.level) == ("flying", Level.WARN)
    assert cockpit.navigator.timeline.latest is plan


@pytest.mark.parametrize(
    ("data", "cause"),
    [(bytes(inputs.MAX_BYTES + 1), "bytes"), (b"\0\1\0\0x", "not a readable")],
    ids=["huge", "cut short"],
)
def test_bytes_that_are_no_usable_message_are_refused_until_a_good_one_comes(data, cause):
    cockpit = Cockpit()
    cockpit.topics.receive("waypoints", data)
    assert cause in cockpit.message
    cockpit.send("waypoints", kit.path([ONES]))
    assert cockpit.message == "flying"


def test_bad_odometry_is_refused_once_in_the_log_and_goes_stale():
    cockpit = Cockpit()
    cockpit.cruise()
    cockpit.odometry = False
    for _ in range(60):
        cockpit.send("odom", kit.odometry(NAN))
        cockpit.run(0.05)
    assert cockpit.log.count("refused odom: position") == 1
    assert cockpit.state == "stopped"
    cockpit.assert_smooth_within()


def test_a_corridor_that_the_plan_breaks_is_replanned_for():
    cockpit = Cockpit()
    cockpit.cruise()
    detour = [((-1, -1, 0), (12, 4, 2)), ((10, 2, 0), (21, 4, 2)), ((18, -1, 0), (21, 4, 2))]
    cockpit.send("corridor", kit.boxes(*detour))
    assert (cockpit.message, cockpit.plans) == ("flying", 2)
    cockpit.run_until("arrived")
    assert inside(cockpit.positions, *detour)
    cockpit.assert_smooth_within()


def test_without_a_replan_it_brakes_inside_the_corridor_and_resumes_when_that_opens():
    cockpit = Cockpit()
    cockpit.cruise()
    short = ((-1, -1, 0), (cockpit.positions[-1, 0] + 1.6, 1, 2))
    cockpit.send("corridor", kit.boxes(short))
    assert cockpit.state == "braking"
    cockpit.run_until("blocked")
    cockpit.assert_at_rest()
    assert "cannot replan" in cockpit.message and "cannot brake" not in cockpit.log
    assert inside(cockpit.positions, short)
    cockpit.send("corridor", kit.boxes(HALL))
    cockpit.run_until("arrived")
    cockpit.assert_smooth_within()


@pytest.mark.parametrize("wall", [0.4, -2.0], ids=["too near", "behind"])
def test_it_says_when_it_cannot_brake_inside_the_corridor(wall):
    cockpit = Cockpit()
    cockpit.send("corridor", kit.boxes(HALL))
    cockpit.cruise()
    cockpit.send("corridor", kit.boxes(((-1, -1, 0), (cockpit.positions[-1, 0] + wall, 1, 2))))
    assert (cockpit.state, cockpit.navigator.status.level) == ("braking", Level.ERROR)
    assert "cannot brake within the corridor" in cockpit.message
    cockpit.run(2)
    assert cockpit.state == "blocked"
    assert inside(cockpit.positions, HALL)
    cockpit.assert_smooth_within()


def test_a_vehicle_far_outside_the_bounds_is_held_where_it_is():
    cockpit = Cockpit({"bounds.min": [-math.inf, -math.inf, 1.6]})
    cockpit.send("goal_pose", kit.goal((3, 0, 2)))
    cockpit.run(1)
    assert "refused goal_pose: " in cockpit.message and "bounds" in cockpit.message
    cockpit.assert_at_rest(HOME)


@pytest.mark.parametrize("seconds", np.arange(0, 7, 0.5))
def test_stop_brakes_inside_the_corridor_and_start_resumes(seconds):
    elbow = [((-0.2, -0.2, 0.8), (5.2, 0.2, 1.2)), ((4.8, -0.2, 0.8), (5.2, 8, 1.2))]
    cockpit = Cockpit()
    cockpit.send("corridor", kit.boxes(*elbow))
    cockpit.send("goal_pose", kit.goal((5, 7, 1)))
    cockpit.run(seconds)
    cockpit.navigator.stop()
    cockpit.run(2)
    assert cockpit.message == "stopped until start is called"
    cockpit.assert_at_rest()
    cockpit.navigator.start()
    cockpit.run_until("arrived")
    cockpit.assert_at_rest((5, 7, 1))
    assert inside(cockpit.positions, *elbow)
    cockpit.assert_smooth_within()


def test_a_goal_sent_while_stopped_waits_for_start():
    cockpit = Cockpit()
    cockpit.navigator.stop()
    cockpit.send("goal_pose", kit.goal(ONES))
    cockpit.run(7)
    cockpit.assert_at_rest(HOME)
    cockpit.navigator.start()
    cockpit.run_until("arrived")
    cockpit.assert_at_rest(ONES)


@pytest.mark.parametrize("error", [NoPlanFound, ZeroDivisionError])
def test_it_brakes_even_when_the_optimiser_fails(monkeypatch, error):
    cockpit = Cockpit()
    cockpit.send("corridor", kit.boxes(HALL))
    cockpit.cruise()

    def hopeless(*arguments, **options):
        raise error("gave up")

    monkeypatch.setattr(solving, "plan", hopeless)
    cockpit.navigator.stop()
    cockpit.run(2.5)
    assert cockpit.state == "stopped"
    assert inside(cockpit.positions, HALL)
    cockpit.assert_smooth_within()


@pytest.mark.parametrize("frozen", [False, True], ids=["silent", "frozen stamp"])
def test_stale_odometry_brakes_and_only_start_resumes(frozen):
    cockpit = Cockpit({"max_tracking_error": 2})
    cockpit.cruise()
    cockpit.odometry = False
    last = kit.odometry(cockpit.positions[-1], stamp=cockpit.clock)
    for _ in range(60):
        if frozen:
            cockpit.send("odom", last, tick=False)
        cockpit.run(0.05)
    assert "stale" in cockpit.message and "stale" in cockpit.log
    cockpit.odometry = True
    cockpit.run(1)
    assert cockpit.state == "stopped"
    cockpit.navigator.start()
    cockpit.run_until("arrived")
    assert cockpit.message == "arrived"
    cockpit.assert_smooth_within()


def test_it_waits_and_says_for_what():
    cockpit = Cockpit({"require_corridor": True, "autostart": False}, odometry=False)
    cockpit.send("goal_pose", kit.goal((5, 0, 1)))
    cockpit.run(7)
    assert cockpit.message == "waiting for odometry, a corridor, start"
    assert not len(cockpit.states)
    cockpit.odometry = True
    cockpit.run(1)
    assert cockpit.message == "waiting for a corridor, start"
    cockpit.send("corridor", kit.boxes(HALL))
    cockpit.run(1)
    assert cockpit.message == "waiting for start"
    cockpit.assert_at_rest(HOME)
    cockpit.navigator.start()
    cockpit.run(2)
    assert cockpit.state == "flying"
    cockpit.send("corridor", kit.boxes())
    cockpit.run(2)
    assert cockpit.message == "waiting for a corridor"
    cockpit.assert_smooth_within()


def test_until_start_the_hold_follows_the_vehicle():
    cockpit = Cockpit({"autostart": False})
    cockpit.obeys = False
    cockpit.put((0, 0, 1.4))
    cockpit.run(0.1)
    cockpit.assert_at_rest((0, 0, 1.4))
    assert not cockpit.published


def test_a_paused_clock_is_reported_and_changes_nothing():
    cockpit = Cockpit()
    cockpit.cruise()
    before = list(cockpit.topics.stream())
    for _ in range(50):
        cockpit.tick()
    assert "clock is paused" in cockpit.message
    assert list(cockpit.topics.stream()) == before
    cockpit.run_until("arrived")
    assert (cockpit.message, cockpit.plans) == ("arrived", 1)
    cockpit.assert_smooth_within()


@pytest.mark.parametrize("jump", [-1e9, -3, -0.01, 0.5, 3600])
def test_the_reference_rides_through_a_clock_jump(jump):
    cockpit = Cockpit()
    cockpit.cruise()
    cockpit.clock += round(jump * 1e9)
    cockpit.tick()
    assert "clock jumped" in cockpit.message
    assert [topic for topic, _ in cockpit.published].count("trajectory") == 2
    assert cockpit.navigator.timeline.setpoint().stamp == cockpit.clock
    cockpit.run_until("arrived")
    cockpit.assert_smooth_within()


@pytest.mark.parametrize("seconds", [5, 20], ids=["in flight", "after arrival"])
def test_a_looping_bag_flies_its_route_afresh(seconds):
    route = [(2, 0, 1), (4, 2, 1), (9, 2, 1)]
    cockpit = Cockpit()
    for lap in (1, 2, 3):
        cockpit.run(0.5)
        cockpit.assert_at_rest(HOME)
        cockpit.send("waypoints", kit.path(route))
        cockpit.run(seconds)
        assert cockpit.visits(route[0]) == lap
        cockpit.clock -= round((seconds + 0.5) * 1e9)
        cockpit.put(HOME)
        cockpit.tick()


def test_an_invalid_parameter_in_flight_changes_nothing_and_a_valid_one_takes_effect():
    cockpit = Cockpit()
    cockpit.cruise((40, 0, 1))
    with pytest.raises(InvalidProblem, match=r"limits.speed: must not be negative"):
        cockpit.configure({"limits.speed": -1})
    cockpit.configure({"limits.speed": 3})
    cockpit.run_until("arrived")
    assert cockpit.speeds.max() > 2.9
    cockpit.assert_smooth_within(speed=3)


def test_a_limit_lowered_below_the_present_speed_slows_the_vehicle_and_the_flight_goes_on():
    cockpit = Cockpit()
    cockpit.cruise((12, 0, 1))
    cockpit.configure({"limits.speed": 1})
    cockpit.run_until("arrived")
    assert cockpit.speeds[550:].max() <= 1 + 1e-5
    assert cockpit.message == "arrived"
    cockpit.assert_at_rest((12, 0, 1))
    cockpit.assert_smooth_within()


def test_nothing_flies_on_a_default_that_stands_in_for_an_invalid_parameter():
    cockpit = Cockpit()
    settings, rejected = sift({"limits.speed": "slow"})
    cockpit.navigator.configure(settings, rejected)
    cockpit.send("goal_pose", kit.goal(ONES))
    assert cockpit.message.startswith("waiting for valid parameters; rejected limits.speed")
    cockpit.configure({"limits.speed": 0.5})
    assert cockpit.message == "flying"


def test_a_new_frame_drops_everything_from_the_old_one():
    cockpit = Cockpit()
    cockpit.cruise()
    cockpit.configure({"frame_id": "world"})
    cockpit.run(2)
    assert cockpit.message.startswith("waiting for odometry; refused odom: frame_id")
    cockpit.assert_smooth_within()


def test_a_slow_solve_does_not_let_a_waiting_plan_begin_and_then_snap_back(monkeypatch):
    cockpit, solve = Cockpit(), solving.plan
    cockpit.send("goal_pose", kit.goal((20, 0, 1)))

    def slow(*arguments, **options):
        monkeypatch.undo()
        for _ in range(90):  # the stream goes on meanwhile
            cockpit.clock += 10**7
            cockpit._states.append(cockpit.navigator.timeline.setpoint().state)
        cockpit.vehicle = cockpit.states[-1, :2].copy()
        return solve(*arguments, **options)

    monkeypatch.setattr(solving, "plan", slow)
    cockpit.send("goal_pose", kit.goal((0, 20, 1)))
    cockpit.run_until("arrived")
    cockpit.assert_smooth_within()
    cockpit.assert_at_rest((0, 20, 1))


@pytest.mark.parametrize("seconds", np.arange(2.5, 5, 0.25))
def test_a_required_corridor_that_is_cleared_still_holds_the_brake(seconds):
    bend = ((-1, -0.3, 0), (6, 0.3, 2)), ((5.4, -0.3, 0), (6, 8, 2))
    cockpit = Cockpit({"require_corridor": True})
    cockpit.send("corridor", kit.boxes(*bend))
    cockpit.send("goal_pose", kit.goal((5.7, 7, 1)))
    cockpit.run(seconds)
    cockpit.send("corridor", kit.boxes())
    cockpit.run(4)
    assert cockpit.state == "waiting" and inside(cockpit.positions, *bend)


def test_a_flight_too_long_to_stamp_is_refused():
    cockpit = Cockpit({"objective.total_time": 1e10})
    cockpit.send("goal_pose", kit.goal((2, 0, 1)))
    assert "refused goal_pose: the flight would take" in cockpit.message
