from dataclasses import replace
from itertools import product
from xml.etree import ElementTree

import numpy as np
import pytest
from scipy import ndimage
from scipy.spatial import ConvexHull

from bilevel_planner import Ball, Box, Hull, Map, OrientedBox, Polytope, Problem, plan, sim
from bilevel_planner.plots import plot_plan
from bilevel_planner.plots.picture import figure_of
from bilevel_planner.surfaces import outline, surface

WINDOW = Box((-5, -5, -5), (5, 5, 5))
PROBLEM = Problem(
    [0, 0, 1],
    {"position": [4, 2, 1], "yaw": 1.0},
    waypoints=[{"region": Ball((2, 0, 1), 0.3)}, {"region": OrientedBox((3, 1, 1), (0, 1, 1))}],
    corridor=[Box((-1, -1, 0), (5, 3, 2))],
    bounds=Polytope([[0, 0, -1]], [0]),
    limits={"speed": 2, "thrust_min": 8, "thrust_max": 12},
)


def area(polygons):
    sums = (np.cross(p, np.roll(p, -1, axis=0)).sum(axis=0) for p in polygons)
    return sum(np.linalg.norm(total) / 2 for total in sums)


@pytest.mark.parametrize("seed", range(5))
def test_a_hulls_faces_have_the_area_that_qhull_finds(seed):
    points = np.random.default_rng(seed).uniform(-3, 3, (20, 3))
    faces = surface(Hull(points), WINDOW)
    assert area(faces) == pytest.approx(ConvexHull(points).area)
    shadow = np.pad(outline(faces, (0, 2)), [(0, 0), (0, 1)])
    assert area([shadow]) == pytest.approx(ConvexHull(points[:, ::2]).volume)


def test_flat_unbounded_and_distant_regions_have_the_right_faces():
    gate, floor = OrientedBox((1, 1, 1), (0, 2, 3), (0.3, 0.2, 1)), Polytope([[0, 0, -1]], [0])
    assert area(surface(gate, WINDOW)) == pytest.approx(2 * 6)
    assert area(surface(floor, WINDOW)) == pytest.approx(100)
    assert area(surface(floor, WINDOW, closed=True)) == pytest.approx(2 * 100 + 4 * 50)
    assert surface(Box((9, 9, 9), (10, 10, 10)), WINDOW, closed=True) == []


@pytest.mark.parametrize("size", list(product([0, 1], repeat=3)))
def test_a_shadow_may_be_a_line_or_a_point(size):
    corners = outline(surface(OrientedBox((1, 2, 3), size), WINDOW), (0, 1))
    np.testing.assert_allclose(np.ptp(corners, axis=0), size[:2], atol=1e-6)


def test_the_panels_show_the_plan_its_limits_and_the_flight():
    result = plan(PROBLEM)
    flight = sim.fly(result.trajectory, wind=(3, 0, 0))
    figure = figure_of(PROBLEM, result, flight, "")
    panels = {axes.get_title().partition(":")[0]: axes for axes in figure.axes}
    curve, limit = panels["Speed"].lines
    speeds = np.linalg.norm(result.trajectory(curve.get_xdata(), 1)[:, :3], axis=1)
    np.testing.assert_allclose(curve.get_ydata(), speeds)
    assert limit.get_ydata()[0] == 2
    assert {line.get_ydata()[0] for line in panels["Thrust per unit mass"].lines[1:]} == {8, 12}
    assert len(panels["Tilt"].lines) == len(panels["Acceleration"].lines) == 1
    assert panels["Yaw"].lines[0].get_ydata()[-1] == pytest.approx(np.degrees(1.0))
    np.testing.assert_allclose(panels["Tracking error"].lines[0].get_ydata(), 100 * flight.errors)
    np.testing.assert_array_equal(
        panels["From above"].lines[1].get_xydata(), flight.positions[:, :2]
    )
    assert [len(c.get_paths()) for c in panels["From above"].collections] == [1, 1, 2]


@pytest.mark.filterwarnings("error::UserWarning")
def test_a_title_stays_text_and_a_hover_can_be_drawn(tmp_path):
    hover = Problem({"position": [0, 0, 1], "hold": 1}, [0, 0, 1])
    plot_plan(hover, plan(hover), tmp_path / "a.svg", title="$\\bad{$ <b> & 路\x01")
    assert ElementTree.parse(tmp_path / "a.svg").getroot().tag.endswith("svg")


@pytest.mark.parametrize("points", [[[2, 2, 1], [2, 0.1, 0]], [[90, 90, 90]], []])
def test_a_map_is_drawn_in_each_view_however_little_of_it_is_near(tmp_path, points):
    problem = Problem([0, 0, 1], [4, 0, 1])
    figure = figure_of(replace(problem, map=Map(points)), plan(problem), None, "")
    figure.savefig(tmp_path / "a.png", dpi=20)
    panels, is_near = {axes.get_title(): axes for axes in figure.axes}, len(points) == 2
    dots = ndimage.label(panels["From above"].images[1].get_array().filled(0))[1]
    assert dots == is_near
    assert panels["From the side"].collections[0].get_offsets().tolist() == [[2, 0]] * is_near
