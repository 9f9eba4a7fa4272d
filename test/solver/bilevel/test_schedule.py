import numpy as np
import pytest
import quadprog
from support.lower_support import central_differences

from bilevel_planner import Problem
from bilevel_planner.solver.bilevel.schedule import Schedule, fitted, pinned_times

PINS = np.array([0, np.nan, np.nan, 4, np.nan, np.nan])


@pytest.mark.parametrize("seed", range(40))
def test_projection_matches_a_qp(seed):
    random = np.random.default_rng(seed)
    pieces = random.integers(1, 9)
    pins = np.where(random.random(pieces + 1) < 0.25, np.arange(pieces + 1.0), np.nan)
    pins[0] = 0
    shortest = random.uniform(0.01, 0.6, pieces)
    times = np.arange(1, pieces + 1) + random.normal(0, 2, pieces)
    pinned, unit = np.flatnonzero(~np.isnan(pins[1:])), np.eye(pieces)
    rows = np.vstack([unit[pinned], unit - np.eye(pieces, k=-1)])
    expected = quadprog.solve_qp(
        unit, times, rows.T, np.r_[pins[1:][pinned], shortest], len(pinned)
    )
    assert Schedule(pins, shortest).project(times).cumsum() == pytest.approx(expected[0], abs=1e-9)


def test_gradient_in_times_is_zero_where_they_are_pinned():
    slope = np.array([3.0, -1, 4, 1, -5])
    expected = central_differences(lambda times: slope @ np.diff(times, prepend=0), np.ones(5))
    expected[2] = 0
    assert Schedule(PINS, np.zeros(5)).by_time(slope) == pytest.approx(expected)


def test_a_span_keeps_its_length_and_the_tail_is_free():
    values = np.array([1.0, 2, 5, 7, 9])
    assert fitted(PINS, values) == pytest.approx([0.5, 1, 2.5, 7, 9])
    assert Schedule(PINS, np.zeros(5)).tangent(values) == pytest.approx(
        [-5 / 3, -2 / 3, 7 / 3, 7, 9]
    )


def test_pinned_times_leave_holds_out():
    start, middle, goal = ({"position": [x, 0, 0], "hold": 1} for x in range(3))
    waypoints = [[5, 5, 5], middle | {"time": 4}]
    problem = Problem(start, goal, waypoints=waypoints, objective={"total_time": 10})
    assert pinned_times(problem) == pytest.approx([0, np.nan, 3, 7], nan_ok=True)
