"""Fly a whole trajectory in the simulator, as fast as it will go."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from bilevel_planner.errors import InvalidProblem
from bilevel_planner.flatness import quaternion_of
from bilevel_planner.reference_state import Reference
from bilevel_planner.sim.controller import allocate, feedforward
from bilevel_planner.sim.log import FlightLog
from bilevel_planner.sim.quadrotor import Airframe, State
from bilevel_planner.sim.simulator import Simulator, true_airframe
from bilevel_planner.trajectory import Trajectory
from bilevel_planner.vectors import STILL, Triple

SETPOINT_PERIOD = 0.01  # s
MAX_FLIGHT_SECONDS = 7_200


def fly(
    trajectory: Trajectory,
    *,
    wind: Triple = STILL,
    mass_error: float = 0.0,
    drag: float = Airframe.drag,
    progress: Callable[[float], object] | None = None,
) -> FlightLog:
    """Return the log of a flight that starts in the trajectory's first state.

    The controller is told of neither the `wind`, in m/s, nor the `mass_error`: 0.1 makes the
    vehicle 10% heavier. It knows the vehicle's `drag`, in 1/s. `progress` is called with the
    seconds flown since its last call.
    """
    if trajectory.duration > MAX_FLIGHT_SECONDS:
        raise InvalidProblem(
            f"the flight lasts {trajectory.duration:,.0f} s; "
            f"the simulator's limit is {MAX_FLIGHT_SECONDS:,} s"
        )
    airframe = true_airframe(mass_error, drag)
    first = Reference.from_rows(trajectory.flat_output(0.0))
    simulator = Simulator(airframe, state_on(airframe, first), wind)
    times = np.linspace(
        0, trajectory.duration, math.ceil(trajectory.duration / SETPOINT_PERIOD) + 1
    )
    flown = np.empty((len(times), 2, 3))
    flown[0] = simulator.state[:2]
    for i, until in enumerate(times[1:].tolist(), 1):
        now = simulator.time
        simulator.follow(Reference.from_rows(trajectory.flat_output(now)), now)
        simulator.advance(until)
        flown[i] = simulator.state[:2]
        if progress:
            progress(until - now)
    return FlightLog(times, trajectory(times)[:, :3], flown[:, 0], flown[:, 1])


def state_on(airframe: Airframe, reference: Reference) -> State:
    """Return the state of a vehicle that is exactly on a reference."""
    axes, thrust, rates, angular = feedforward(airframe, reference)
    x, y, z, w = quaternion_of(np.transpose(axes)).tolist()
    a, b, c, d = (
        min(max(rotor, 0.0), airframe.rotor_thrust)
        for rotor in allocate(airframe, thrust, rates, angular)
    )
    return State(reference.position, reference.velocity, (x, y, z, w), rates, (a, b, c, d))
