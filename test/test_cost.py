import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.polynomial import Polynomial
from scipy.integrate import quad

from bilevel_planner import Problem, Trajectory
from bilevel_planner.cost import cost_of


def energy(durations, rows, order):
    return sum(
        quad(Polynomial(row).deriv(order) ** 2, 0, duration)[0]
        for duration, axes in zip(durations, rows, strict=True)
        for row in axes
    )


@settings(max_examples=40, deadline=None, derandomize=True)
@given(st.integers(0, 2**32), st.integers(0, 11), st.sampled_from([3, 4]))
def test_the_cost_matches_adaptive_quadrature(seed, degree, derivative):
    rng = np.random.default_rng(seed)
    durations, rows = rng.uniform(0.1, 2, 3), rng.normal(size=(3, 4, degree + 1))
    weights = {"position_weight": 2.5, "yaw_weight": 0.3, "time_weight": 7}
    problem = Problem([0, 0, 0], [1, 0, 0], objective={"derivative": derivative, **weights})
    expected = (
        2.5 * energy(durations, rows[:, :3], derivative)
        + 0.3 * energy(durations, rows[:, 3:], 2)
        + 7 * durations.sum()
    )
    assert cost_of(problem, Trajectory(durations, rows)) == pytest.approx(expected, rel=1e-9)


@pytest.mark.parametrize("duration", [1e-3, 1, 1e4])
def test_the_minimum_jerk_step_costs_720_over_the_fifth_power_of_its_time(duration):
    rows = np.zeros((1, 4, 6))
    rows[0, 0] = np.array([5e6, 0, 0, 10, -15, 6]) / duration ** np.arange(6.0)
    problem = Problem([0, 0, 0], [1, 0, 0], objective={"derivative": 3, "total_time": duration})
    found = cost_of(problem, Trajectory([duration], rows))
    assert found == pytest.approx(720 / duration**5, rel=1e-11, abs=0)
