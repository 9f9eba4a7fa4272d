"""Maps of cubes and pixels cover exactly the space that is not free."""

import numpy as np
import pytest

from bilevel_planner.maps.occupancy import floor_plan_map, octree_map
from bilevel_planner.obstacle_map import rotation_of


def inside(boxes, points):
    return ((boxes[:, :3] < points[:, None]) & (points[:, None] < boxes[:, 3:])).all(2).any(1)


def random_leaves(rng, corner, side):
    if side == 1 or (side < 8 and rng.random() < 0.5):
        return [(*corner, side, rng.integers(3))]
    children = corner + np.indices((2, 2, 2)).reshape(3, -1).T * (side // 2)
    return [leaf for child in children for leaf in random_leaves(rng, child, side // 2)]


@pytest.mark.parametrize("corners", [[(0, 0, 0)], [(-8, 0, 8), (16, -24, -8)], [(800, 0, -8)]])
def test_unknown_space_is_all_that_an_octree_leaves_out(corners):
    rng = np.random.default_rng(1)
    leaves = np.array([leaf for at in corners for leaf in random_leaves(rng, np.array(at), 8)])
    occupied, free = (leaves[leaves[:, 4] == kind, :4] for kind in (0, 1))
    points = rng.uniform(np.min(corners, 0) - 3, np.max(corners, 0) + 11, (3000, 3))

    def within(rows):
        return inside(np.hstack([rows[:, :3], rows[:, :3] + rows[:, 3:]]), points)

    blocked = octree_map(0.1, occupied, free, "blocked")
    assert (inside(blocked.obstacles, points * 0.1) == ~within(free)).all()
    known = octree_map(0.1, occupied, free, "free").obstacles
    assert (inside(known, points * 0.1) == within(occupied)).all()
    assert np.array_equal(known, blocked.obstacles[: blocked.occupied_count])


@pytest.mark.parametrize("yaw", [0.0, 0.7])
def test_a_floor_plan_has_walls_of_any_height_where_its_pixels_are(yaw):
    rng = np.random.default_rng(2)
    states = rng.integers(3, size=(5, 7)).repeat(2, 0).repeat(3, 1)
    pixels = rng.uniform(-2, 23, (2000, 2))
    column, row = (np.floor(pixels).astype(int) + 2).T
    state = np.pad(states, ((2, 13), (2, 2)), constant_values=2)[row, column]
    world = (pixels @ [1, 1j]) * 0.05 * np.exp(1j * yaw) + (3 - 4j)
    points = np.column_stack([world.real, world.imag, rng.uniform(-1e4, 1e4, len(world))])
    for unknown, expected in (("blocked", state != 1), ("free", state == 0)):
        plan = floor_plan_map(0.05, (3, -4, yaw), states == 0, states == 1, unknown)
        assert (inside(plan.obstacles, points @ rotation_of(plan)) == expected).all()
