import math
from contextlib import ExitStack

import numpy as np
import pytest
from support.autopilot.rig import CoreRig

# isort: split
from support.autopilot.mavlink_face import MavlinkFace
from support.autopilot.stand_in import ARM, SET_MODE, ArduPilot, Px4

both = pytest.mark.parametrize("firmware", [Px4, ArduPilot])
ROUTE = [(5, 2, 2), (5, 6, 2)]


@pytest.fixture
def connected():
    def connected(firmware=Px4, height=0.0, **options):
        rig = CoreRig(firmware(height), **options)
        stack.callback(rig.close)
        rig.connect()
        return rig

    with ExitStack() as stack:
        yield connected


@pytest.fixture
def airborne(connected):
    def airborne(firmware=Px4, **options):
        rig = connected(firmware, 1.5, **options)
        assert rig.vehicle.offboard() == 0
        rig.until(lambda: rig.in_control)
        return rig

    return airborne


@both
def test_a_whole_flight_over_a_bad_link(connected, firmware):
    rig = connected(firmware, link_faults={"loss": 0.2, "late": 0.2})
    rig.take_off()
    assert rig.vehicle.position == pytest.approx((1, 2, 1.5), abs=0.2)
    rig.fly(*ROUTE)
    assert rig.arrive() < 0.2
    rig.land()
    assert rig.controls == [False, True, False]
    assert "reset" not in rig.log
    assert max(rig.ages) > 0.03, "a late packet is stamped as old"


def test_each_term_of_the_feedforward_helps(airborne):
    errors = []
    for terms in ({"drag": 0, "attitude_lag": 0}, {"attitude_lag": 0}, {}):
        rig = airborne(**terms)
        rig.fly(*ROUTE)
        errors.append(rig.arrive())
    assert errors[0] > 2 * errors[1] > 2.5 * errors[2]


@pytest.mark.parametrize(("cancel", "offset"), [(False, 0.4), (True, 0)])
def test_a_bias_in_the_estimated_velocity_is_cancelled(airborne, cancel, offset):
    rig = airborne(cancel_velocity_bias=cancel)
    rig.vehicle.velocity_error[:] = 0.4, 0, 0
    rig.run(5)
    assert rig.vehicle.position == pytest.approx((1 - offset, 2, 1.5), abs=0.05)


@both
def test_nothing_is_armed_and_no_mode_changes_unless_asked_and_allowed(connected, firmware):
    rig = connected(firmware, allow_arming=False)
    assert rig.call("takeoff") == (
        False,
        "cannot take off: it is not armed; arm it, or set allow_arming",
    )
    assert rig.call("land") == (False, "cannot land: it is not armed")
    rig.vehicle.commander.arm()
    rig.run(1.5)
    assert rig.vehicle.commands == []
    rig.take_off()
    assert ARM not in rig.vehicle.commands
    assert rig.call("takeoff") == (False, "cannot take off: it is in the air already")


@both
def test_a_refusal_to_arm_is_the_answer_and_leaves_no_take_off_waiting(connected, firmware):
    rig = connected(firmware)
    rig.vehicle.armable = False
    success, message = rig.call("takeoff")
    assert not success
    assert message.startswith("could not arm: the autopilot refused (denied)")
    rig.vehicle.commander.arm()
    assert rig.run(3) == 0


@both
@pytest.mark.parametrize("mode", ["PILOT", "HOLD"])
def test_a_pilot_who_takes_over_a_take_off_keeps_the_vehicle(connected, firmware, mode):
    rig = connected(firmware, takeoff_height=4.0)
    assert rig.call("takeoff")[0]
    rig.until(lambda: rig.vehicle.position[2] > 1)
    rig.vehicle.pilot(mode=getattr(firmware, mode))
    sent = list(rig.vehicle.commands)
    rig.run(4)
    assert not rig.call("land")[0]
    assert not rig.call("takeoff")[0]
    assert (rig.vehicle.commands, rig.controls) == (sent, [False])


@both
def test_a_take_over_stops_the_route_and_a_hand_back_does_not_jump(airborne, firmware):
    rig = airborne(firmware)
    rig.fly(*ROUTE)
    rig.run(2)
    rig.vehicle.pilot((0, -2, 0), yaw_rate=1.5)
    sent = list(rig.vehicle.commands)
    rig.run(2)
    rig.vehicle.pilot(mode=firmware.HOLD)
    rig.run(4)
    assert not rig.call("land")[0]
    assert (rig.in_control, rig.vehicle.commands) == (False, sent)
    heading = rig.vehicle.simulator.state.yaw
    rig.vehicle.offboard()
    assert rig.run(3) < 0.3
    assert rig.vehicle.simulator.state.yaw == pytest.approx(heading, abs=0.02)
    assert (rig.in_control, rig.state) == (True, "stopped")


def test_land_cuts_a_take_off_short(connected):
    rig = connected(takeoff_height=5.0)
    rig.call("takeoff")
    rig.run(2.5)
    rig.land()
    assert SET_MODE not in rig.vehicle.commands


def test_a_take_off_that_ardupilot_was_given_by_another_is_not_cancelled(connected):
    rig = connected(ArduPilot)
    rig.vehicle.offboard()
    rig.vehicle.commander.arm()
    rig.run(1.5)
    assert rig.vehicle.command(22, [0] * 6 + [2]) == 0
    rig.until(lambda: rig.in_control)
    assert rig.vehicle.position[2] > 1.8


@pytest.mark.parametrize("drift", [0.3, 3.0])
def test_px4_armed_again_in_offboard_mode_is_kept_on_the_ground(airborne, drift):
    rig = airborne()
    rig.land()
    rig.run(1)
    rig.vehicle.commander.arm()
    rig.until(lambda: rig.in_control)
    rig.vehicle.velocity_error[2] = 0.3
    for _ in range(round(drift / 0.05)):
        rig.vehicle.position_error[2] -= 0.05  # which no counter reports as a reset
        assert rig.run(0.2) == 0
    rig.vehicle.reset_estimator((0, 0, -0.1))
    assert rig.run(3) == 0
    assert rig.vehicle.targets[-1][1].velocity[2] <= 0
    rig.take_off()
    assert rig.vehicle.position[2] > 1


def test_px4_armed_on_the_ground_is_kept_down_before_its_change_of_mode_is_heard(connected):
    rig = connected()
    rig.vehicle.commander.arm()
    rig.run(0.5)
    assert rig.vehicle.offboard() == 0
    rig.until(lambda: rig.in_control)
    assert max(target.position[2] for _, target in rig.vehicle.targets[-10:]) < -0.3


def test_px4_that_is_kept_on_the_ground_climbs_for_a_route(connected):
    rig = connected()
    rig.vehicle.commander.arm()
    assert rig.vehicle.offboard() == 0
    rig.until(lambda: rig.in_control)
    assert rig.run(1) == 0
    rig.fly((1, 2, 0.8))
    rig.arrive()
    rig.run(2)
    assert rig.vehicle.position[2] == pytest.approx(0.8, abs=0.15)


@pytest.mark.parametrize(
    ("fault", "problem"),
    [({"planner_alive": False}, "no setpoints"), ({"setpoint_age": 0.6}, "not fresh")],
)
def test_without_fresh_setpoints_the_failsafe_acts_and_is_left_alone(airborne, fault, problem):
    rig = airborne()
    rig.fly(*ROUTE)
    rig.run(1)
    vars(rig).update(fault)
    rig.step()
    sent = len(rig.vehicle.targets)
    rig.run(0.8)
    assert problem in rig.problems
    rig.run(0.6)
    rig.planner_alive, rig.setpoint_age = True, 0.0
    rig.run(1)
    assert (len(rig.vehicle.targets), rig.vehicle.mode, rig.in_control) == (sent, "AUTO.RTL", False)


@both
def test_after_a_lost_link_the_vehicle_is_held_where_it_is_found(airborne, firmware):
    rig = airborne(firmware)
    rig.face.loss = 1
    rig.vehicle.pilot((2, 0, 0))
    rig.run(4.5)
    assert not rig.in_control
    assert "no autopilot is heard at udpin:127.0.0.1:" in rig.problems
    rig.vehicle.pilot()
    rig.run(4)
    rig.face.loss = 0
    rig.until(lambda: rig.vehicle.offboard() == 0)
    assert rig.run(4) < 0.3
    assert (rig.in_control, rig.problems) == (True, "")


@both
def test_after_a_reboot_it_asks_for_its_streams_again(connected, firmware):
    rig = connected(firmware)
    rig.vehicle.reboot()
    rig.until(lambda: "the autopilot has restarted" in rig.log)
    rig.until(lambda: rig.log.count("connected to") == 2)
    rig.face.reboot()
    rig.until(lambda: rig.log.count("connected to") == 3)
    rig.run(4)
    assert float(rig.bridge.figures()["odom_rate"]) >= 24
    rig.take_off()


@both
def test_a_small_reset_is_reported_and_the_route_goes_on_unmoved(airborne, firmware):
    rig = airborne(firmware)
    rig.fly((4, 2, 1.5))
    rig.run(1.5)
    rig.vehicle.reset_estimator((0.2, -0.3, 0.2), yaw=0.2)
    rig.arrive()
    assert np.abs(np.array(rig.path)[:, 1:] - (2, 1.5)).max() < 0.08
    assert rig.vehicle.simulator.state.yaw == pytest.approx(1, abs=0.03)
    assert "the estimator was reset, by 0.41 m and 11°" in rig.log
    rig.vehicle.reset_estimator((0, -0.3, 0))
    rig.run(0.2)
    assert "stopping the route" in rig.log, "small ones add up"


@pytest.mark.parametrize(
    ("firmware", "has_stop_service", "jump", "yaw"),
    [(Px4, True, (0, 20, -3), 0), (ArduPilot, True, (0, 0, 0), 2), (Px4, False, (0, 2, 1), -1)],
)
def test_a_large_reset_stops_the_route_and_moves_nothing(
    airborne, firmware, has_stop_service, jump, yaw
):
    rig = airborne(firmware)
    rig.has_stop_service = has_stop_service
    rig.fly((20, 2, 1.5))
    rig.run(3)
    before, heading = rig.vehicle.position, rig.vehicle.simulator.state.yaw
    rig.vehicle.reset_estimator(jump, yaw)
    assert rig.run(6) < 2.5
    assert rig.vehicle.position[1:] == pytest.approx(before[1:], abs=0.25)
    assert rig.vehicle.simulator.state.yaw == pytest.approx(heading, abs=0.1)
    assert (rig.state, rig.in_control) == ("stopped", True)
    assert rig.position == pytest.approx(rig.vehicle.sample().position, abs=0.01)


@both
def test_a_reset_just_before_a_hand_over_moves_nothing(airborne, firmware):
    rig = airborne(firmware)
    rig.vehicle.pilot()
    rig.run(2)
    rig.vehicle.offboard()
    rig.vehicle.reset_estimator((4, 0, 0))
    assert rig.run(3) < 0.3
    assert rig.in_control


@pytest.mark.parametrize("system", [1, 2])
def test_a_second_vehicle_is_neither_heard_nor_flown(connected, system):
    rig, other = connected(), Px4()
    face = MavlinkFace(other, rig.face.port, system)
    other.commander.arm()
    other.reset_estimator((50, 0, 0))
    for step in range(180):
        rig.face.loss = step > 65  # and not even once the first has fallen silent
        rig.step()
        other.advance(other.time + rig.period)
        face.exchange()
    face.close()
    assert rig.position == pytest.approx((1, 2, 0))
    assert (other.targets, other.commands) == ([], [])
    assert rig.log.count(f"ignoring vehicle {system}") == 1


@pytest.mark.parametrize(
    ("fault", "problem"),
    [({"top_rate": 4}, "odometry is too slow"), ({"delay": 0.15}, "the link is too slow")],
)
def test_a_slow_link_is_reported_until_it_mends(connected, fault, problem):
    rig = connected()
    vars(rig.face).update(fault)
    rig.face.reboot()
    rig.until(lambda: problem in rig.problems)
    rig.face.top_rate, rig.face.delay = math.inf, 0
    rig.until(lambda: not rig.problems)


@both
def test_an_autopilot_that_has_no_valid_estimate_is_named_and_not_flown(connected, firmware):
    rig = connected(firmware)
    rig.vehicle.position_error[0] = math.nan
    rig.run(2)
    sent = len(rig.vehicle.targets)
    rig.until(lambda: "no valid estimate" in rig.problems)
    assert (
        rig.call("takeoff")[1] == "cannot take off: the autopilot has no estimate of its position"
    )
    assert len(rig.vehicle.targets) == sent
    assert rig.position == pytest.approx((1, 2, 0))
