import math

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from bilevel_planner.sim import lidar
from bilevel_planner.sim.quadrotor import Airframe, hovering
from bilevel_planner.sim.ray_casting import cast
from bilevel_planner.sim.world import World
from bilevel_planner.sim.worlds import START, WORLDS


def test_a_trunk_hides_the_wall_behind_it():
    world = World(np.array([[3.0, 0, 0, 3, 0, 5, 0.5]]), np.array([[6.0, -9, 0, 7, 9, 3]]))
    rays = np.array([[1, 0, 0], [0.8, 0.6, 0], [-0.6, 0, -0.8], [-1, 0, 0], [0, 0, 1]])
    ranges = cast(world, np.array([0.0, 0, 2]), rays, 10)
    np.testing.assert_allclose(ranges, [2.5, 7.5, 2.5, np.nan, np.nan])
    assert np.isnan(cast(world, np.array([0.0, 0, 2]), rays, 7)[1])


@pytest.mark.parametrize("kind", WORLDS)
def test_each_ray_ends_on_a_surface_and_passes_through_nothing(kind):
    """Sphere tracing, which uses only distances, is the independent answer."""
    world, origin = WORLDS[kind](1), np.array(START)
    rays = Rotation.random(200, random_state=0).apply([1, 0, 0])
    ranges = cast(world, origin, rays, 12)
    hit = ~np.isnan(ranges)
    assert hit.sum() > 80
    assert abs(world.distance(origin + rays[hit] * ranges[hit, None])).max() < 1e-9
    traced = np.zeros(len(rays))
    for _ in range(40):
        traced = np.minimum(traced + world.distance(origin + rays * traced[:, None]), 12)
    assert (traced[hit] <= ranges[hit] + 1e-9).all()
    assert np.median(ranges[hit] - traced[hit]) < 1e-6
    assert (world.distance(origin + rays * traced[:, None])[~hit] > 1e-4).all()


def test_a_scan_is_in_the_axes_of_a_tilted_vehicle_and_differs_from_the_last():
    world, turn = WORLDS["building"](2), Rotation.from_euler("xyz", [0.3, -0.4, 2])
    state = hovering(Airframe(), START)._replace(quaternion=tuple(turn.as_quat()))
    sensor = lidar.Lidar(world, rays=500)
    points, later = sensor.scan(state), sensor.scan(state)
    assert not np.allclose(points, later, atol=0.1)
    points = points[np.isfinite(points[:, 0])]
    assert abs(world.distance(turn.apply(points) + START)).max() < 5 * lidar.RANGE_NOISE
    rise = abs(points[:, 2]) / np.linalg.norm(points, axis=1)
    assert rise.max() == pytest.approx(math.sin(lidar.HALF_FIELD))
