"""The flight logic on a hand-wound clock, fed real messages, with a vehicle that obeys."""

import math

import numpy as np
import pytest

pytest.importorskip("rosbags")

from bilevel_planner.bags import codec
from bilevel_planner.flight.navigator import Navigator
from bilevel_planner.flight.settings import Settings
from bilevel_planner.messages.topics import READERS, Topics
from support.message_kit import Kit, turned

kit = Kit(codec.make)
STEP = 0.01
HOME = (0, 0, 1)


def as_heard(message):
    return READERS[message.__msgtype__](codec.encode(message))


class Cockpit:
    """`states[i]` is the i-th setpoint: rows of [x, y, z, yaw], from position to snap."""

    publishes = True
    tolerates_errors = False  # of the planner's own, which it contains and reports

    def __init__(self, parameters=None, odometry=True):
        self.clock = 1_700_000_000 * 10**9
        fixed = {"max_solve_seconds": 0, "odom_twist_frame": "world"}
        self.navigator = Navigator(Settings(fixed | (parameters or {})), lambda: self.clock)
        self.topics = Topics(self.navigator, codec.decode)
        self.vehicle = np.zeros((2, 4))
        self.vehicle[0, :3] = HOME
        self.odometry, self.obeys = odometry, True
        self.published, self._states = [], []
        self.tick()

    def send(self, topic, message, tick=True):
        self.topics.receive(topic, codec.encode(message))
        if tick:
            self.tick()

    def configure(self, changes):
        self.navigator.configure(self.navigator.rules.settings.changed(changes))
        self.tick()

    def tick(self):
        if self.odometry:
            self.report()
        self.navigator.tick()
        self.published += self.topics.news() if self.publishes else ()
        notes = self.navigator.notes.standing.values()
        assert self.tolerates_errors or not any("error: " in note.text for note in notes), notes

    def report(self):
        (*position, yaw), velocity = self.vehicle
        self.send("odom", kit.odometry(position, velocity[:3], turned(yaw)), tick=False)

    def move(self, setpoint):
        if setpoint and self.obeys:
            self.vehicle = setpoint.state[:2].copy()

    def control(self, in_control):
        self.send("in_control", kit.make("std_msgs/msg/Bool", data=in_control))

    def run(self, seconds):
        for step in range(1, round(seconds / STEP) + 1):
            self.clock += round(STEP * 1e9)
            if setpoint := self.navigator.timeline.setpoint():
                self._states.append(setpoint.state)
            self.move(setpoint)
            if step % 5 == 0:
                self.tick()

    def run_until(self, *states):
        for _ in range(2400):
            self.run(0.05)
            if self.state in states:
                return
        pytest.fail(f"never {states}: {self.message}")

    def put(self, position, velocity=(0, 0, 0)):
        self.vehicle = np.array([[*position, 0], [*velocity, 0]], float)

    def cruise(self, goal=(20, 0, 1), seconds=4):
        self.send("goal_pose", kit.goal(goal))
        self.run(seconds)
        assert self.state == "flying" and self.speeds[-1] > 1.5, self.message

    @property
    def state(self):
        return self.navigator.state.label

    @property
    def message(self):
        return self.navigator.status.message

    @property
    def log(self):
        return "\n".join(note.text for note in self.navigator.notes.log)

    @property
    def plans(self):
        return int(self.navigator.status.values["plans"])

    @property
    def states(self):
        return np.array(self._states).reshape(-1, 5, 4)

    @property
    def positions(self):
        return self.states[:, 0, :3]

    @property
    def speeds(self):
        return np.linalg.norm(self.states[:, 1, :3], axis=1)

    def visits(self, point, within=0.02):
        """Count the separate times that the setpoint came by a point."""
        near = np.linalg.norm(self.positions - point, axis=1) < within
        return int(near[0] + (near[1:] & ~near[:-1]).sum())

    def assert_at_rest(self, position=None):
        assert not self.states[-1, 1:].any()
        assert position is None or math.dist(self.positions[-1], position) < 1e-5

    def assert_smooth_within(self, speed=2.0, acceleration=3.0, since=0):
        """Check the limits, and that position and velocity are the integrals of the next rows."""
        states = self.states[since:]
        assert np.isfinite(states).all()
        assert self.speeds[since:].max() <= speed * (1 + 1e-5)
        assert np.linalg.norm(states[:, 2, :3], axis=1).max() <= acceleration * (1 + 1e-5)
        for order, tolerance in enumerate((1e-4, 2e-3)):
            rate = states[:, order + 1]
            slip = np.diff(states[:, order], axis=0) - (rate[1:] + rate[:-1]) * STEP / 2
            assert np.abs(slip).max() < tolerance


def inside(positions, *corners):
    """Whether every position is in one of some boxes."""
    held = [
        ((positions >= np.subtract(low, 1e-5)) & (positions <= np.add(high, 1e-5))).all(axis=1)
        for low, high in corners
    ]
    return bool(np.any(held, axis=0).all())
