import math

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from bilevel_planner.autopilot import frames
from bilevel_planner.autopilot.targets import Target, with_feedforward
from bilevel_planner.autopilot.telemetry import Estimate
from bilevel_planner.reference_state import Reference

ZERO = (0.0, 0.0, 0.0)


def wxyz(roll, pitch, yaw):
    return np.roll(Rotation.from_euler("ZYX", [yaw, pitch, roll], degrees=True).as_quat(), 1)


@pytest.mark.parametrize(
    ("degrees", "nose", "left_wing"),
    [
        ((0, 0, 0), (0, 1, 0), (-1, 0, 0)),  # level, facing north
        ((0, 0, 90), (1, 0, 0), (0, 1, 0)),  # facing east
        ((0, 30, 180), (0, -0.866, 0.5), (1, 0, 0)),  # facing south, nose up
        ((30, 0, -90), (-1, 0, 0), (0, -0.866, 0.5)),  # facing west, right wing down
    ],
)
def test_attitudes_that_a_pilot_can_picture(degrees, nose, left_wing):
    estimate = Estimate.from_ned(1, (1, 2, -3), (4, 0, 0), wxyz(*degrees), ZERO, body_velocity=True)
    axes = Rotation.from_quat(estimate.attitude).apply(np.eye(3))
    assert axes[:2] == pytest.approx(np.array([nose, left_wing]), abs=1e-3)
    assert estimate.position == (2, 1, 3)
    assert estimate.velocity == pytest.approx(4 * np.array(nose), abs=1e-3)
    assert math.cos(estimate.yaw - math.radians(90 - degrees[2])) == pytest.approx(1)


def test_turning_right_and_pitching_up_are_negative_in_ros():
    estimate = Estimate.from_ned(1, ZERO, (1, 2, 3), wxyz(0, 0, 40), (0.1, 0.2, 0.3))
    assert (estimate.velocity, estimate.body_rates) == ((2, 1, -3), (0.1, -0.2, -0.3))
    assert estimate.yaw_rate == pytest.approx(-0.3)


def test_euler_angles_agree_with_scipy():
    for roll, pitch, yaw in np.random.default_rng(0).uniform(-3, 3, (20, 3)):
        expected = Rotation.from_euler("ZYX", [yaw, pitch, roll]).as_matrix()
        found = Rotation.from_quat(frames.from_euler(roll, pitch, yaw)).as_matrix()
        assert found == pytest.approx(expected)


@pytest.mark.parametrize(("enu", "ned"), [(0, 90), (90, 0), (-135, -135), (170 + 720, -80)])
def test_a_target_in_ned(enu, ned):
    target = Target((1, 2, 3), math.radians(enu), (4, 5, 6), (7, 8, 9), 0.5).swapped()
    assert target == ((2, 1, -3), pytest.approx(math.radians(ned)), (5, 4, -6), (8, 7, -9), -0.5)


@pytest.mark.parametrize("attitude", [(0, 0, 0, 0), (math.nan, 0, 0, 0)])
def test_an_estimate_with_no_attitude_is_invalid(attitude):
    assert not Estimate.from_ned(1, ZERO, ZERO, attitude, ZERO, body_velocity=True).valid


def test_the_feedforward_adds_drag_and_leads_only_the_horizontal_part():
    reference = Reference((1, 2, 3), (2, 0, 1), (0, 1, 2), (5, 0, 7), yaw=(7.0, 0.5, 0.0))
    target = with_feedforward(reference, drag=0.5, attitude_lag=0.2)
    assert target.acceleration == pytest.approx((1 + 1, 1 + 0.1, 2 + 0.5))
    assert target._replace(acceleration=ZERO) == ((1, 2, 3), 7 - math.tau, (2, 0, 1), ZERO, 0.5)
