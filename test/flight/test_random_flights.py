"""A slice of the random flights. RANDOM_FLIGHTS=2000 runs them all."""

import os

import pytest
from support.random_flights import RandomFlight

SHARP_TURNS = 710, 1512  # seeds that begin a turn on very short pieces
SEEDS = sorted({*range(int(os.environ.get("RANDOM_FLIGHTS", "8"))), *SHARP_TURNS})


@pytest.mark.parametrize("seed", SEEDS)
def test_a_random_flight_keeps_every_promise(seed):
    assert RandomFlight(seed).fly().cockpit.state == "stopped"
