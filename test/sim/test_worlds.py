import numpy as np
import pytest
from scipy import ndimage

from bilevel_planner.sim.world import World
from bilevel_planner.sim.worlds import GOAL, START, WORLDS


def test_distances_are_to_the_nearest_of_ground_capsule_and_turned_box():
    capsules = np.array([[0.0, 0, 0, 0, 0, 5, 0.5], [9, 9, 9, 9, 9, 9, 1]])
    world = World(capsules, np.array([[10.0, -1, 0, 11, 1, 8]]), np.pi / 2)
    points = np.array([[2, 0, 4], [0, 0, 7], [9, 9, 12], [4, 15, 7], [-5, 0, 1]])
    np.testing.assert_allclose(world.distance(points), [1.5, 1.5, 2, 5, 1])


@pytest.mark.parametrize("kind", WORLDS)
def test_a_seed_gives_one_world_with_a_way_through_that_is_not_straight(kind):
    world, again, other = (WORLDS[kind](seed) for seed in (3, 3, 4))
    line = np.linspace(START, GOAL, 200)
    assert np.array_equal(world.distance(line), again.distance(line))
    assert not np.array_equal(world.distance(line), other.distance(line))
    assert world.distance(line).min() < 0.2 and world.distance(line[[0, -1]]).min() > 1
    step, half = 0.25, 14 if kind == "building" else 4
    grid = np.mgrid[-4:36:step, -half:half:step, 1.5:1.6]
    free = world.distance(grid.reshape(3, -1).T).reshape(grid.shape[1:3]) > 0.4
    parts = ndimage.label(free)[0][:, round(half / step)]
    assert parts[round(4 / step)] == parts[round((4 + GOAL[0]) / step)] != 0
