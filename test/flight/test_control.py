"""Hand-overs between the planner and a pilot, with `in_control` and without."""

import math

import numpy as np
import pytest
from support.cockpit import HOME, Cockpit, kit
from support.simulated_cockpit import SimulatedCockpit

announced_or_not = pytest.mark.parametrize("announces", [True, False])


def hand_back(cockpit, seconds=3):
    """Give the planner control, and return how far the vehicle then moves and turns."""
    first, yaw = len(cockpit.flown), cockpit.simulator.state.yaw
    cockpit.commander.offboard()
    cockpit.commander.arm()
    cockpit.run(seconds)
    moved = np.linalg.norm(cockpit.flown[first:] - cockpit.flown[first], axis=1).max()
    return moved, abs(math.remainder(cockpit.simulator.state.yaw - yaw, math.tau))


@announced_or_not
@pytest.mark.parametrize("height", [0.65, 1.65])
def test_a_vehicle_that_lands_after_stop_stays_down_when_it_is_armed(announces, height):
    cockpit = SimulatedCockpit(start=(0, 0, height), announces=announces, ground=0.0)
    cockpit.send("goal_pose", kit.goal((9, 0, height)))
    cockpit.run(2)
    cockpit.navigator.stop()
    cockpit.run(6)
    cockpit.land()
    cockpit.run(1.5)
    assert hand_back(cockpit)[0] < 0.01 and cockpit.state == "stopped"


@announced_or_not
@pytest.mark.parametrize("lands", [False, True])
def test_a_finished_route_stays_finished(announces, lands):
    cockpit = SimulatedCockpit(announces=announces, ground=0.0)
    cockpit.send("waypoints", kit.path([(1, 0, 2), (2, 0, 2)]))
    cockpit.run_until("arrived")
    cockpit.land() if lands else cockpit.steer(3, (0, 2, 0))
    cockpit.run(7)
    assert hand_back(cockpit)[0] < 0.25
    cockpit.navigator.start()
    cockpit.send("corridor", kit.boxes(((-9, -9, -1), (9, 9, 4))))
    assert hand_back(cockpit, 1)[0] < 0.15 and cockpit.plans == 1


@announced_or_not
@pytest.mark.parametrize("angle", [3, -4])
def test_a_heading_that_the_pilot_chose_is_kept(announces, angle):
    cockpit = SimulatedCockpit(announces=announces)
    cockpit.steer(2, yaw_rate=angle / 2)
    assert hand_back(cockpit, 1)[1] < 0.03
    assert cockpit.states[-1, 0, 3] == pytest.approx(angle, abs=0.03)


@announced_or_not
def test_a_hold_does_not_chase_the_noise(announces):
    cockpit = SimulatedCockpit(start=(0, 0, 3), announces=announces, noise=0.15)
    cockpit.run(45)
    assert cockpit.errors.max() > 0.25
    assert not np.ptp(cockpit.states, axis=0).any()


def test_a_steady_offset_does_not_make_the_hold_creep():
    cockpit = Cockpit()
    cockpit.send("goal_pose", kit.goal((1, 0, 1)))
    cockpit.run_until("arrived")
    cockpit.obeys = False
    for _ in range(300):  # as a controller with no integral term sags
        cockpit.vehicle[0] += 0.1 * (cockpit.states[-1, 0] - (0, 0, 0.4, 0) - cockpit.vehicle[0])
        cockpit.run(0.05)
    cockpit.assert_at_rest((1, 0, 1))


def test_without_control_the_setpoint_is_the_vehicle_and_start_says_that_it_does_nothing():
    cockpit = SimulatedCockpit()
    cockpit.send("goal_pose", kit.goal((20, 0, 1)))
    cockpit.run(3)
    cockpit.commander.steer((0, 1, 0))
    cockpit.run(3)
    cockpit.navigator.start()
    cockpit.run(1)
    assert cockpit.errors[310:].max() < 0.12 and not cockpit.states[310:, 1:].any()
    assert cockpit.state == "stopped" and "start does nothing" in cockpit.message
    cockpit.steer(0)
    assert hand_back(cockpit)[0] < 0.15
    assert cockpit.message == "stopped until start is called; control was lost"
    cockpit.navigator.start()
    cockpit.run_until("arrived")
    cockpit.assert_at_rest((20, 0, 1))


def test_a_resumed_route_skips_no_waypoint_that_the_vehicle_had_yet_to_reach():
    cockpit = Cockpit()
    cockpit.control(True)
    cockpit.obeys = False
    cockpit.send("waypoints", kit.path([(0.6, 0, 1), (9, 0, 1)]))
    cockpit.run(3)
    cockpit.control(False)
    cockpit.control(True)
    cockpit.navigator.start()
    cockpit.obeys = True
    cockpit.run_until("arrived")
    assert cockpit.visits((0.6, 0, 1)) == 2


@pytest.mark.parametrize(("early", "state"), [(True, "stopped"), (False, "flying")])
def test_a_first_hand_over_sets_off_no_route_that_came_before_it(early, state):
    cockpit = Cockpit()
    cockpit.control(False)
    assert cockpit.message == "waiting for control"
    steps = [lambda: cockpit.control(True), lambda: cockpit.send("goal_pose", kit.goal((5, 0, 1)))]
    for step in steps[:: -1 if early else 1]:
        step()
        cockpit.run(0.5)
    assert cockpit.state == state


def test_in_control_a_hold_stays_put_wherever_the_vehicle_goes():
    cockpit = Cockpit()
    cockpit.control(True)
    cockpit.obeys = False
    cockpit.put((4, 0, 1))
    cockpit.run(6)
    cockpit.assert_at_rest(HOME)


def test_with_neither_control_nor_odometry_there_is_no_setpoint():
    cockpit = Cockpit()
    cockpit.control(False)
    cockpit.odometry = False
    cockpit.run(1)
    cockpit.control(True)
    assert not list(cockpit.topics.stream())
    cockpit.put((30, 0, 5))
    cockpit.odometry = True
    cockpit.run(0.2)
    cockpit.assert_at_rest((30, 0, 5))


def test_a_hold_that_follows_is_published_only_as_it_begins_and_ends():
    cockpit = Cockpit()
    cockpit.control(True)
    cockpit.cruise()
    cockpit.control(False)
    cockpit.run(1)
    cockpit.control(True)
    cockpit.run(1)
    assert [topic for topic, _ in cockpit.published].count("trajectory") == 3
