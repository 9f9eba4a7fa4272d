import numpy as np
import pytest
from scipy.spatial import ConvexHull

from bilevel_planner import Box, Hull
from bilevel_planner.messages.cell_edges import edges_of
from bilevel_planner.regions import faces_of


def as_set(edges):
    return {tuple(sorted(map(tuple, edge))) for edge in np.round(edges, 6).tolist()}


@pytest.mark.parametrize("seed", range(3))
def test_a_hull_s_edges_are_those_that_qhull_finds(seed):
    points = np.random.default_rng(seed).uniform(-3, 3, (12, 3))
    pairs = ConvexHull(points).simplices[:, [[0, 1], [1, 2], [0, 2]]].reshape(-1, 2)
    assert as_set(edges_of(faces_of(Hull(points))).reshape(-1, 2, 3)) == as_set(points[pairs])


def test_a_face_that_cuts_nothing_has_no_edge():
    faces = np.vstack([faces_of(Box((0, 0, 0), (1, 2, 3))), [0, 0, 1, 9]])
    lengths = np.linalg.norm(np.diff(edges_of(faces).reshape(-1, 2, 3), axis=1), axis=2)
    assert sorted(lengths.ravel()) == [1] * 4 + [2] * 4 + [3] * 4
