"""The flight logic on a hand-wound clock, flying the simulator's less than ideal vehicle."""

import numpy as np

from bilevel_planner.flight.monitors.odometry import Vehicle
from bilevel_planner.reference_state import Reference
from bilevel_planner.sim.conditions import Conditions
from bilevel_planner.sim.quadrotor import hovering
from bilevel_planner.sim.simulator import Simulator, true_airframe
from support.cockpit import HOME, STEP, Cockpit


class SimulatedCockpit(Cockpit):
    """`flown[i]` is the true position at the i-th step. `announces` publishes `in_control`."""

    publishes = False

    def __init__(
        self, parameters=None, start=HOME, announces=True, drag=0.15, wind=(0, 0, 0), **conditions
    ):
        airframe, conditions = true_airframe(0.0, drag), {"controller": "soft"} | conditions
        self.simulator = Simulator(
            airframe, hovering(airframe, start), wind, Conditions(**conditions)
        )
        self.commander, self.announces = self.simulator.commander, announces
        self._flown = []
        super().__init__(parameters)

    def report(self):
        navigator, in_control = self.navigator, self.commander.in_control
        if self.announces and navigator.in_control != in_control:
            navigator.set_control(in_control)
        time, state = self.simulator.odometry
        stamp = self.clock - round((self.simulator.time - time) * 1e9)
        navigator.set_odometry(Vehicle(state.position, state.velocity, state.yaw), stamp)

    def move(self, setpoint):
        simulator = self.simulator
        simulator.advance(simulator.time + STEP)
        if setpoint and self.obeys:
            simulator.follow(Reference.from_rows(setpoint.state), simulator.time)
        self._flown.append(simulator.state.position)

    def steer(self, seconds, velocity=(0, 0, 0), yaw_rate=0.0):
        """Fly as the pilot for a while, and then hover for two seconds."""
        self.commander.steer(velocity, yaw_rate)
        self.run(seconds)
        self.commander.steer()
        self.run(2)

    def land(self):
        self.commander.land()
        while self.commander.armed:
            self.run(0.5)

    @property
    def flown(self):
        return np.array(self._flown)

    @property
    def errors(self):
        return np.linalg.norm(self.flown - self.positions, axis=1)
