"""Fly a plan in rotorpy, a simulator with its own dynamics and controller."""

import numpy as np
import pytest

from bilevel_planner import Problem, plan

pytest.importorskip("rotorpy")

from rotorpy.controllers.quadrotor_control import SE3Control
from rotorpy.vehicles.hummingbird_params import quad_params
from rotorpy.vehicles.multirotor import Multirotor

STEP = 0.01


def test_a_plan_at_three_metres_a_second_is_tracked_within_ten_centimetres():
    waypoints = [[5, 1, 2], {"region": {"center": [9, 5, 1.5], "radius": 0.5}}]
    limits = {"speed": 3.1, "acceleration": 4}
    result = plan(Problem([0, 0, 1], [5, 10, 1], waypoints=waypoints, limits=limits))
    hover = np.sqrt(quad_params["mass"] * 9.81 / 4 / quad_params["k_eta"])
    state = {name: np.zeros(3) for name in ("v", "w", "wind")}
    state |= {"x": np.array([0.0, 0, 1]), "q": np.eye(4)[3], "rotor_speeds": np.full(4, hover)}
    vehicle, controller = Multirotor(quad_params, state, aero=False), SE3Control(quad_params)

    errors, speeds = [], []
    for time in np.arange(0, result.duration, STEP):
        flat = result.trajectory.flat_output(time)
        names = ("x", "x_dot", "x_ddot", "x_dddot", "x_ddddot")
        wanted = dict(zip(names, flat[:, :3], strict=True), yaw=flat[0, 3], yaw_dot=flat[1, 3])
        errors.append(np.linalg.norm(state["x"] - wanted["x"]))
        speeds.append(np.linalg.norm(state["v"]))
        state = vehicle.step(state, controller.update(time, state, wanted), STEP)
    rms = np.sqrt(np.mean(np.square(errors)))
    print(f"peak {max(speeds):.2f} m/s, {100 * rms:.1f} cm RMS")
    assert max(speeds) >= 3
    assert rms < 0.10
