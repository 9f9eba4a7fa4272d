"""Flat outputs at one instant, as the controller follows them."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from bilevel_planner.vectors import STILL, Triple, plus


class Reference(NamedTuple):
    position: Triple
    velocity: Triple = STILL
    acceleration: Triple = STILL
    jerk: Triple = STILL
    snap: Triple = STILL
    yaw: Triple = STILL  # the angle, its rate and its acceleration

    @classmethod
    def from_rows(cls, flat: ArrayLike) -> Reference:
        """Return the reference in five rows of [x, y, z, yaw], from position to snap."""
        rows = np.asarray(flat, float).tolist()
        position, velocity, acceleration, jerk, snap = [(x, y, z) for x, y, z, _ in rows]
        yaw = (rows[0][3], rows[1][3], rows[2][3])
        return cls(position, velocity, acceleration, jerk, snap, yaw)

    def after(self, t: float) -> Reference:
        """Return the reference `t` seconds later, by its Taylor series."""
        r, v, a, j, s, (yaw, rate, acceleration) = self
        return Reference(
            plus(r, plus(v, plus(a, plus(j, s, t / 4), t / 3), t / 2), t),
            plus(v, plus(a, plus(j, s, t / 3), t / 2), t),
            plus(a, plus(j, s, t / 2), t),
            plus(j, s, t),
            s,
            (yaw + t * (rate + t / 2 * acceleration), rate + t * acceleration, acceleration),
        )

    def at_rest(self) -> Reference:
        return Reference(self.position, yaw=(self.yaw[0], 0.0, 0.0))
