"""A cascade of position, velocity, attitude and rate loops, with gains like PX4's stock ones.

As an autopilot does, it takes position, velocity, acceleration and yaw, and knows nothing of jerk,
snap or drag. So it trails a reference that the geometric controller follows to a centimetre.
"""

from __future__ import annotations

import math

from bilevel_planner.flatness import Heading, flatness_map
from bilevel_planner.limits import GRAVITY
from bilevel_planner.reference_state import Reference
from bilevel_planner.sim.controller import allocate, attitude_error
from bilevel_planner.sim.quadrotor import Airframe, Four, State
from bilevel_planner.vectors import STILL, Triple, plus, shortened, to_body

# Each triple is for x, y and z.
_POSITION_GAINS = (0.95, 0.95, 1.0)  # 1/s
_VELOCITY_GAINS = (1.8, 1.8, 4.0)  # 1/s
_INTEGRAL_GAINS = (0.4, 0.4, 2.0)  # 1/s²
_ATTITUDE_GAINS = (6.5, 6.5, 2.8)  # 1/s
_RATE_GAINS = (20.0, 20.0, 10.0)  # 1/s
_LARGEST_RATE = 3.5  # rad/s
_LARGEST_INTEGRAL = GRAVITY  # m/s²
_LEAST_LIFT = 0.2 * GRAVITY  # m/s²


class SoftController:
    period = 0.01  # s between its commands

    def __init__(self, airframe: Airframe) -> None:
        self._airframe = airframe
        self._integral: Triple = STILL

    def commands(self, state: State, reference: Reference, dt: float) -> Four:
        axes, (yaw, yaw_rate, _) = state.axes, reference.yaw
        x, y, z = self._acceleration(state, reference, dt)
        lift = max(z + GRAVITY, _LEAST_LIFT)
        x, y, _ = shortened((x, y, 0.0), lift)  # which keeps the tilt within 45°
        heading = Heading(math.cos(yaw), math.sin(yaw), 0.0, 0.0)
        wanted, thrust, _, _ = flatness_map((x, y, lift - GRAVITY), STILL, STILL, heading)
        rates = _gained(_ATTITUDE_GAINS, attitude_error(axes, wanted))
        rates = shortened(plus(rates, to_body(axes, (0.0, 0.0, yaw_rate))), _LARGEST_RATE)
        angular = _gained(_RATE_GAINS, plus(rates, state.body_rates, -1.0))
        return allocate(self._airframe, thrust, state.body_rates, angular)

    def _acceleration(self, state: State, reference: Reference, dt: float) -> Triple:
        closing = _gained(_POSITION_GAINS, plus(reference.position, state.position, -1.0))
        error = plus(plus(reference.velocity, closing), state.velocity, -1.0)
        integral = plus(self._integral, _gained(_INTEGRAL_GAINS, error), dt)
        self._integral = shortened(integral, _LARGEST_INTEGRAL)
        return plus(plus(reference.acceleration, self._integral), _gained(_VELOCITY_GAINS, error))


def _gained(gains: Triple, error: Triple) -> Triple:
    return gains[0] * error[0], gains[1] * error[1], gains[2] * error[2]
