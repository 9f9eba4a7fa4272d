"""Guess from its motion whether somebody else is flying a vehicle that should be holding.

This serves only where nothing publishes `in_control`. A hold that stayed put would pull the vehicle
back when its pilot hands over, and one that always followed would drift with the noise.
"""

from __future__ import annotations

import math

import numpy as np

from bilevel_planner.array_types import Array
from bilevel_planner.flight.monitors.odometry import OdometryMonitor, Vehicle
from bilevel_planner.flight.monitors.tracking import Absence

NEAR = 0.25  # m, or rad; noise and wind keep a hovering vehicle about this near to its hold
_TURNED = 0.5  # rad
_SLOW, _SLOW_FOR = 0.2, 1.0  # a vehicle that moves less than this, in m or rad, in so many seconds
_PARKED, _PARKED_FOR = 0.05, 2.0  # likewise, for one that has landed or was put down


class TakeoverMonitor:
    """`fresh` says that the hold was put at the vehicle, before anything had been flown."""

    def __init__(self, odometry: OdometryMonitor, fresh: bool) -> None:
        self.flown_away = False  # the hold follows the vehicle's position and yaw
        self.turned_away = False  # the hold follows its yaw
        self._odometry, self._fresh = odometry, fresh
        # A vehicle that has yet to reach its hold is lagging. One that has, and left, was taken.
        self._reached = self._aligned = self._parked = fresh
        self._absence = Absence()

    def pose(self, hold: Array, vehicle: Vehicle, allowed: float) -> Array | None:
        """Return where the hold should move to, if it should."""
        distance = math.dist(hold[:3], vehicle.position)
        turn = math.remainder(vehicle.yaw - hold[3], math.tau)
        moved, turned = self._odometry.moved(_SLOW_FOR)
        if self.flown_away:
            self.flown_away = moved > _SLOW
        elif self._has_left(distance, allowed):
            self.flown_away, self._reached, self._parked = True, True, distance > allowed
            return np.array([*vehicle.position, hold[3] + turn])
        self.turned_away = (
            turned > _SLOW if self.turned_away else self._aligned and abs(turn) > _TURNED
        )
        self._reached |= distance <= NEAR and moved <= _SLOW
        self._aligned |= abs(turn) <= NEAR
        if self.flown_away:
            return np.array([*vehicle.position, hold[3] + turn])
        return np.array([*hold[:3], hold[3] + turn]) if self.turned_away else None

    def _has_left(self, distance: float, allowed: float) -> bool:
        odometry = self._odometry
        parked = odometry.spread(_PARKED_FOR) <= _PARKED
        # A steady offset, as from wind, never parks it on the hold, so the hold cannot creep.
        self._parked |= parked and distance <= 2 * _PARKED
        set_down = (self._parked and parked) or (self._fresh and odometry.jump > NEAR)
        return (
            self._absence.is_lasting(distance, allowed, odometry.time)
            or (self._reached and distance > allowed)
            or (set_down and distance > NEAR)
        )
