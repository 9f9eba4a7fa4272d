import base64
import json
import re
from dataclasses import replace

import numpy as np
import pytest

from bilevel_planner import Box, Map, Polytope, Problem, plan
from bilevel_planner.maps.occupancy import octree_map
from bilevel_planner.plots import plot_plan
from bilevel_planner.regions import faces_of

pytest.importorskip("plotly")


def traces(page):
    start = page.index("[", page.rindex("Plotly.newPlot("))
    return {trace["name"]: trace for trace in json.JSONDecoder().raw_decode(page, start)[0][::-1]}


def points(trace):
    return np.transpose([np.frombuffer(base64.b64decode(trace[a]["bdata"]), "f4") for a in "xyz"])


def test_the_page_holds_the_map_the_cells_and_the_flight_and_loads_nothing(tmp_path):
    problem = Problem([0, 0, 1], [4, 0, 1])
    faces = faces_of(Box((-1, -1, 0.5), (5, 1, 1.1)))
    result = replace(plan(problem), cells=[Polytope(faces[:, :3], faces[:, 3])])
    cubes = octree_map(0.5, [[4, 4, 0, 2]], [], "free")
    plot_plan(replace(problem, map=cubes), result, tmp_path / "a.html", title="<script>&{x}\udcff")
    page = (tmp_path / "a.html").read_text("utf-8")
    assert "<title>&lt;script&gt;&amp;{x}?: " in page
    assert not re.search(r"<(script|link|img)[^>]* (src|href)=\"http", page)
    drawn = {name.partition(",")[0]: points(trace) for name, trace in traces(page).items()}
    for name, corners in {
        "map": [[2, 2, 0], [3, 3, 1]],
        "cells": [[-1, -1, 0.5], [5, 1, 1.1]],
        "planned": [[0, 0, 1], [4, 0, 1]],
    }.items():
        np.testing.assert_allclose([drawn[name].min(0), drawn[name].max(0)], corners, atol=1e-5)


def test_survey_coordinates_are_drawn_from_a_near_origin_that_the_axes_name(tmp_path):
    east = np.array([500_000.0, 5_400_000.0, 0.0])
    start, goal, tree = np.array([[0, 0, 1], [4, 0, 1], [2, 2.001, 1]]) + east
    problem = Problem(start, goal)
    plot_plan(replace(problem, map=Map([tree])), plan(problem), tmp_path / "a.html")
    page = (tmp_path / "a.html").read_text("utf-8")
    (cloud,) = (trace for name, trace in traces(page).items() if name.startswith("map"))
    np.testing.assert_allclose(points(cloud), [[2, 2.001, 1]], atol=1e-6)
    assert "5400000 (m)" in page
