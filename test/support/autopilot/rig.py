"""The planner's own logic, a bridge and a stand-in, on a clock that the test winds."""

import math

import numpy as np
import pytest

pytest.importorskip("rosbags")
pytest.importorskip("pymavlink")

from bilevel_planner.autopilot.bridge import Bridge
from bilevel_planner.autopilot.mavlink_link import MavlinkLink
from bilevel_planner.autopilot.parameters import PARAMETERS
from bilevel_planner.autopilot.ports import port_at
from bilevel_planner.bags import codec
from bilevel_planner.flight.navigator import Navigator
from bilevel_planner.flight.settings import Settings
from bilevel_planner.messages.topics import Topics
from bilevel_planner.reference_state import Reference
from bilevel_planner.rigid import RigidTransform
from support.autopilot.mavlink_face import MavlinkFace
from support.autopilot.stand_in import DRAG
from support.message_kit import Kit

KIT = Kit(codec.make)
EPOCH = 1000.0  # s on the planner's clock as the stand-in begins
BRIDGE = {"drag": DRAG, "allow_arming": True, "takeoff_height": 1.5}


class Rig:
    """`path` gets the vehicle's true position at each step, and `errors` its error of tracking."""

    period = 0.04  # s

    def __init__(self, face, speed=2.0):
        self.face, self.vehicle = face, face.vehicle
        settings = {"max_solve_seconds": 0, "autostart": False, "limits.speed": speed}
        self.navigator = Navigator(Settings(settings), lambda: self.clock)
        self.topics = Topics(self.navigator, codec.decode)
        self.planner_alive, self.controls = True, []
        self.path, self.errors, self.position = [], [], None

    @property
    def clock(self):
        return round((EPOCH + self.vehicle.time) * 1e9)

    @property
    def in_control(self):
        return bool(self.controls) and self.controls[-1]

    @property
    def state(self):
        return self.navigator.status.values["state"]

    def step(self):
        self.vehicle.advance(self.vehicle.time + self.period)
        self.path.append(self.vehicle.position)
        self.face.exchange()
        self.navigator.tick()
        setpoint = self.navigator.timeline.setpoint() if self.planner_alive else None
        if setpoint and self.state == "flying":
            self.errors.append(math.dist(setpoint.state[0, :3], self.vehicle.sample().position))
        self.run_bridge(setpoint)

    def run(self, seconds):
        """Return the farthest that the vehicle truly moved meanwhile."""
        before, steps = self.vehicle.position, round(seconds / self.period)
        for _ in range(steps):
            self.step()
        return np.linalg.norm(self.path[-steps:] - before, axis=1).max()

    def until(self, condition, seconds=30):
        for _ in range(round(seconds / self.period)):
            if condition():
                return
            self.step()
        pytest.fail(f"not in {seconds} s; {self.navigator.status.message}\n{self.log}")

    def connect(self):
        self.position = None
        self.until(lambda: self.position is not None and "connected to" in self.log)
        self.run(0.6)

    def take_off(self):
        success, message = self.call("takeoff")
        assert success, message
        self.until(lambda: self.in_control)
        self.run(0.2)

    def fly(self, *route):
        self.topics.receive("waypoints", codec.encode(KIT.path(route)))
        self.navigator.start()
        self.until(lambda: self.state == "flying", 2)

    def arrive(self):
        """Return the RMS error of tracking."""
        self.until(lambda: self.state == "arrived")
        return math.sqrt(np.mean(np.square(self.errors)))

    def land(self):
        success, message = self.call("land")
        assert success, message
        self.until(lambda: not self.vehicle.armed)


class CoreRig(Rig):
    """The bridge in this process, over real MAVLink on loopback. This is its planner side."""

    def __init__(self, vehicle, speed=2.0, link_faults=(), system_id=0, **parameters):
        super().__init__(MavlinkFace(vehicle, **dict(link_faults)), speed)
        url = self.face.parameters["url"]
        defaults = {name: item.default for name, item in PARAMETERS.items()}
        self._port, self._lines, self.ages = port_at(url), [], []
        link = MavlinkLink(self._port, url, system_id)
        self.bridge = Bridge(link, self, defaults | BRIDGE | parameters, lambda: self.clock * 1e-9)
        self.has_stop_service, self.setpoint_age = True, 0.0

    def close(self):
        self._port.close()
        self.face.close()

    @property
    def log(self):
        return "\n".join(self._lines)

    @property
    def problems(self):
        return "; ".join(self.bridge.problems())

    def run_bridge(self, setpoint):
        self.bridge.tick()
        if setpoint:
            self.bridge.follow(Reference.from_rows(setpoint.state), self.setpoint_age)

    def call(self, service):
        answers = []
        begin = self.bridge.take_off if service == "takeoff" else self.bridge.land
        begin(lambda *answer: answers.append(answer))
        self.until(lambda: answers)
        return answers[0]

    def publish_odometry(self, estimate, age):
        self.position, self.yaw = estimate.position, estimate.yaw
        self.ages.append(age)
        twist = np.linalg.solve(
            RigidTransform(rotation=estimate.attitude).matrix, estimate.velocity
        )
        stamp = self.clock - round(age * 1e9)
        odometry = KIT.odometry(estimate.position, twist, estimate.attitude, stamp=stamp)
        self.topics.receive("odom", codec.encode(odometry))

    def publish_control(self, in_control):
        self.controls.append(in_control)
        self.navigator.set_control(in_control)

    def stop_route(self):
        if self.has_stop_service:
            self.navigator.stop()
        return self.has_stop_service

    def inform(self, text):
        self._lines.append(text)

    warn = inform
