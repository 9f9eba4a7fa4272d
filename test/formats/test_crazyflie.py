import json
import re
from dataclasses import replace

import numpy as np
import pytest
from scipy.interpolate import PPoly
from support import oracle

from bilevel_planner import InvalidProblem, NoPlanFound, Plan, Problem, Trajectory, plan
from bilevel_planner.cli.main import main
from bilevel_planner.formats.crazyflie import rounded
from bilevel_planner.formats.crazyflie_plan import plan_for_crazyflie

ROOM = {"min": [-1, -1, 0], "max": [3, 3, 2]}


def export(tmp_path, problem, *flags):
    (source := tmp_path / "problem.json").write_text(json.dumps(problem))
    files = ["-o", str(tmp_path / "plan.json"), "--crazyflie", str(tmp_path / "poly.csv")]
    return main(["plan", str(source), *files, *flags])


@pytest.mark.parametrize("flags", [[], ["--derivative", "3", "--continuity", "2"]])
def test_the_file_is_float32_of_degree_seven_and_flies_the_problem(tmp_path, flags):
    goal = {"position": [2, 2, 1], "yaw": 1}
    problem = {"start": [0, 0, 1], "waypoints": [[2, 0, 1.5]], "goal": goal, "corridor": [ROOM]}
    assert export(tmp_path, problem, "--speed", "1", *flags) == 0
    header, *lines = (tmp_path / "poly.csv").read_text().splitlines()
    assert header.split(",")[::8] == ["duration", "x^7", "y^7", "z^7", "yaw^7"]
    rows = np.loadtxt(lines, delimiter=",")
    np.testing.assert_array_equal(rows, rows.astype(np.float32))
    knots = np.r_[0, rows[:, 0].cumsum()]
    curve = PPoly(rows[:, 1:].reshape(-1, 4, 8).transpose(2, 0, 1)[::-1], knots)
    arrival = json.loads((tmp_path / "plan.json").read_text())["waypoint_times"][0]
    passed = curve([0, arrival, knots[-1]])
    np.testing.assert_allclose(passed[:, :3], [[0, 0, 1], [2, 0, 1.5], [2, 2, 1]], atol=1e-4)
    assert passed[-1, 3] == pytest.approx(1, abs=1e-4)
    speeds = np.linalg.norm(curve(np.linspace(0, knots[-1], 5000), 1)[:, :3], axis=1)
    assert 0.9 < speeds.max() <= 1 + 1e-6


@pytest.mark.parametrize(
    ("problem", "message"),
    [
        (
            {"waypoints": [[i, i % 2, 1] for i in range(1, 32)]},
            r"\d+ pieces, and a Crazyflie holds 31",
        ),
        ({"start": [5e6 + 0.1, 0, 1], "goal": [5e6 + 2, 0, 1]}, "float32 may move the flight"),
    ],
)
def test_what_a_crazyflie_cannot_hold_is_refused(tmp_path, capsys, problem, message):
    assert export(tmp_path, {"start": [0, 0, 1], "goal": [32, 0, 1]} | problem) == 2
    assert re.search(message, capsys.readouterr().err)
    assert [path.name for path in tmp_path.iterdir()] == ["problem.json"]


def test_the_limits_of_pieces_and_degree():
    assert len(rounded(Trajectory(np.ones(31), np.ones((31, 4, 8)))).durations) == 31
    for count, size, message in [(32, 8, "holds 31"), (1, 10, "this plan has 9")]:
        with pytest.raises(InvalidProblem, match=message):
            rounded(Trajectory(np.ones(count), np.ones((count, 4, size))))


def test_a_flight_of_one_piece_is_written_as_two(tmp_path):
    problem = {"start": [0, 0, 1], "goal": {"position": [2, 1, 1], "yaw": 1}}
    assert export(tmp_path, problem, "--method", "heuristic") == 0
    stored = json.loads((tmp_path / "plan.json").read_text())
    assert len(stored["pieces"]) == 1
    rows = np.loadtxt(tmp_path / "poly.csv", delimiter=",", skiprows=1, usecols=range(33))
    assert rows.shape == (2, 33)  # read as Crazyswarm2 reads it, one row would have no second axis
    knots = np.r_[0, rows[:, 0].cumsum()]
    curve = PPoly(rows[:, 1:].reshape(-1, 4, 8).transpose(2, 0, 1)[::-1], knots)
    times = np.linspace(0, stored["duration"], 101)
    for order in range(4):
        planned = oracle.curve_of(stored)(times, order)
        np.testing.assert_allclose(curve(times, order), planned, atol=1e-5)


def at_the_wall(wall):
    """Return a problem, and a solver whose plan swells to touch whatever wall it is given."""
    low = np.floor(wall) - 1
    point = [low, 0, 1]
    problem = Problem(point, point, bounds={"A": [[1, 0, 0]], "b": [wall]})

    def solve(asked):
        reach = asked.bounds.b[0]
        rows = np.zeros((2, 4, 8))
        rows[:, 0, 4:] = np.outer([1, -1], [35, -84, 70, -20]) * (reach - low)
        rows[:, 0, 0], rows[:, 2, 0] = (low, reach), 1
        figures = {"cost": 0, "time_weight": 0, "iterations": 0, "solve_seconds": 0}
        flight = Trajectory([1, 1], rows)
        return Plan(trajectory=flight, waypoint_times=(), status="optimal", method="", **figures)

    return replace(problem, objective={"continuity": 3}), solve


def test_a_plan_that_rounding_pushes_through_a_wall_is_planned_again(caplog):
    problem, solve = at_the_wall(1000.00004)
    assert rounded(solve(problem).trajectory)(1)[0] > 1000.00005
    held = rounded(plan_for_crazyflie(problem, solve).trajectory)
    assert 999.998 < held(np.linspace(0, 2, 2001))[:, 0].max() < 1000.00004
    assert "rounding" not in caplog.text


def on_the_floor(height):
    ends = [0, 0, height], [1, 0, height + 1]
    return Problem(*ends, bounds={"A": [[0, 0, -1]], "b": [-height]}, objective={"continuity": 3})


def test_a_start_on_a_face_that_rounding_just_crosses_gets_a_warning(caplog):
    result = plan_for_crazyflie(on_the_floor(1000.00002), plan)
    assert rounded(result.trajectory)(0)[2] == 1000
    assert "rounding to float32 breaks the problem" in caplog.text


def test_a_start_on_a_face_that_rounding_crosses_by_more_is_refused():
    with pytest.raises(NoPlanFound, match=r"after rounding .* leaves bounds"):
        plan_for_crazyflie(on_the_floor(5000.0002), plan)
