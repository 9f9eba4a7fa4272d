"""A geometric tracking controller, with jerk and snap fed forward through the flatness map."""

from __future__ import annotations

import math

from bilevel_planner.flatness import Heading, flatness_map
from bilevel_planner.reference_state import Reference
from bilevel_planner.sim.quadrotor import Airframe, Four, State
from bilevel_planner.vectors import (
    STILL,
    Axes,
    Triple,
    cross,
    dot,
    plus,
    scaled,
    shortened,
    to_body,
    to_world,
)

# Gains give accelerations, so they do not depend on the mass or the inertia.
_POSITION_GAIN, _VELOCITY_GAIN, _INTEGRAL_GAIN = 12.0, 6.0, 8.0
_TILT_GAIN, _TILT_RATE_GAIN = 320.0, 29.0
_YAW_GAIN, _YAW_RATE_GAIN = 40.0, 12.0
_LARGEST_ERROR = 1.5  # m; a reference further off is approached at a steady 3 m/s
_LARGEST_FEEDBACK = 8.0  # m/s²; under gravity, so feedback alone never turns the vehicle over
_LARGEST_INTEGRAL = 6.0  # m/s²


class Controller:
    """Turns a state and a reference into rotor thrusts, knowing only the nominal airframe."""

    period = 0.0025  # s between its commands

    def __init__(self, airframe: Airframe) -> None:
        self._airframe = airframe
        self._integral: Triple = STILL

    def commands(self, state: State, reference: Reference, dt: float) -> Four:
        axes = state.axes
        wanted, thrust, rates, angular = feedforward(
            self._airframe, reference, self._correction(state, reference, dt)
        )
        rates = to_body(axes, to_world(wanted, rates))
        angular = plus(to_body(axes, to_world(wanted, angular)), cross(rates, state.body_rates))
        turn, spin = attitude_error(axes, wanted), plus(rates, state.body_rates, -1.0)
        feedback = (
            _TILT_GAIN * turn[0] + _TILT_RATE_GAIN * spin[0],
            _TILT_GAIN * turn[1] + _TILT_RATE_GAIN * spin[1],
            _YAW_GAIN * turn[2] + _YAW_RATE_GAIN * spin[2],
        )
        thrust *= dot(wanted[2], axes[2])
        return allocate(self._airframe, thrust, state.body_rates, plus(angular, feedback))

    def _correction(self, state: State, reference: Reference, dt: float) -> Triple:
        """Return the acceleration that closes the position loop."""
        error = plus(reference.position, state.position, -1.0)
        if dot(error, error) < _LARGEST_ERROR**2:
            integral = plus(self._integral, error, _INTEGRAL_GAIN * dt)
            self._integral = shortened(integral, _LARGEST_INTEGRAL)
        total = plus(self._integral, shortened(error, _LARGEST_ERROR), _POSITION_GAIN)
        total = plus(total, plus(reference.velocity, state.velocity, -1.0), _VELOCITY_GAIN)
        return shortened(total, _LARGEST_FEEDBACK)


def feedforward(
    airframe: Airframe, reference: Reference, correction: Triple = STILL
) -> tuple[Axes, float, Triple, Triple]:
    """Return the flatness map of a reference, with the drag of still air made up for."""
    _, velocity, acceleration, jerk, snap, (yaw, rate, yaw_acceleration) = reference
    return flatness_map(
        plus(plus(acceleration, velocity, airframe.drag), correction),
        plus(jerk, acceleration, airframe.drag),
        plus(snap, jerk, airframe.drag),
        Heading(math.cos(yaw), math.sin(yaw), rate, yaw_acceleration),
    )


def allocate(airframe: Airframe, thrust: float, rates: Triple, angular: Triple) -> Four:
    """Return the rotor thrusts for a thrust per unit mass and an angular acceleration.

    When the rotors cannot give it all, yaw gives way first, then thrust, and tilt last.
    """
    torque = plus(airframe.momentum(angular), cross(rates, airframe.momentum(rates)))
    roll, pitch, _ = scaled(torque, 0.25 / airframe.arm)
    most = airframe.rotor_thrust
    spread = min(abs(roll) + abs(pitch), most / 2)
    share = min(max(airframe.mass * thrust / 4, spread), most - spread)
    room = min(share, most - share) - spread
    yaw = min(max(torque[2] / 4 / airframe.yaw_arm, -room), room)
    return (
        share + roll - pitch + yaw,
        share + roll + pitch - yaw,
        share - roll + pitch + yaw,
        share - roll - pitch - yaw,
    )


def attitude_error(axes: Axes, wanted: Axes) -> Triple:
    """Return the turn to the wanted attitude, split so that an error in yaw causes no tilt."""
    x, y, z = to_body(axes, wanted[2])
    scale = math.sqrt(2 / max(1 + z, 1e-9))
    sine = dot(axes[1], wanted[0]) - dot(axes[0], wanted[1])
    cosine = dot(axes[0], wanted[0]) + dot(axes[1], wanted[1])
    return -y * scale, x * scale, math.atan2(sine, cosine)
