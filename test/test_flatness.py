import numpy as np
import pytest
from scipy.spatial.transform import Rotation
from support.flights import SWERVE

from bilevel_planner import Trajectory
from bilevel_planner.flatness import flat_outputs, motion_of

H = 1e-5


def wild(seed):
    """Return one second of flight at steep tilts, with every derivative in play."""
    coefficients = np.random.default_rng(seed).normal(size=(1, 4, 6)) * [1, 1, 1, 0.4, 0.1, 0.03]
    return Trajectory([1.0], coefficients)


@pytest.mark.parametrize("drag", [0, 0.4])
@pytest.mark.parametrize("trajectory", [SWERVE, *map(wild, range(5))])
def test_the_map_agrees_with_newton_and_with_finite_differences(trajectory, drag):
    times = np.linspace(0.05, 0.95, 40) * trajectory.duration
    before, now, after = (motion_of(flat_outputs(trajectory, times + h), drag) for h in (-H, 0, H))

    force = now.rotation[..., 2] * now.thrust[:, None]
    net = force - [0, 0, 9.81] - drag * trajectory(times, 1)[:, :3]
    np.testing.assert_allclose(net, trajectory(times, 2)[:, :3], atol=1e-12)
    np.testing.assert_allclose(np.cos(now.tilt), force[:, 2] / now.thrust)
    attitude = Rotation.from_quat(now.quaternion)
    np.testing.assert_allclose(attitude.as_matrix(), now.rotation, atol=1e-12)
    yaw_error = attitude.as_euler("ZYX")[:, 0] - trajectory(times)[:, 3]
    np.testing.assert_allclose(np.cos(yaw_error), 1)

    turn = Rotation.from_matrix(before.rotation).inv() * Rotation.from_matrix(after.rotation)
    np.testing.assert_allclose(now.body_rates, turn.as_rotvec() / (2 * H), atol=1e-6)
    change = (after.body_rates - before.body_rates) / (2 * H)
    np.testing.assert_allclose(now.angular_acceleration, change, atol=1e-6)


def test_one_instant_gives_the_same_as_many():
    one, many = motion_of(SWERVE.flat_output(1.3)), motion_of(flat_outputs(SWERVE, [0.2, 1.3]))
    for single, stacked in zip(one, many, strict=True):
        np.testing.assert_allclose(single, stacked[1], atol=1e-12)
    assert one.quaternion.shape == (4,)


@pytest.mark.parametrize("acceleration", [(0, 0, -9.81), (0, 5, -9.81), (0, 0, -20)])
def test_singular_attitudes_stay_finite_rotations(acceleration):
    flat = np.ones((5, 4))
    flat[0, 3], flat[2, :3] = 0, acceleration
    motion = motion_of(flat)
    assert all(np.isfinite(part).all() for part in motion)
    np.testing.assert_allclose(motion.rotation @ motion.rotation.T, np.eye(3), atol=1e-8)
