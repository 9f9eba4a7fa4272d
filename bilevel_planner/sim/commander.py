"""Arming and flight modes, which behave as PX4's do."""

from __future__ import annotations

import math
from enum import Enum

from bilevel_planner.reference_state import Reference
from bilevel_planner.sim.quadrotor import State
from bilevel_planner.vectors import STILL, Triple, plus, shortened

SPIN_UP = 1.0  # s from arming until the rotors give thrust
_TAKEOFF_SPEED, _LANDING_SPEED = 1.0, 0.7  # m/s
_TAKEOFF_GAIN = 1.0  # m/s for each metre that is left to climb
_ACCELERATION = 3.0  # m/s² at which the vehicle's own modes change their velocity
_DISARM_AFTER = 1.0  # s on the ground in the landing mode


class Mode(Enum):
    OFFBOARD = "offboard"  # follows the setpoints that it is sent
    PILOT = "pilot"  # follows the sticks, and holds its place when they are centred
    TAKEOFF = "takeoff"  # climbs to a height, and holds there
    LAND = "land"  # descends, and disarms on the ground


class Commander:
    """Chooses what the controller follows. Its methods are what a pilot can do."""

    def __init__(self, armed: bool) -> None:
        self.armed, self.mode = armed, Mode.OFFBOARD
        self._armed_for = math.inf if armed else 0.0
        self._landed_for = 0.0
        self._mode_before_landing = self.mode
        self._sticks: tuple[Triple, float] = STILL, 0.0
        self._height = 0.0
        self._own: Reference | None = None  # what a mode other than offboard is following

    @property
    def in_control(self) -> bool:
        """Whether the vehicle is armed and follows the setpoints that it is sent."""
        return self.armed and self.mode is Mode.OFFBOARD

    @property
    def has_thrust(self) -> bool:
        return self.armed and self._armed_for >= SPIN_UP

    def arm(self) -> None:
        self.armed = True

    def disarm(self) -> None:
        self.armed, self._armed_for = False, 0.0

    def offboard(self) -> None:
        self.mode = Mode.OFFBOARD

    def steer(self, velocity: Triple = STILL, yaw_rate: float = 0.0) -> None:
        """Take over, and fly at a velocity in the world frame."""
        self.mode, self._sticks = Mode.PILOT, (velocity, yaw_rate)

    def take_off(self, height: float) -> None:
        """Climb to this z, once armed."""
        self.mode, self._height = Mode.TAKEOFF, height

    def land(self) -> None:
        """Land and disarm. As PX4 does, it then returns to the mode that it was in before."""
        if self.mode is not Mode.LAND:
            before = Mode.OFFBOARD if self.mode is Mode.OFFBOARD else Mode.PILOT
            self.mode, self._mode_before_landing, self._sticks = Mode.LAND, before, (STILL, 0.0)

    def advance(self, estimate: State, on_ground: bool, dt: float) -> Reference | None:
        """Return what the vehicle's own mode asks for next, or None in offboard mode."""
        self._armed_for += dt * self.armed
        self._landed_for = self._landed_for + dt if on_ground and self.mode is Mode.LAND else 0.0
        if self._landed_for >= _DISARM_AFTER:
            self.disarm()
            self.mode = self._mode_before_landing
        if self.mode is Mode.OFFBOARD:
            self._own = None
            return None
        if self._own is None or not self.has_thrust:
            self._own = Reference(estimate.position, estimate.velocity, yaw=(estimate.yaw, 0, 0))
        position, velocity, *_, (yaw, _, _) = self._own
        wanted, yaw_rate = self._wanted(position)
        velocity = plus(velocity, shortened(plus(wanted, velocity, -1.0), _ACCELERATION * dt))
        turned = (yaw + yaw_rate * dt, yaw_rate, 0.0)
        self._own = Reference(plus(position, velocity, dt), velocity, yaw=turned)
        return self._own

    def _wanted(self, position: Triple) -> tuple[Triple, float]:
        """Return the velocity and the yaw rate that the mode asks for."""
        if self.mode is Mode.LAND:
            return (0.0, 0.0, -_LANDING_SPEED), 0.0
        if self.mode is Mode.TAKEOFF:
            climb = (0.0, 0.0, _TAKEOFF_GAIN * (self._height - position[2]))
            return shortened(climb, _TAKEOFF_SPEED), 0.0
        return self._sticks
