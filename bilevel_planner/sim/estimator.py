"""A state estimate whose error wanders, as one from GNSS and an IMU does."""

from __future__ import annotations

import math
import random

from bilevel_planner.sim.quadrotor import State
from bilevel_planner.vectors import STILL, Triple, plus, scaled

_MEMORY = 3.0  # s in which an error is forgotten
_VELOCITY_NOISE = 1.0  # m/s of error in velocity for each metre of it in position


class Estimator:
    """The errors in position and in velocity are independent Gauss–Markov processes."""

    def __init__(self, noise: float, seed: int) -> None:
        self._noise, self._random = noise, random.Random(seed)
        self._position_error: Triple = STILL
        self._velocity_error: Triple = STILL
        self._offset: Triple = STILL

    def advance(self, dt: float) -> None:
        if self._noise:
            self._position_error = self._wandered(self._position_error, self._noise, dt)
            spread = _VELOCITY_NOISE * self._noise
            self._velocity_error = self._wandered(self._velocity_error, spread, dt)

    def reset(self, jump: Triple) -> None:
        """Move the estimated position at once and for good."""
        self._offset = plus(self._offset, jump)

    def estimate(self, state: State) -> State:
        if not self._noise and self._offset is STILL:
            return state
        position = plus(plus(state.position, self._offset), self._position_error)
        return State(position, plus(state.velocity, self._velocity_error), *state[2:])

    def _wandered(self, error: Triple, spread: float, dt: float) -> Triple:
        kept, gauss = math.exp(-dt / _MEMORY), self._random.gauss
        kick = gauss(0, 1), gauss(0, 1), gauss(0, 1)
        return plus(scaled(error, kept), kick, spread * math.sqrt(1 - kept**2))
