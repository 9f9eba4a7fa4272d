"""The amount by which an autopilot's estimate of its velocity disagrees with that of its position.

PX4 asks for the velocity v + k·(error of position), with k about 1/s, and flies until its estimate
shows that velocity. So a bias of 0.3 m/s holds the vehicle 0.3 m from its setpoint, and in PX4's
simulator that is nearly all of the error that the feedforward leaves. Adding the bias to v cancels
it. The bias does not depend on how the vehicle is flown, so this closes no loop over the link.
"""

from __future__ import annotations

import math

from bilevel_planner.autopilot.telemetry import Estimate
from bilevel_planner.vectors import STILL, Triple, plus, scaled

_SMOOTHING = 0.4  # s; less lets through the jitter of the stamps, and more cancels the bias late
_PLAUSIBLE = 0.6  # m/s; a larger bias is trusted less, and one of twice this not at all


class VelocityBias:
    def __init__(self) -> None:
        self._smoothed: Triple = STILL

    def add(self, before: Estimate, after: Estimate, dt: float) -> None:
        """Take two estimates that are `dt` seconds apart, with no reset between them."""
        expected = plus(before.position, plus(before.velocity, after.velocity), dt / 2)
        shortfall = plus(expected, after.position, -1.0)
        total = plus(shortfall, self._smoothed, _SMOOTHING)
        self._smoothed = scaled(total, 1 / (_SMOOTHING + max(dt, 0.0)))

    @property
    def value(self) -> Triple:
        trust = 2 - math.hypot(*self._smoothed) / _PLAUSIBLE
        return scaled(self._smoothed, min(max(trust, 0.0), 1.0))
