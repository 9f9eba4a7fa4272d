"""Programs and files that were written for an earlier release work unchanged."""

import json
import runpy
import sys

import pytest
from support import public_surface
from support.public_surface import breaks

from bilevel_planner import certify, load_plan, load_problem, plan

COST_TOLERANCE = 1.05  # a later solver may end in another local optimum


@pytest.mark.parametrize("part", ["library", "commands", "package", "launch_files"])
def test_nothing_public_has_gone_or_changed(surface, part):
    if part == "launch_files":
        pytest.importorskip("launch_ros", reason="needs launch_ros, from a sourced ROS 2")
    assert list(breaks(surface[part], getattr(public_surface, part)())) == []


def test_the_program_runs(release, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "argv", ["program.py"])
    assert runpy.run_path(str(release / "program.py"))["result"].status == "optimal"


@pytest.mark.parametrize("name", ["corridor", "race", "survey", "timed", "waypoints"])
def test_a_plan_opens_whole_and_is_still_sound_and_its_problem_is_planned_as_well(release, name):
    problem = load_problem(*release.glob(f"problems/{name}.*"))
    path = release / "plans" / f"{name}.json"
    stored = load_plan(path)
    assert stored.to_dict() == json.loads(path.read_text("utf-8"))
    assert certify(problem, stored).faults == ()
    assert plan(problem).cost <= COST_TOLERANCE * stored.cost


@pytest.mark.parametrize(
    ("key", "new", "is_a_break"),
    [
        ("positional", ["a", "b=1", "c=2"], False),
        ("positional", ["a=0", "b=1"], False),
        ("positional", ["a", "c=2", "b=1"], True),
        ("positional", ["a", "b=2"], True),
        ("positional", ["a", "b"], True),
        ("positional", ["a"], True),
        ("keyword", ["c=2", "b=1", "a"], False),
        ("keyword", ["a", "b=1", "c"], True),
        ("attributes", ["b=1", "c", "a"], False),
        ("attributes", ["a"], True),
        ("required", ["a"], False),
        ("required", ["a", "b=1", "c"], True),
    ],
)
def test_an_addition_is_told_from_a_break(key, new, is_a_break):
    assert any(breaks({key: ["a", "b=1"]}, {key: new})) == is_a_break
