import copy
import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.interpolate import PPoly

from bilevel_planner import Trajectory

STEP = Trajectory([1, 2], [[[0, 1]] * 4, [[5, 2]] * 4])


@settings(max_examples=60, deadline=None, derandomize=True)
@given(st.integers(0, 2**32), st.integers(1, 6), st.integers(0, 9))
def test_every_derivative_matches_scipy(seed, pieces, degree):
    rng = np.random.default_rng(seed)
    durations, coefficients = rng.uniform(0.1, 2, pieces), rng.normal(size=(pieces, 4, degree + 1))
    knots = np.r_[0, durations.cumsum()]
    expected = PPoly(coefficients.transpose(2, 0, 1)[::-1], knots)
    trajectory = Trajectory(durations, coefficients)
    times = np.r_[knots, rng.uniform(0, knots[-1], 10)]
    rows = np.array([trajectory.flat_output(time) for time in times])
    for order in range(5):
        np.testing.assert_allclose(trajectory(times, order), expected(times, order), atol=1e-8)
        np.testing.assert_allclose(rows[:, order], expected(times, order), atol=1e-8)


@pytest.mark.parametrize("shape", [(), (0,), (3,), (2, 5)])
def test_the_result_has_the_shape_of_the_times_and_four_axes(shape):
    assert STEP(np.ones(shape)).shape == (*shape, 4)


def test_a_knot_belongs_to_the_piece_that_it_begins():
    assert STEP(1)[0] == STEP.flat_output(1)[0, 0] == 5
    assert STEP.knot_times.tolist() == [0, 1, 3]
    assert STEP.duration == 3


def test_times_outside_the_flight_are_clamped():
    assert STEP([-np.inf, -1, 3, 4, np.inf])[:, 0].tolist() == [0, 0, 9, 9, 9]
    assert [STEP.flat_output(time)[0, 0] for time in (-1, 4)] == [0, 9]


def test_a_trajectory_keeps_its_own_copy_of_its_arrays():
    durations = np.ones(1)
    trajectory = Trajectory(durations, np.zeros((1, 4, 1)))
    durations[0] = 2
    assert trajectory.duration == 1


@pytest.mark.parametrize(
    "clone", [copy.copy, copy.deepcopy, lambda x: pickle.loads(pickle.dumps(x))]
)
def test_a_copy_is_equal_and_as_read_only(clone):
    other = clone(STEP)
    assert len({STEP, other}) == 1
    for array in (other.durations, other.coefficients, other.knot_times):
        with pytest.raises(ValueError, match="read-only"):
            array[0] = 7


def test_other_coefficients_make_another_trajectory():
    assert Trajectory(STEP.durations, STEP.coefficients + 1e-12) != STEP


@pytest.mark.parametrize(
    ("durations", "shape"), [([1], (1, 3, 2)), ([1, 1], (1, 4, 2)), ([], (0, 4, 2)), ([1], (4, 2))]
)
def test_a_wrong_shape_is_refused(durations, shape):
    with pytest.raises(ValueError, match="expected coefficients of shape"):
        Trajectory(durations, np.zeros(shape))


def test_a_negative_derivative_is_refused():
    with pytest.raises(ValueError, match="must not be negative"):
        STEP(0, -1)
