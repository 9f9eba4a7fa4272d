import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from bilevel_planner import Ball, Box, Hull, InvalidProblem, OrientedBox, Polytope
from bilevel_planner.solver.bilevel.sets import Sets

TURN = Rotation.from_euler("xyz", [0.3, -0.5, 1.1])
SQUARE = np.array([[-1, -1, 0], [-1, 1, 0], [1, 1, 0], [1, -1, 0.0]])
FAR = np.array([448e3, 5411e3, 300])


def in_turned_box(half, center=0.0):
    return lambda p: center + TURN.apply(np.clip(TURN.inv().apply(p - center), -half, half))


NEAREST = {
    "box": (Box([0, 0, 1], [1, 2, 1]), lambda p: np.clip(p, [0, 0, 1], [1, 2, 1])),
    "cube": (OrientedBox([1, 1, 1], [2, 2, 2]), lambda p: np.clip(p, 0, 2)),
    "turned": (
        OrientedBox([0, 0, 0], [1, 2, 4], [0.3, -0.5, 1.1]),
        in_turned_box(np.r_[0.5, 1, 2]),
    ),
    "ball": (Ball([0, 0, 0], 2), lambda p: p / max(np.linalg.norm(p) / 2, 1)),
    "ball of no size": (Ball([1, 2, 3], 0), lambda p: [1, 2, 3]),
    "repeated half-space": (Polytope([[0, 0, 5]] * 3, [5] * 3), lambda p: [*p[:2], min(p[2], 1)]),
    "everywhere": (Polytope([[0, 0, 0]], [1]), lambda p: p),
    "gate": (Hull(TURN.apply(SQUARE)), in_turned_box(np.r_[1, 1, 0])),
    "segment": (Hull(TURN.apply([[-1, 0, 0], [1, 0, 0]])), in_turned_box(np.r_[1, 0, 0])),
    "point": (Hull([[1, 2, 3]]), lambda p: [1, 2, 3]),
}


def test_each_row_goes_to_the_nearest_point_of_its_region():
    regions, answers = zip(*NEAREST.values(), strict=True)
    sets = Sets(regions, [(name,) for name in NEAREST])
    for points in np.random.default_rng(0).normal(0, 2, (100, len(regions), 3)):
        expected = [nearest(point) for nearest, point in zip(answers, points, strict=True)]
        assert sets.project(points) == pytest.approx(np.array(expected), abs=1e-8)


def test_a_gate_in_map_coordinates_is_not_lost_to_rounding():
    sets = Sets([Hull(FAR + TURN.apply(SQUARE))], [("goal",)])
    for point in FAR + np.random.default_rng(1).normal(0, 2, (100, 3)):
        expected = in_turned_box(np.r_[1, 1, 0], FAR)(point)
        assert abs(sets.project(point[None]) - expected).max() < 2e-8


def test_an_empty_region_is_named():
    sets = Sets([Polytope([[1, 0, 0], [-1, 0, 0]], [0, -1])], [("waypoints", 2, "region")])
    with pytest.raises(InvalidProblem, match=r"waypoints\[2\].region: is empty"):
        sets.project(np.zeros((1, 3)))
