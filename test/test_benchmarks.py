"""The benchmarks' own logic, and those results of the experiments that do not depend on timing."""

import numpy as np
import pytest

from benchmarks import fixed_time, problems
from benchmarks.paper import __main__ as paper
from benchmarks.paper import experiments, measure
from benchmarks.paper.page import filled
from benchmarks.report import figure, table


@pytest.mark.parametrize("name", ["Experiment 1", "Experiment 2", "Experiment 3"])
def test_newton_is_cheapest_and_gradient_is_near_sun(name):
    for case in experiments.families()[name]:
        if len(case.problem.waypoints) <= 20:
            found = experiments.compare(case)
            assert not found.unexplained, found
            assert found.costs["gradient"] <= 1.2 * found.costs["sun"]


def test_a_set_binds_in_the_third_experiment():
    result = experiments.dynamic().plan("sun")
    assert abs(result.trajectory(result.waypoint_times, 2)).max() == pytest.approx(5)


def test_the_dense_variant_takes_the_same_steps():
    case = experiments.dynamic()
    assert case.history(measure.DENSE) == pytest.approx(case.history("gradient"))


def test_one_command_fills_the_page_and_draws_its_figures(tmp_path, monkeypatch):
    smaller = {"COUNTS": (*range(1, 11), 12), "LONG_COUNTS": (20, 40), "SEEDS": range(2)}
    for name, value in smaller.items():
        monkeypatch.setattr(experiments, name, value)
    monkeypatch.setattr(measure, "_MOST_RUNS", 2)
    monkeypatch.setattr(measure, "_FEWEST_RUNS", 2)
    monkeypatch.setattr("sys.argv", ["paper", "-o", str(tmp_path)])
    paper.main()
    page = (tmp_path / "paper.md").read_text("utf-8")
    assert "from 12 to 40" in page
    pictures = list((tmp_path / "images").iterdir())
    assert len(pictures) == page.count("](images/")
    assert all(f"](images/{picture.name})" in page for picture in pictures)


def test_filling_a_page_keeps_its_prose():
    page = "Before\n<!-- measured: a -->\nold\n<!-- end -->\nAfter"
    assert filled(page, {"a": r"\1 new"}) == page.replace("old", "\n\\1 new\n")
    with pytest.raises(ValueError, match="'b'"):
        filled(page, {"a": "", "b": ""})


def test_a_peer_with_another_answer_stops_the_benchmark():
    times, points = np.arange(6.0), problems.wander(5, 15, seed=0)
    solvers = {"ours": fixed_time._ours(times, points), "same": fixed_time._scipy(times, points)}
    assert fixed_time.disagreement(solvers, times[1:] - 0.5) < 1e-9
    solvers["other"] = fixed_time._scipy(times, points + 1e-4)
    with pytest.raises(SystemExit, match="other differs"):
        fixed_time.disagreement(solvers, times[1:] - 0.5)


def test_tables_round_to_three_digits():
    assert [figure(x) for x in (0.012345, -9.876, 12345.6, 0.0)] == [
        "0.0123",
        "-9.88",
        "12,346",
        "0",
    ]
    assert table(["a", "b"], [[1000, 0.5]]) == "| a | b |\n| --- | --- |\n| 1,000 | 0.500 |"
