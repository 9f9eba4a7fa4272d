"""What an autopilot is told to follow, and the feedforward in it.

An autopilot tilts the vehicle for the acceleration that it is sent. It knows nothing of drag, so
it is sent f = a + drag·v. Its attitude follows like a first-order lag, which f + lag·ḟ undoes.
Thrust responds far sooner than attitude, so only the horizontal part gets the term in ḟ.
"""

from __future__ import annotations

from typing import NamedTuple

from bilevel_planner.autopilot import frames
from bilevel_planner.reference_state import Reference
from bilevel_planner.vectors import STILL, Triple, plus

_REST = 1e-3  # m/s, m/s² or rad/s


class Target(NamedTuple):
    """In ENU, unless it has been `swapped`."""

    position: Triple
    yaw: float
    velocity: Triple = STILL
    acceleration: Triple = STILL
    yaw_rate: float = 0.0

    @property
    def at_rest(self) -> bool:
        return max(map(abs, (*self.velocity, *self.acceleration, self.yaw_rate))) < _REST

    def swapped(self) -> Target:
        """ENU ↔ NED."""
        return Target(
            frames.swap_world(self.position),
            frames.swap_yaw(self.yaw),
            frames.swap_world(self.velocity),
            frames.swap_world(self.acceleration),
            -self.yaw_rate,
        )


def with_feedforward(reference: Reference, drag: float, attitude_lag: float) -> Target:
    force = plus(reference.acceleration, reference.velocity, drag)
    x_rate, y_rate, _ = plus(reference.jerk, reference.acceleration, drag)
    led = plus(force, (x_rate, y_rate, 0.0), attitude_lag)
    yaw, yaw_rate, _ = reference.yaw
    return Target(reference.position, frames.wrapped(yaw), reference.velocity, led, yaw_rate)
