import numpy as np
from scipy import ndimage
from scipy.spatial import cKDTree

from bilevel_planner import Map
from bilevel_planner.maps.occupancy import floor_plan_map
from bilevel_planner.plots.scenery import Scenery

PATH = np.linspace([0.0, 0, 1], [10.0, 0, 1], 200)


def test_a_cloud_is_cut_off_above_the_flight_and_thinned_without_losing_a_lone_point():
    wall = np.random.default_rng(0).uniform([0, 2, 0], [10, 2, 3], (20_000, 3))
    scenery = Scenery(Map([*wall, [5, -2, 1], [5, 0, 0], [5, 50, 1]]), PATH, 0.3, 4)
    points = scenery.points(1000)
    assert 300 < len(points) <= 1000
    assert points[:, 2].max() <= 1.5 and points[:, 1].max() == 2 and [5, -2, 1] in points.tolist()
    assert cKDTree(points).query(wall[wall[:, 2] < 1.5])[0].max() < 0.4
    assert scenery.beside(10).tolist() == [[5, 0, 0]]


def test_a_turned_floor_plan_is_drawn_where_it_lies_with_its_unknown_space():
    occupied, free = np.zeros((10, 4), bool), np.ones((10, 4), bool)
    occupied[6, 3] = True
    free[2, 0] = False
    plan = floor_plan_map(1.0, (10, -2, np.pi / 2), occupied, free, "blocked")
    scenery = Scenery(plan, PATH, 0.3, 3)
    points = scenery.points(10_000)
    np.testing.assert_allclose([points.min(0), points.max(0)], [[3, 1, 0], [4, 2, 1.5]], atol=0.06)
    solid, unknown, (low, high) = scenery.from_above()

    def pixel(x, y):
        place = ([x, y, 0] @ scenery.rotation)[:2]
        return tuple(((place - low) / (high - low) * unknown.shape).astype(int))

    assert solid[pixel(3.5, 1.5)] and not solid[pixel(5, 0)]
    assert unknown[pixel(7.5, -1.5)] and unknown[pixel(5, 2.5)] and not unknown[pixel(5, 0)]


def test_the_cut_follows_a_flight_that_climbs_out_from_under_a_roof():
    roof, mast = [2, 0, 3], [9, 1, 4.5]
    scenery = Scenery(Map([roof, mast]), np.linspace([0.0, 0, 1], [10.0, 0, 5], 200), 0.3, 4)
    assert scenery.points(10).tolist() == [mast]
    assert scenery.beside(10).tolist() == [roof]
    assert ndimage.label(scenery.from_above()[0])[1] == 1
