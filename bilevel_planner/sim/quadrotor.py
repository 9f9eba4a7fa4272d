"""A rigid body with four rotors that lag and saturate."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import NamedTuple

from bilevel_planner.limits import GRAVITY
from bilevel_planner.vectors import STILL, Axes, Triple, axes_of, cross, plus, yaw_of

Four = tuple[float, float, float, float]


@dataclass(frozen=True, kw_only=True)
class Airframe:
    """A quadrotor in X form. Rotors count front left, rear left, rear right, front right."""

    mass: float = 0.75  # kg
    inertia: Triple = (0.0035, 0.0035, 0.0065)  # kg·m², about the body's axes
    arm: float = 0.11  # m from the centre to each rotor, along both x and y
    yaw_arm: float = 0.016  # m: a rotor's drag torque over its thrust
    rotor_thrust: float = 7.5  # N, the most that one rotor gives
    rotor_lag: float = 0.02  # s, the time constant of a rotor's speed
    drag: float = 0.15  # 1/s: deceleration over airspeed

    def torque(self, thrusts: Four) -> Triple:
        a, b, c, d = thrusts
        return (
            self.arm * (a + b - c - d),
            self.arm * (b + c - a - d),
            self.yaw_arm * (a - b + c - d),
        )

    def momentum(self, rates: Triple) -> Triple:
        x, y, z = self.inertia
        return x * rates[0], y * rates[1], z * rates[2]


class State(NamedTuple):
    position: Triple
    velocity: Triple  # in the world frame
    quaternion: Four  # x, y, z, w
    body_rates: Triple
    thrusts: Four  # N

    @property
    def axes(self) -> Axes:
        return axes_of(*self.quaternion)

    @property
    def yaw(self) -> float:
        return yaw_of(self.axes)


def hovering(airframe: Airframe, position: Triple, yaw: float = 0.0) -> State:
    share = airframe.mass * GRAVITY / 4
    quaternion = (0.0, 0.0, math.sin(yaw / 2), math.cos(yaw / 2))
    return State(position, STILL, quaternion, STILL, (share, share, share, share))


def step(airframe: Airframe, state: State, commands: Four, wind: Triple, dt: float) -> State:
    """Return the state `dt` later, by the midpoint rule, under commanded rotor thrusts in N."""
    decay = math.exp(-dt / 2 / airframe.rotor_lag) if airframe.rotor_lag else 0.0
    thrusts = _spun(airframe, state.thrusts, commands, decay)
    middle = _moved(airframe, state, state, thrusts, wind, dt / 2)
    end = _moved(airframe, state, middle, thrusts, wind, dt)
    return State(*end[:4], _spun(airframe, thrusts, commands, decay))


def _spun(airframe: Airframe, thrusts: Four, commands: Four, decay: float) -> Four:
    """Return the thrusts after each rotor's speed, √thrust, has moved towards its command."""
    most = airframe.rotor_thrust
    a, b, c, d = [
        (decay * math.sqrt(now) + (1 - decay) * math.sqrt(min(max(wanted, 0.0), most))) ** 2
        for now, wanted in zip(thrusts, commands, strict=True)
    ]
    return a, b, c, d


def _moved(
    airframe: Airframe, start: State, at: State, thrusts: Four, wind: Triple, dt: float
) -> State:
    """Return `start` after `dt` at the rates of change that Newton and Euler give `at`."""
    acceleration = plus((0.0, 0.0, -GRAVITY), at.axes[2], sum(thrusts) / airframe.mass)
    acceleration = plus(acceleration, plus(wind, at.velocity, -1.0), airframe.drag)
    rates, inertia = at.body_rates, airframe.inertia
    torque = plus(airframe.torque(thrusts), cross(airframe.momentum(rates), rates))
    angular = (torque[0] / inertia[0], torque[1] / inertia[1], torque[2] / inertia[2])
    return State(
        plus(start.position, at.velocity, dt),
        plus(start.velocity, acceleration, dt),
        _turned(start.quaternion, at, dt),
        plus(start.body_rates, angular, dt),
        thrusts,
    )


def _turned(start: Four, at: State, dt: float) -> Four:
    (x, y, z, w), (p, q, r), half = at.quaternion, at.body_rates, dt / 2
    a = start[0] + half * (w * p + y * r - z * q)
    b = start[1] + half * (w * q + z * p - x * r)
    c = start[2] + half * (w * r + x * q - y * p)
    d = start[3] - half * (x * p + y * q + z * r)
    length = math.hypot(a, b, c, d)
    return a / length, b / length, c / length, d / length
