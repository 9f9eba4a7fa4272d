"""Distance queries and cells, against brute force."""

import numpy as np
import pytest
from scipy.optimize import linprog
from scipy.spatial import HalfspaceIntersection
from support.maps import gaps

from bilevel_planner import Map
from bilevel_planner.maps.box_tree import box_tree, distances
from bilevel_planner.maps.cells import cell_around
from bilevel_planner.maps.occupancy import octree_map

NO_WALLS = np.zeros((0, 4))


def clutter(kind, rng):
    if kind == "points":
        return Map(rng.uniform(-3, 3, (400, 3)).repeat(rng.integers(1, 20, 400), axis=0))
    sides = 2 ** rng.integers(0, 3, (150, 1))
    return octree_map(0.1, np.hstack([rng.integers(-8, 8, (150, 3)) * 4, sides]), [], "free")


@pytest.mark.parametrize("kind", ["points", "cubes"])
def test_distances_are_exact_while_the_tree_grows(kind):
    rng = np.random.default_rng(0)
    obstacles, points = clutter(kind, rng), rng.uniform(-5, 5, (500, 3))
    tree = box_tree(obstacles.obstacles)
    for horizon in (0.3, 100.0):
        expected = np.minimum(gaps(obstacles, points), horizon)
        assert distances(tree, points, horizon) == pytest.approx(expected, abs=1e-12)


@pytest.mark.parametrize("kind", ["points", "cubes"])
@pytest.mark.parametrize("seed", range(8))
def test_a_cell_holds_its_segment_and_keeps_the_clearance_everywhere(kind, seed):
    rng = np.random.default_rng(seed)
    obstacles, least = clutter(kind, rng), 0.0
    while least < 0.05:
        a, b = rng.uniform(-2, 2, (2, 3))
        least = gaps(obstacles, np.linspace(a, b, 400)).min()
    clearance = least - 1e-3
    faces = cell_around(box_tree(obstacles.obstacles), tuple(a), tuple(b), clearance, 2.0, NO_WALLS)
    normals, offsets = faces[:, :3], faces[:, 3]
    assert (np.array([a, b]) @ normals.T <= offsets).all()

    corners = HalfspaceIntersection(np.c_[normals, -offsets], (a + b) / 2).intersections
    weights = rng.dirichlet(np.full(len(corners), 0.05), 1000)  # mostly near edges and faces
    nearest = gaps(obstacles, np.vstack([corners, weights @ corners])).min()
    assert nearest >= clearance - 1e-7

    for face in range(len(faces)):
        others = np.delete(faces, face, axis=0)
        beyond = linprog(-normals[face], others[:, :3], others[:, 3], bounds=(-99, 99))
        assert -beyond.fun > offsets[face] - 1e-6, "the face is redundant"


def test_a_cell_in_a_tight_gap_has_the_whole_width():
    sides = np.array([(x, y, 0.0) for x in np.arange(-2, 2, 0.01) for y in (-0.251, 0.251)])
    faces = cell_around(box_tree(sides), (-1.0, 0.0, 0.0), (1.0, 0.0, 0.0), 0.25, 1.0, NO_WALLS)
    assert len(faces) == 6
    assert np.sort(faces[:, 3])[:2] == pytest.approx([0.001, 0.001], abs=3e-4)
