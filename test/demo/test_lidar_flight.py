"""A slice of `python -m benchmarks.lidar_flights`."""

import pytest

from benchmarks.lidar_flights import fly, scenario_of


@pytest.mark.parametrize("seed", [1, 2])
def test_a_world_that_was_never_seen_is_crossed_at_speed_and_clear_of_its_solids(seed):
    outcome = fly(seed)
    assert outcome.arrived
    assert outcome.nearest >= scenario_of(seed).problem.clearance
    assert outcome.peak_speed > 3.5 and outcome.plans > 1
