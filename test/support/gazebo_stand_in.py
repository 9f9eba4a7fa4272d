"""The quadrotor of config/gazebo.sdf, under the conventions of Gazebo's multicopter systems.

Every figure comes from the SDF. The controller's view of the rotors and the motors' own are kept
apart, as they are in Gazebo, so a wrong order or turning direction in the file crashes it.
"""

from xml.etree import ElementTree

import numpy as np
from scipy.spatial.transform import Rotation

from support import ROOT

WORLD = ROOT / "config" / "gazebo.sdf"
MODEL = ElementTree.parse(WORLD).find("world/model[@name='quadrotor']")
GRAVITY = np.array([0, 0, 9.81])


def plugins(name):
    return MODEL.findall(f"plugin[@name='gz::sim::systems::{name}']")


def numbers(element, path):
    return np.array(element.findtext(path).split(), float)


def wrench(joint, spin, force, moment):
    """Return the torque and thrust of a rotor at unit speed. `spin` is 1 for counter-clockwise."""
    link = MODEL.findtext(f"joint[@name='{joint}']/child")
    x, y = numbers(MODEL, f"link[@name='{link}']/pose")[:2]
    return float(force) * np.array([y, -x, -spin * float(moment), 1])


class StandIn:
    def __init__(self):
        (control,) = plugins("MulticopterVelocityControl")
        motors = sorted(
            plugins("MulticopterMotorModel"), key=lambda m: m.findtext("actuator_number")
        )
        spins = {"ccw": 1, "cw": -1}
        self.effect = np.transpose(
            [
                wrench(
                    m.findtext("jointName"),
                    spins[m.findtext("turningDirection")],
                    m.findtext("motorConstant"),
                    m.findtext("momentConstant"),
                )
                for m in motors
            ]
        )
        believed = np.transpose(
            [
                wrench(
                    r.findtext("jointName"),
                    int(r.findtext("direction")),
                    r.findtext("forceConstant"),
                    r.findtext("momentConstant"),
                )
                for r in control.findall("rotorConfiguration/rotor")
            ]
        )
        self.allocation = np.linalg.inv(believed)
        names = ("velocityGain", "attitudeGain", "angularRateGain", "maximumLinearAcceleration")
        self.gains = [numbers(control, name) for name in names]
        names = ("maxRotVelocity", "timeConstantUp", "rotorDragCoefficient")
        self.fastest, self.lag, self.drag = (float(motors[0].findtext(name)) for name in names)
        self.mass = sum(float(mass.text) for mass in MODEL.findall("link/inertial/mass"))
        inertia = MODEL.find("link[@name='base_link']/inertial/inertia")
        self.inertia = np.array([float(inertia.findtext(axis)) for axis in ("ixx", "iyy", "izz")])
        self.dt = float(ElementTree.parse(WORLD).findtext("world/physics/max_step_size"))

        self.time, self.position = 0.0, np.array([0.0, 0.0, 1.0])
        self.velocity, self.rates, self.attitude = np.zeros(3), np.zeros(3), Rotation.identity()
        self.speeds = np.sqrt(self.allocation[:, 3] * self.mass * 9.81)

    def step(self, linear, yaw_rate):
        """Follow a velocity in the full body frame for one step. There is no position loop."""
        rotation, dt = self.attitude.as_matrix(), self.dt
        wanted = np.minimum(self.rotor_speeds(rotation, linear, yaw_rate), self.fastest)
        self.speeds += (wanted - self.speeds) * (1 - np.exp(-dt / self.lag))
        *torque, thrust = self.effect @ self.speeds**2
        up = rotation[:, 2]
        drag = self.drag * self.speeds.sum() * (self.velocity - up * (up @ self.velocity))
        self.velocity += dt * ((thrust * up - drag) / self.mass - GRAVITY)
        self.rates += dt * (torque - np.cross(self.rates, self.inertia * self.rates)) / self.inertia
        self.position += dt * self.velocity
        self.attitude *= Rotation.from_rotvec(dt * self.rates)
        self.time += dt

    def rotor_speeds(self, rotation, linear, yaw_rate):
        velocity_gain, attitude_gain, rate_gain, most = self.gains
        error = rotation @ linear - self.velocity
        force = np.clip(velocity_gain * error / self.mass, -most, most) + GRAVITY
        z, y = force, np.cross(force, rotation[:, 0])
        axes = np.transpose([np.cross(y, z), y, z])
        turn = rotation.T @ (axes / np.linalg.norm(axes, axis=0))
        skew = (turn - turn.T) / 2
        torque = attitude_gain * [skew[2, 1], skew[0, 2], skew[1, 0]]
        torque += rate_gain * (yaw_rate * turn[:, 2] - self.rates)
        squares = self.allocation @ [*torque, self.mass * force @ rotation[:, 2]]
        return np.sqrt(np.maximum(squares, 0))
