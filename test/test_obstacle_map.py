"""The `Map` value, and the ways in which a problem names one."""

import math

import numpy as np
import pytest
from support.map_files import octomap

from bilevel_planner import InvalidProblem, Map, Problem, load_problem

ENDS = {"start": [0, 0, 0], "goal": [1, 0, 0]}


def test_a_map_copies_its_points_and_drops_those_that_are_not_finite():
    points = np.array([[1, 2, 3], [math.nan, 0, 0], [0, -math.inf, 0], [4, 5, 6]], np.float32)
    cloud = Map(points)
    points[:] = 0
    assert cloud.obstacles.tolist() == [[1, 2, 3], [4, 5, 6]] == cloud.extent.tolist()
    with pytest.raises(ValueError, match="read-only"):
        cloud.obstacles[0] = 0
    with pytest.raises(AttributeError):
        cloud.unknown = "free"


@pytest.mark.parametrize(
    ("value", "message"),
    [
        (
            {"points": [[1, 2]]},
            r"map.points: expected an N×3 array of points, got the shape \(1, 2\)",
        ),
        ({"points": [[1, 2, 3], [1]]}, "rows differ in length"),
        ({"points": [["a", "b", "c"]]}, "array of numbers"),
        ({"points": [[1e9, 0, 0]]}, "coordinate of 1e.09"),
        ({"points": [], "file": "a.pcd"}, "either a file or points"),
        ({"file": 3}, "map.file: expected a file name"),
        ({"file": "a.bt", "unknown": "open"}, "map.unknown: must be one of blocked, free"),
        ({"file": "a.bt", "unknown": False}, "map.unknown: must be one of"),
        ({"fil": "a.bt"}, "did you mean 'file'"),
        (np.zeros((2, 3)), r"give Map\(points\)"),
        ("missing.pcd", "missing.pcd"),
    ],
)
def test_a_bad_map_is_refused_by_cause(value, message):
    with pytest.raises(InvalidProblem, match=message):
        Problem.from_dict({**ENDS, "map": value})


@pytest.mark.parametrize(
    ("entry", "unknown"), [("maps/a.bt", "blocked"), ("{file: maps/a.bt, unknown: free}", "free")]
)
def test_a_map_is_found_beside_its_problem_file(entry, unknown, tmp_path, monkeypatch):
    (tmp_path / "site/maps").mkdir(parents=True)
    (tmp_path / "site/maps/a.bt").write_bytes(octomap({(1, 2, 3): True, (0, 0, 0): False}))
    (tmp_path / "site/p.yaml").write_text(f"start: [0, 0, 0]\ngoal: [1, 0, 0]\nmap: {entry}\n")
    monkeypatch.chdir(tmp_path)
    problem = load_problem("site/p.yaml")
    assert (problem.map.occupied_count, problem.map.unknown) == (1, unknown)
    monkeypatch.chdir(tmp_path / "site/maps")
    assert Problem.from_dict(problem.to_dict()) == problem
