import numpy as np
import pytest

from bilevel_planner.autopilot.timing import ArrivalTimes, RateLimit


@pytest.mark.parametrize("pace", [1, 0.75, 2])
def test_a_late_estimate_is_old_but_a_clock_that_drifts_ages_nothing(pace):
    times = ArrivalTimes()
    times.add_round_trip(0.04)
    times.add_round_trip(0.9)
    ages = [times.add(500 + t, pace * t) for t in np.arange(0, 10.01, 0.02)]
    assert ages == pytest.approx([0.02] * len(ages))
    assert times.rate(510.01) == pytest.approx(50)
    assert 0.4 < times.add(510.62, pace * 10.02) <= 0.62


@pytest.mark.parametrize(("offered", "passed"), [(100, 50), (50, 50), (20, 20)])
def test_a_rate_limit_thins_only_a_stream_that_is_too_fast(offered, passed):
    limit, jitter = RateLimit(50), np.random.default_rng(0).uniform(0, 0.004, 10 * offered)
    times = np.arange(10 * offered) / offered + jitter
    assert sum(map(limit.allows, times)) / 10 == pytest.approx(passed, rel=0.02)
    assert limit.allows(0.0), "a clock that goes back does not silence it"
