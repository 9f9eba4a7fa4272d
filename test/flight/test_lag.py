"""A vehicle that lags, is stuck, or is really elsewhere."""

import math

import numpy as np
import pytest
from support.cockpit import HOME, Cockpit, inside, kit
from support.simulated_cockpit import SimulatedCockpit

from bilevel_planner.flight.status import Level

LAP = [(12, 0, 2), (12, 10, 2), (0, 10, 3), (0, 20, 2)]


@pytest.mark.parametrize(
    "vehicle",
    [
        {"drag": 1.0, "noise": 0.15},
        {"drag": 1.0, "announces": False},
        {"drag": 1.0, "setpoint_delay": 0.3, "odom_delay": 0.3},
    ],
)
def test_the_reference_slows_along_its_path_for_a_vehicle_that_lags(vehicle):
    cockpit = SimulatedCockpit({"limits.speed": 4}, **vehicle)
    cockpit.send("waypoints", kit.path(LAP))
    path = cockpit.navigator.timeline.latest.path
    cockpit.run_until("arrived")
    cockpit.run(5)
    assert (cockpit.message, cockpit.plans) == ("arrived", 1) and "slowed" in cockpit.log
    assert [cockpit.visits(point, 0.03) for point in LAP] == [1] * len(LAP)
    places = path(np.linspace(0, path.duration, 20_000))[:, :3]
    off_path = np.linalg.norm(cockpit.positions[::50, None] - places, axis=2).min(axis=1)
    assert off_path.max() < 0.005 and cockpit.errors.max() < 2.2
    cockpit.assert_at_rest(LAP[-1])
    cockpit.assert_smooth_within(speed=4)


def test_the_pace_settles_for_a_steady_lag():
    cockpit = SimulatedCockpit({"limits.speed": 4}, setpoint_delay=0.4)
    cockpit.send("goal_pose", kit.goal((200, 0, 1)))
    cockpit.run(20)
    assert np.ptp(cockpit.speeds[1200:]) < 0.5 and 2 < cockpit.speeds[-1] < 3.5


@pytest.mark.parametrize("replans", [False, True])
def test_it_waits_for_a_stuck_vehicle_and_goes_on_when_that_follows(replans):
    cockpit = Cockpit()
    cockpit.obeys = False
    cockpit.send("waypoints", kit.path([(0.6, 0, 1), (9, 0, 1)]))
    for step in range(60):
        if replans:
            cockpit.send("corridor", kit.boxes(((-1, -1, 0), (10, 1, 2 + step / 100))))
        cockpit.run(0.1)
    cockpit.assert_at_rest()
    assert cockpit.positions[-1, 0] < 3 and cockpit.message == "flying; slowed, as the vehicle lags"
    while cockpit.state == "flying":
        cockpit.vehicle[0] += 0.2 * (cockpit.states[-1, 0] - cockpit.vehicle[0])
        cockpit.run(0.05)
    assert cockpit.message == "arrived"
    cockpit.assert_smooth_within()


def test_it_gives_up_on_a_vehicle_that_never_follows():
    cockpit = Cockpit()
    cockpit.obeys = False
    cockpit.send("goal_pose", kit.goal((0, 0, 9)))
    cockpit.run(18)
    assert cockpit.state == "stopped" and "has come no nearer" in cockpit.log
    cockpit.assert_at_rest(HOME)  # so that arming it later does not launch it


def shove(cockpit, offset, velocity=(0, 0, 0)):
    cockpit.obeys, position = False, cockpit.vehicle[0, :3] + offset
    for step in range(6):
        cockpit.put(position + 0.05 * step * np.array(velocity), velocity)
        cockpit.run(0.05)
    cockpit.obeys = True


def test_a_vehicle_that_is_elsewhere_restarts_with_its_velocity_cut_to_the_limit():
    cockpit = Cockpit()
    cockpit.cruise()
    shove(cockpit, (0, 3, 0), (0, 4, 0))
    segment = cockpit.navigator.timeline.latest
    assert segment.flat_output(segment.start)[1, :3] == pytest.approx((0, 2, 0), abs=0.05)
    assert "restarted from odometry" in cockpit.message
    cockpit.run(7)
    assert cockpit.state == "flying" and "restarted" not in cockpit.message
    cockpit.run_until("arrived")
    cockpit.assert_at_rest((20, 0, 1))


def test_a_vehicle_that_drifts_aside_and_stays_there_restarts():
    cockpit = Cockpit()
    cockpit.control(True)
    cockpit.cruise()
    cockpit.obeys = False
    for _ in range(100):
        cockpit.vehicle[0, 1] = min(cockpit.vehicle[0, 1] + 0.1, 2.5)
        cockpit.run(0.05)
    assert cockpit.log.count("restarted from odometry") == 1


def test_one_wild_position_moves_nothing():
    cockpit = Cockpit()
    cockpit.cruise()
    cockpit.send("odom", kit.odometry((9, 9, 9)), tick=False)
    cockpit.navigator.tick()
    cockpit.run_until("arrived")
    assert cockpit.plans == 1
    cockpit.assert_smooth_within()


def test_one_wild_position_does_not_move_a_hold_nor_restart_a_vehicle_that_lags():
    cockpit = Cockpit()
    cockpit.obeys = False
    for _ in range(2):
        cockpit.send("odom", kit.odometry((9, 9, 9)), tick=False)
        cockpit.navigator.tick()
        cockpit.run(0.5)
        cockpit.send("goal_pose", kit.goal((9, 0, 1)))
        cockpit.run(4)
    assert cockpit.plans == 1
    cockpit.assert_smooth_within()


def test_it_stops_after_three_restarts_in_a_row():
    cockpit = Cockpit()
    cockpit.control(True)
    cockpit.cruise((40, 0, 1))
    for _ in range(4):
        shove(cockpit, (0, 3, 0))
        cockpit.run(1)
    cockpit.run_until("stopped")
    assert cockpit.plans == 4 and "elsewhere 4 times in a row" in cockpit.message


def test_no_restart_strands_the_hold_outside_the_bounds():
    cockpit = Cockpit({"bounds.max": [math.inf, 1, math.inf]})
    cockpit.control(True)
    cockpit.cruise()
    shove(cockpit, (0, 3, 0))
    cockpit.run_until("stopped")
    assert "where it may not be" in cockpit.message and cockpit.positions[:, 1].max() < 1
    cockpit.assert_smooth_within()


@pytest.mark.parametrize("space", ["corridor", "bounds", "both"])
def test_a_vehicle_a_little_outside_flies_straight_back_in(space):
    cell = ((0.2, -1, 1.3), (9, 1, 3))
    low = [0.2, -math.inf, 1.3]
    cockpit = Cockpit({"bounds.min": low} if space != "corridor" else {})
    if space != "bounds":
        cockpit.send("corridor", kit.boxes(((0.2, -1, 1.3 - (space == "both")), cell[1])))
    assert "holding a little outside" in cockpit.message
    assert cockpit.navigator.status.level is Level.WARN
    cockpit.send("goal_pose", kit.goal((8, 0, 2)))
    cockpit.run(0.5)
    cockpit.send("goal_pose", kit.goal((8, 0.5, 2)))
    assert cockpit.message == "flying; outside the corridor or bounds, so flying straight back in"
    cockpit.run_until("arrived")
    entered = np.argmax((cockpit.positions >= (0.2, -1, 1.3)).all(axis=1))
    assert inside(cockpit.positions[entered:], cell) and cockpit.message == "arrived"
    way = cockpit.positions[:entered] - HOME
    assert np.abs(np.cross(way, way[-1])).max() < 1e-9 and np.linalg.norm(way[-1]) < 0.45
    cockpit.assert_at_rest((8, 0.5, 2))
    cockpit.assert_smooth_within()


def test_it_does_not_come_back_in_for_a_route_that_has_no_plan():
    cockpit = Cockpit({"bounds.min": [-math.inf, -math.inf, 1.2]})
    cockpit.send("goal_pose", kit.goal((8, 0, 0.5)))
    cockpit.run(2)
    assert "refused goal_pose" in cockpit.message
    cockpit.assert_at_rest(HOME)


def test_a_route_that_was_stopped_while_it_waited_no_longer_answers_for_its_path():
    cockpit = Cockpit()
    cockpit.control(True)
    cockpit.obeys = False
    cockpit.send("goal_pose", kit.goal((9, 0, 1)))
    cockpit.run(5)
    cockpit.navigator.stop()
    cockpit.send("corridor", kit.boxes(((-1, -1, 0), (4, 1, 2))))
    assert cockpit.message == "stopped until start is called"


def test_lag_is_seen_in_odometry_that_has_no_velocity():
    cockpit = Cockpit({"max_tracking_error": 0.05})  # so that every move looks like a jump
    cockpit.obeys = False
    cockpit.send("goal_pose", kit.goal((30, 0, 1)))
    for _ in range(80):
        cockpit.run(0.05)
        cockpit.vehicle[0, 0] = min(cockpit.vehicle[0, 0] + 0.03, cockpit.positions[-1, 0])
    assert "slowed" in cockpit.log and cockpit.positions[-1, 0] < cockpit.vehicle[0, 0] + 1
