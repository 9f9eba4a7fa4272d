import math
from dataclasses import replace

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.spatial.transform import Rotation
from support.flights import SWERVE, spline_flight

from bilevel_planner import InvalidProblem, Trajectory
from bilevel_planner.reference_state import Reference
from bilevel_planner.sim import fly
from bilevel_planner.sim.controller import Controller, allocate, feedforward
from bilevel_planner.sim.quadrotor import Airframe, hovering, step
from bilevel_planner.sim.simulator import REFERENCE_LIFE, Simulator
from bilevel_planner.vectors import STILL

AIRFRAME = Airframe()
STEP = Controller.period
HOME = (0.0, 0.0, 1.0)


def test_the_physics_match_scipy_on_a_model_written_from_the_geometry():
    a, commands, wind = AIRFRAME, (2.3, 1.7, 2.1, 1.8), (1.0, -2.0, 0.5)
    arms = a.arm * np.array([[1, 1, 0], [-1, 1, 0], [-1, -1, 0], [1, -1, 0]])

    def slope(_, y):
        velocity, rotation, rates, speeds = y[3:6], y[6:15].reshape(3, 3), y[15:18], y[18:]
        forces = np.outer(speeds**2, [0, 0, 1])
        torque = np.cross(arms, forces).sum(0) + a.yaw_arm * np.array([1, -1, 1, -1]) @ forces
        return [
            *velocity,
            *rotation @ forces.sum(0) / a.mass - [0, 0, 9.81] + a.drag * (wind - velocity),
            *np.cross(rotation, rates).ravel(),
            *(torque - np.cross(rates, a.inertia * rates)) / a.inertia,
            *(np.sqrt(commands) - speeds) / a.rotor_lag,
        ]

    state = hovering(a, HOME)
    first = [*HOME, *STILL, *np.eye(3).ravel(), *STILL, *np.sqrt(state.thrusts)]
    exact = solve_ivp(slope, (0, 400 * STEP), first, rtol=1e-10, atol=1e-12).y[:, -1]
    for _ in range(400):
        state = step(a, state, commands, wind, STEP)
    rotation = Rotation.from_quat(state.quaternion).as_matrix()
    found = [*state.position, *state.velocity, *rotation.ravel(), *state.body_rates]
    np.testing.assert_allclose(found, exact[:18], atol=5e-4)


def test_rotors_lag_and_saturate():
    state = hovering(AIRFRAME, HOME)._replace(thrusts=(0.0, 0.0, 4.0, 4.0))
    commands = (4.0, 1e3, -5.0, 4.0)
    soon = step(AIRFRAME, state, commands, STILL, AIRFRAME.rotor_lag)
    assert math.sqrt(soon.thrusts[0]) == pytest.approx(2 * (1 - 1 / math.e))
    for _ in range(200):
        state = step(AIRFRAME, state, commands, STILL, STEP)
    assert state.thrusts == pytest.approx((4, AIRFRAME.rotor_thrust, 0, 4), abs=1e-6)


def open_loop_error(ignored=()):
    """Fly on the flatness map alone, with rotors that obey at once. Return the largest error."""
    airframe, dt = replace(AIRFRAME, rotor_lag=0.0), 0.001
    hop = spline_flight([0, 1.5, 3], [[0, 0, 1, 0], [1, 0.8, 1.4, 0.5], [2.5, 1, 1, 1.2]])
    state, worst = hovering(airframe, HOME), 0.0
    for time in np.arange(0, hop.duration, dt):
        flat = hop.flat_output(time + dt / 2)
        flat[list(ignored)] = 0
        _, thrust, rates, angular = feedforward(airframe, Reference.from_rows(flat))
        state = step(airframe, state, allocate(airframe, thrust, rates, angular), STILL, dt)
        worst = max(
            worst, np.abs([*state.position, state.yaw] - hop.flat_output(time + dt)[0]).max()
        )
    return worst


def test_feedforward_alone_reproduces_a_short_flight():
    assert open_loop_error() < 1e-3


@pytest.mark.parametrize("order", [3, 4])
def test_feedforward_needs_both_jerk_and_snap(order):
    assert open_loop_error(ignored=[order]) > 0.1


def test_a_fast_flight_is_tracked_closely_but_not_copied():
    seconds = []
    log = fly(SWERVE, progress=seconds.append)
    assert log.peak_speed > 3
    assert 1e-4 < log.rms_error < log.max_error < 0.02
    assert sum(seconds) == pytest.approx(SWERVE.duration) == log.times[-1]


@pytest.mark.parametrize("upset", [{"wind": (5, -3, 0)}, {"mass_error": 0.2}, {"mass_error": -0.2}])
def test_wind_and_mass_error_push_the_vehicle_off_until_the_integral_takes_them_up(upset):
    log = fly(Trajectory([8.0], np.zeros((1, 4, 1))), **upset)
    assert 0.03 < log.max_error < 0.3
    assert log.errors[-1] < 1e-3


def test_a_flight_beyond_the_rotors_is_not_followed():
    log = fly(spline_flight([0, 1], [[0, 0, 1, 0], [10, 0, 1, 0]]))
    assert 2 < log.max_error < 50


def test_a_moving_start_is_joined_without_a_jolt():
    assert fly(Trajectory(SWERVE.durations[1:], SWERVE.coefficients[1:])).max_error < 0.02


@pytest.mark.parametrize("seed", range(4))
def test_a_distant_reference_is_reached_whatever_its_yaw(seed):
    random = np.random.default_rng(seed)
    target, yaw = tuple(random.uniform(-6, 6, 3).tolist()), math.pi - seed
    simulator = Simulator(AIRFRAME, hovering(AIRFRAME, HOME))
    simulator.follow(Reference(target, yaw=(yaw, 0.0, 0.0)), 0.0)
    simulator.advance(12.0)
    assert simulator.state.position == pytest.approx(target, abs=0.01)
    assert math.cos(simulator.state.yaw - yaw) == pytest.approx(1)


def test_the_vehicle_stops_when_references_cease():
    simulator = Simulator(AIRFRAME, hovering(AIRFRAME, HOME))
    simulator.follow(Reference(HOME, velocity=(2.0, 0.0, 0.0)), 0.0)
    simulator.advance(8.0)
    assert simulator.state.position == pytest.approx((2 * REFERENCE_LIFE, 0, 1), abs=0.01)


@pytest.mark.parametrize(
    "bad", [{"wind": (0, math.nan, 0)}, {"wind": (1, 2)}, {"wind": (1e9, 0, 0)}, {"mass_error": -1}]
)
def test_bad_conditions_are_refused_by_name(bad):
    with pytest.raises(InvalidProblem, match=next(iter(bad))):
        fly(SWERVE, **bad)


def test_an_endless_flight_is_refused():
    with pytest.raises(InvalidProblem, match="limit is 7,200 s"):
        fly(Trajectory([1e9], np.zeros((1, 4, 1))))


@pytest.mark.parametrize("jump", [-50.0, 1e9])
def test_a_jump_of_the_clock_is_skipped_not_flown(jump):
    simulator = Simulator(AIRFRAME, hovering(AIRFRAME, HOME))
    simulator.catch_up(100.0)
    simulator.follow(Reference((1.0, 0.0, 1.0)), 100.0)
    simulator.catch_up(100.5)
    moving = simulator.state
    simulator.catch_up(100.5 + jump)
    assert moving.velocity[0] > 0.5
    assert (simulator.state, simulator.time) == (moving, 100.5 + jump)
