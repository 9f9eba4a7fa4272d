"""A path at another pace, against SciPy's B-splines."""

import numpy as np
import pytest
from scipy.interpolate import BSpline
from support.flights import SWERVE

from bilevel_planner import Limits, Trajectory
from bilevel_planner.flight.reference.pace import STEP, Pace
from bilevel_planner.flight.reference.pieces import rest_of
from bilevel_planner.flight.reference.ramps import to_rate, to_rest

LIMITS = Limits(acceleration=4)
# The same curve, in pieces far shorter than a step of the pace.
CUTS = np.arange(0, SWERVE.duration - 0.02, 0.013)
CUTS = np.union1d(CUTS, SWERVE.knot_times[:-1])
CHOPPED = Trajectory(
    np.diff(CUTS, append=SWERVE.duration), [rest_of(SWERVE, cut).coefficients[0] for cut in CUTS]
)


def random_pace(seed):
    random = np.random.default_rng(seed)
    pace = Pace(random.uniform(0.1, 0.5) * SWERVE.duration)
    pace = next(to_rate(SWERVE, pace, random.uniform(0.1, 0.9), 1.0, LIMITS))
    pace = pace.after(pace.next_knot(random.uniform(0, 1)))
    if seed % 2:
        return next(to_rest(SWERVE, pace, LIMITS, delay=random.uniform(0, 0.2)))
    return next(to_rate(SWERVE, pace, 1.0, 0.5, LIMITS))


def rate_of(pace):
    controls = [*pace.controls, *[pace.final_rate] * 2000]
    return BSpline(STEP * (np.arange(len(controls) + 5) - 4), controls, 4)


@pytest.mark.parametrize("path", [SWERVE, CHOPPED], ids=["whole", "chopped"])
@pytest.mark.parametrize("seed", range(8))
def test_the_pieces_are_the_path_at_the_splines_place(seed, path):
    pace = random_pace(seed)
    flown, rate = pace.applied_to(path), rate_of(pace)
    times = np.linspace(0, flown.duration, 1500)
    integral = rate.antiderivative()
    places = pace.place + integral(times) - integral(0)
    k, dk = rate(times)[:, None], rate(times, 1)[:, None]
    assert k.min() > -1e-12 and k.max() < 1 + 1e-12
    np.testing.assert_allclose(flown(times), path(places), atol=1e-9, rtol=0)
    np.testing.assert_allclose(flown(times, 1), k * path(places, 1), atol=1e-7, rtol=0)
    expected = k**2 * path(places, 2) + dk * path(places, 1)
    np.testing.assert_allclose(flown(times, 2), expected, atol=1e-5, rtol=0)
    assert np.abs(flown(flown.duration, 1)).max() < 1e-6
    for time, place in zip(times[1:1200:97], places[1:1200:97], strict=True):
        assert pace.place_at(time) == pytest.approx(place)
        assert pace.seconds_to(place) == pytest.approx(time, abs=1e-6)


@pytest.mark.parametrize("seed", range(8))
def test_a_ramp_branches_off_another_continuously_through_snap(seed):
    pace = random_pace(seed)
    knot = pace.next_knot(0.33)
    branch = next(to_rest(SWERVE, pace.after(knot), LIMITS))
    before = pace.applied_to(SWERVE).flat_output(knot)
    np.testing.assert_allclose(branch.applied_to(SWERVE).flat_output(0), before, atol=1e-6)
