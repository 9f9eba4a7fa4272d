"""The options that make the simulated vehicle more like a real one."""

import math

import numpy as np
import pytest

from bilevel_planner import InvalidProblem
from bilevel_planner.reference_state import Reference
from bilevel_planner.sim.commander import SPIN_UP, Mode
from bilevel_planner.sim.conditions import Conditions
from bilevel_planner.sim.estimator import Estimator
from bilevel_planner.sim.quadrotor import Airframe, hovering
from bilevel_planner.sim.simulator import Simulator, true_airframe

HOME = (0.0, 0.0, 1.0)


def vehicle(position=HOME, drag=0.15, **conditions):
    airframe = true_airframe(0.0, drag)
    return Simulator(airframe, hovering(airframe, position), conditions=Conditions(**conditions))


def run(simulator, seconds, reference=None):
    """Return the true position every 10 ms. `reference` is a function of the time."""
    positions = []
    for _ in range(round(seconds / 0.01)):
        if reference:
            simulator.follow(reference(simulator.time), simulator.time)
        simulator.advance(simulator.time + 0.01)
        positions.append(simulator.state.position)
    return np.array(positions)


def cruise(time):
    """Speed up along x at 2 m/s² to 4 m/s."""
    rising = min(time, 2.0)
    x = rising**2 + 4 * (time - rising)
    return Reference((x, 0.0, 1.0), (2 * rising, 0.0, 0.0), (2.0 * (time < 2), 0.0, 0.0))


def test_the_soft_controller_trails_by_over_a_metre_under_drag_and_then_catches_up():
    simulator = vehicle(controller="soft", drag=1.0)
    flown = run(simulator, 20, cruise)[:, 0]
    lag = [cruise(0.01 * step).position[0] - x for step, x in enumerate(flown, 1)]
    assert 1.0 < max(lag) < 4 / (1.8 * 0.95)  # which is the lag with no integral term
    assert abs(lag[-1]) < 0.1


def test_a_delayed_setpoint_is_flown_that_much_later():
    simulator = vehicle(setpoint_delay=0.2)
    flown = run(simulator, 6, cruise)
    assert flown[-1, 0] == pytest.approx(cruise(5.8).position[0], abs=0.01)


def test_delayed_odometry_is_an_old_state_with_its_own_stamp():
    simulator = vehicle(odom_delay=0.6)
    flown = run(simulator, 3, cruise)
    stamp, state = simulator.odometry
    assert stamp == pytest.approx(2.4, abs=0.011)
    assert state.position == tuple(flown[round(stamp / 0.01) - 1])


@pytest.mark.parametrize("controller", ["geometric", "soft"])
def test_it_stays_on_the_ground_until_it_is_armed_and_has_spun_up(controller):
    simulator = vehicle((0.0, 0.0, 0.0), controller=controller, ground=0.0, armed=False)
    assert not run(simulator, 1, lambda _: Reference(HOME)).any()
    assert not simulator.commander.in_control
    simulator.commander.arm()
    assert not run(simulator, SPIN_UP - 0.02, lambda _: Reference(HOME)).any()
    assert run(simulator, 6, lambda _: Reference(HOME))[-1] == pytest.approx(HOME, abs=0.02)


def test_it_lands_disarms_and_returns_to_offboard_mode():
    simulator = vehicle(controller="soft", ground=0.0)
    simulator.commander.land()
    assert run(simulator, 5)[:, 2].min() == 0
    commander = simulator.commander
    assert simulator.on_ground and not commander.armed and commander.mode is Mode.OFFBOARD
    commander.take_off(2.0)
    commander.arm()
    assert run(simulator, 9)[-1] == pytest.approx((0, 0, 2), abs=0.05)


def test_a_pilot_overrides_the_setpoints():
    simulator = vehicle(controller="soft")
    simulator.commander.steer((0.0, 1.0, 0.0), yaw_rate=0.5)
    run(simulator, 4, cruise)
    simulator.commander.steer()
    assert run(simulator, 5, cruise)[-1] == pytest.approx((0, 4, 1), abs=0.1)
    assert simulator.state.yaw == pytest.approx(2, abs=0.02)
    assert not simulator.commander.in_control


def test_the_estimate_wanders_by_the_noise_and_keeps_a_reset():
    estimator, state, errors = Estimator(0.2, seed=1), hovering(Airframe(), HOME), []
    estimator.reset((5.0, 0.0, 0.0))
    for _ in range(3000):
        estimator.advance(1.0)
        errors.append(np.subtract(estimator.estimate(state).position, HOME))
    assert np.mean(errors, axis=0) == pytest.approx((5, 0, 0), abs=0.03)
    assert np.std(errors, axis=0) == pytest.approx([0.2] * 3, rel=0.1)


@pytest.mark.parametrize(
    "bad",
    [
        {"controller": "pid"},
        {"noise": -1},
        {"odom_delay": math.inf},
        {"armed": False},
        {"ground": 2},
        {"drag": 99},
    ],
)
def test_a_bad_option_is_refused_by_name(bad):
    with pytest.raises(InvalidProblem, match=f"{next(iter(bad))}: "):
        vehicle(**bad)
