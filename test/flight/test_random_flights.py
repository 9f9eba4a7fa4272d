"""A slice of the random flights. RANDOM_FLIGHTS=2000 runs them all."""

import os

import pytest
from support.random_flights import RandomFlight


@pytest.mark.parametrize("seed", range(int(os.environ.get("RANDOM_FLIGHTS", "8"))))
def test_a_random_flight_keeps_every_promise(seed):
    assert RandomFlight(seed).fly().cockpit.state == "stopped"
