"""A slice of the random flights. RANDOM_FLIGHTS=2000 runs them all."""

import os

import pytest
from support.random_flights import RandomFlight


# Seed 1512 begins a turn on very short pieces.
@pytest.mark.parametrize("seed", sorted({*range(int(os.environ.get("RANDOM_FLIGHTS", "8"))), 1512}))
def test_a_random_flight_keeps_every_promise(seed):
    assert RandomFlight(seed).fly().cockpit.state == "stopped"
