import math
import pickle
from itertools import product

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import linprog
from scipy.spatial import ConvexHull
from scipy.spatial.transform import Rotation

from bilevel_planner import Ball, Box, Hull, InvalidProblem, OrientedBox, Polytope, Region
from bilevel_planner.input_limits import MAX_FACES, MAX_VERTICES
from bilevel_planner.regions import faces_of, middle_of, pack

FORMS = {
    Box: {"min": [0, 1, 2], "max": [3, 4, 5]},
    OrientedBox: {"center": [1, 2, 3], "size": [1, 0, 2], "rpy": [0.1, 0.2, 0.3]},
    Ball: {"center": [1, 2, 3], "radius": 2},
    Polytope: {"A": [[0, 0, 2], [3, 4, 0]], "b": [4, 5]},
    Hull: {"vertices": [[0, 0, 0], [1, 0, 0], [0, 1, 0], [0, 0, 1]]},
}
seeded = settings(max_examples=60, deadline=None, derandomize=True)
generators = st.integers(0, 2**32).map(np.random.default_rng)


def excess(region, points):
    faces = faces_of(region)
    return (np.atleast_2d(points) @ faces[:, :3].T - faces[:, 3]).max(axis=1)


@pytest.mark.parametrize(("form", "data"), FORMS.items())
def test_each_form_reads_and_writes_itself(form, data):
    region = Region.from_dict(data)
    assert type(region) is form
    assert region.to_dict() == data
    assert len({region, form(**data), pickle.loads(pickle.dumps(region))}) == 1


def test_a_region_keeps_its_own_copy_of_an_array():
    corner = np.zeros(3)
    box = Box(corner, corner + 1)
    corner[0] = 9
    assert box.min == (0, 0, 0)
    with pytest.raises(AttributeError):
        box.min = (1, 1, 1)


@seeded
@given(generators)
def test_an_oriented_box_turns_as_scipy_does(rng):
    center, size, rpy = rng.normal(size=3), rng.uniform(0, 3, 3), rng.uniform(-7, 7, 3)
    points = rng.normal(size=(50, 3)) * 2
    local = Rotation.from_euler("xyz", rpy).inv().apply(points - center)
    expected = (abs(local) - size / 2).max(axis=1)
    np.testing.assert_allclose(excess(OrientedBox(center, size, rpy), points), expected, atol=1e-12)


def test_a_box_is_the_oriented_box_that_is_not_turned():
    box, turned = Box((0, 1, 2), (2, 5, 8)), OrientedBox((1, 3, 5), (2, 4, 6))
    np.testing.assert_array_equal(faces_of(box), faces_of(turned))
    assert middle_of(box) == middle_of(turned) == (1, 3, 5)


def test_a_polytopes_faces_measure_metres_and_empty_rows_are_dropped():
    region = Polytope([[0, 0, 2e-200], [3e9, 4e9, 0], [0, 0, 0]], [4e-200, 5e9, 1])
    np.testing.assert_allclose(faces_of(region), [[0, 0, 1, 2], [0.6, 0.8, 0, 1]])
    assert middle_of(region) is None


@pytest.mark.parametrize("spell", [list, tuple, np.array, lambda row: list(map(int, row))])
def test_a_polytope_is_the_same_however_its_rows_are_spelt(spell):
    rows, offsets = [[0.0, 0.0, 2.0], [3.0, 4.0, 0.0]], [4.0, 5.0]
    quick = Region.from_dict({"A": rows, "b": offsets})
    other = Polytope([spell(row) for row in rows], spell(offsets))
    rows[0][0] = offsets[0] = 9.0
    assert quick == other == Polytope(np.array(other.A), np.array(other.b))
    assert faces_of(quick).tolist() == faces_of(other).tolist() == [[0, 0, 1, 2], [0.6, 0.8, 0, 1]]


@pytest.mark.parametrize("bad", [True, "1", None, math.nan, math.inf, -2e12, [1.0]])
@pytest.mark.parametrize("place", range(4))
def test_one_bad_number_among_a_polytopes_floats_is_refused(bad, place):
    x, y, z, offset = [bad if i == place else 1.0 for i in range(4)]
    with pytest.raises(InvalidProblem, match=r"^[Ab]\[1\]: "):
        Region.from_dict({"A": [[1.0, 0.0, 0.0], [x, y, z]], "b": [1.0, offset]})


@seeded
@given(generators, st.integers(4, 40))
def test_a_solid_hull_holds_the_points_that_qhull_does(rng, count):
    vertices, points = rng.normal(size=(count, 3)), rng.normal(size=(200, 3))
    planes = ConvexHull(vertices).equations
    expected = (points @ planes[:, :3].T + planes[:, 3]).max(axis=1)
    found = excess(Hull(vertices), points)
    np.testing.assert_array_equal(found <= 0, expected <= 0)
    assert (found >= expected - 1e-9).all()


@seeded
@given(generators, st.lists(st.sampled_from([0, 1e-9, 1e-6, 1e-3, 1, 50]), min_size=3, max_size=3))
def test_a_flat_or_thin_hull_reaches_as_far_as_its_vertices_and_no_farther(rng, widths):
    turn = Rotation.from_quat(rng.normal(size=4))
    vertices = turn.apply(rng.normal(size=(8, 3)) * widths) + rng.normal(size=3)
    faces = faces_of(Hull(vertices))
    assert excess(Hull(vertices), vertices).max() < 1e-12
    for direction in rng.normal(size=(3, 3)):
        farthest = linprog(-direction, faces[:, :3], faces[:, 3] + 1e-9, bounds=(None, None))
        assert -farthest.fun == pytest.approx((vertices @ direction).max(), abs=1e-4)


def test_a_hull_merges_coplanar_facets_even_at_map_coordinates():
    corners = np.add(list(product([0.0, 2.0], repeat=3)), (5e6, 4e5, 100))
    cube = Hull(np.vstack([corners, corners]))
    assert len(faces_of(cube)) == 6
    assert excess(cube, corners.mean(axis=0)) == pytest.approx(-1, abs=1e-8)


def test_packing_keeps_each_regions_faces_and_each_ball():
    regions = [Region.from_dict(data) for data in FORMS.values()]
    packed = pack(regions)
    assert packed.starts.tolist() == [0, 6, 12, 12, 14, 18]
    for i, region in enumerate(regions):
        found = packed.faces[packed.starts[i] : packed.starts[i + 1]]
        np.testing.assert_array_equal(found, faces_of(region))
    assert packed.capsules[2].tolist() == [1, 2, 3, 1, 2, 3, 2]
    assert np.isinf(packed.capsules[[0, 1, 3, 4], 6]).all()
    assert pack([]).faces.shape == (0, 4)


@pytest.mark.parametrize(
    ("data", "message"),
    [
        ({"min": [0, 2, 0], "max": [1, 1, 1]}, "min is above max in y"),
        ({"min": [0, 0, 0]}, "a region is one of"),
        ({"center": [0, 0, 0], "radius": 1, "rpy": [0, 0, 0]}, "a region is one of"),
        ({"centre": [0, 0, 0], "radius": 1}, "centre: unknown key; did you mean 'center'"),
        ({"a": [[0, 0, 1]], "b": [1]}, "a: unknown key; did you mean 'A'"),
        ({"center": [0, 0, 0], "radius": -1}, "radius: must not be negative"),
        ({"center": [0, 0, 0], "size": [1, -1, 1]}, "size: must not be negative"),
        ({"center": [0, math.inf, 0], "size": [1, 1, 1]}, "center: must be finite"),
        ({"A": [[1, 0, 0]], "b": [1, 2]}, "A has 1 rows, but b has 2"),
        ({"A": [[1, 0]], "b": [1]}, r"A\[0\]: expected three numbers"),
        ({"A": [[1.0, 0.0]], "b": [1.0]}, r"A\[0\]: expected three numbers"),
        ({"A": [{1.0, 2.0, 3.0}], "b": [1.0]}, r"A\[0\]: expected three numbers"),
        ({"A": [[0, 0, 0]], "b": [-1]}, "the region is empty"),
        ({"A": [[1e-300, 0, 0]], "b": [1e12]}, r"A\[0\]: .*from the origin"),
        ({"A": [[1, 0, 0]] * (MAX_FACES + 1), "b": [1]}, "the limit is 1,000"),
        ({"vertices": []}, "vertices: is empty"),
        ({"vertices": [[0, 0, 0]] * (MAX_VERTICES + 1)}, "the limit is 10,000"),
        ([0, 0, 0], "expected a map"),
    ],
)
def test_a_bad_region_is_refused_by_name(data, message):
    with pytest.raises(InvalidProblem, match=message):
        Region.from_dict(data)


def test_a_hull_with_too_many_faces_is_refused():
    points = np.random.default_rng(0).normal(size=(MAX_FACES, 3))
    with pytest.raises(InvalidProblem, match="faces; the limit is 1,000"):
        Hull(points / np.linalg.norm(points, axis=1, keepdims=True))
