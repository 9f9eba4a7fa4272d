"""Maps on the command line."""

import re
import shlex
from pathlib import Path

import numpy as np
import pytest
from support import ROOT
from support.maps import faults, wall

from bilevel_planner import certify, load_plan, load_problem, plan
from bilevel_planner.cli.main import main

PROBLEM = """\
start: [-4, 0, 1]
goal: [4, 0, 1]
map: wall.npy
clearance: 0.25
bounds: {min: [-5, -3, 0], max: [5, 3, 2]}
limits: {speed: 3}
"""


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    Path("p.yaml").write_text(PROBLEM)
    np.save("wall.npy", wall(1.0, 1.5))
    return lambda line: (main(shlex.split(line)), *capsys.readouterr())


@pytest.mark.parametrize("name", ["cells.yaml", "cells.json"])
def test_the_saved_cells_are_a_problem_whose_plans_keep_clear_of_the_map(run, name):
    assert run(f"plan p.yaml -o plan.json --cells {name}")[0] == 0
    cells = load_problem(name)
    assert cells.map is None and certify(cells, load_plan("plan.json")).sound
    assert faults(load_problem("p.yaml"), plan(cells)) == []


def test_check_gives_the_nearest_obstacle_and_when(run):
    run("plan p.yaml -o plan.json")
    point = load_plan("plan.json").trajectory(1.5)[:3]
    np.save("new.npy", [point])
    status, out, err = run("check p.yaml plan.json --map new.npy")
    place = ", ".join(f"{value:.3f}" for value in point)
    assert (
        status == 3 and "0.0000 m at 1.50 s" in out and f"nearest obstacle    at [{place}]" in out
    )
    assert f"a point of the map at [{place}] at t = 1.500 s" in err


def test_a_start_that_is_too_near_is_warned_of(run):
    Path("p.yaml").write_text(PROBLEM.replace("[-4, 0, 1]", "[-0.2, 0, 1]"))
    status, _, err = run("plan p.yaml -o plan.json -q")
    assert status == 0 and "Warning: the start is 0.200 m from the map" in err
    assert "the start is too near the map" in run("check p.yaml plan.json")[1]


def test_cells_need_a_map(run):
    Path("p.yaml").write_text(PROBLEM.replace("map: wall.npy\n", ""))
    status, _, err = run("plan p.yaml --cells cells.yaml")
    assert status == 2 and "--cells: has no use without a map" in err


def test_the_tutorial_goes_from_a_cloud_to_a_flight(run, capsys):
    page = (ROOT / "docs/maps.md").read_text("utf-8")
    cloud, problem, commands, program = re.findall(r"^```\w+\n(.*?)^```", page, re.M | re.S)
    exec(cloud)
    Path("room.yaml").write_text(problem)
    for line in commands.splitlines():
        assert run(line.removeprefix("bilevel-planner"))[0] == 0
    assert faults(load_problem("room.yaml"), load_plan("plan.json")) == []
    exec(program, {})
    assert float(capsys.readouterr().out.split()[0]) >= 0.3
