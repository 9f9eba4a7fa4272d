"""Flights on PX4's own firmware, in real time. They take about a quarter of an hour.

`PX4_SITL` names the build. If `MicroXRCEAgent` is on the PATH and `px4_msgs` matches that build,
`px4_node` is flown too. Run with -s to see the figures.
"""

# ruff: noqa: F811

import importlib.util
import math
import re
import shutil
import subprocess
import time
from contextlib import ExitStack

import numpy as np
import pytest

pytest.importorskip("pymavlink")

from support.autopilot import px4_sitl

if reason := px4_sitl.missing():
    pytest.skip(reason, allow_module_level=True)

from support.message_kit import Kit, nanoseconds, values_of, xyz
from support.ros_support import graph  # noqa: F401

# isort: split
from diagnostic_msgs.msg import DiagnosticStatus
from nav_msgs.msg import Odometry, Path
from rclpy.qos import QoSProfile
from std_msgs.msg import Bool
from std_srvs.srv import Trigger
from trajectory_msgs.msg import JointTrajectory

from bilevel_planner.ros.loopback import interrupt
from bilevel_planner.ros.message_types import make
from bilevel_planner.ros.qos import LATCHED
from bilevel_planner.ros.vehicle_messages import attitude_of
from bilevel_planner.vectors import yaw_of

ROUTE = [(10, 0, 3), (10, 10, 4), (0, 10, 3), (0, 0, 2.5)]  # 40 m from above the start
SIH_DRAG = 1.0
# Metres that the estimate and the vehicle may stray in a hover, on stock noise.
JITTER, WANDER = 1.0, 2.5
YAW_WANDER = 0.5  # rad that the true heading may drift while its estimate is held
DEEP = QoSProfile(depth=100)


class Flight:
    def __init__(self, graph, px4, node, speed, **parameters):
        self.graph, self.px4, self.title = graph, px4, f"{node} at {speed} m/s"
        address = {"url": px4_sitl.URL} if node == "mavlink_node" else {"fmu": "/uav/fmu"}
        self.node = graph.start(node, {"drag": SIH_DRAG, **address, **parameters})
        self.planner = graph.start("planner_node", {"autostart": False, "limits.speed": speed})
        self._statuses = graph.listen(DiagnosticStatus, "status", LATCHED)
        self._controls = graph.listen(Bool, "in_control", LATCHED)
        self.odometry = graph.listen(Odometry, "odom", DEEP)
        self.setpoints = graph.listen(JointTrajectory, "flat_output", DEEP)
        self._routes = graph.publisher(Path, "waypoints")
        graph.wait(lambda: self.setpoints and px4.ready, "PX4 and the planner to be ready")

    @property
    def in_control(self):
        return bool(self._controls) and self._controls[-1].data

    @property
    def state(self):
        return values_of(self._statuses[-1])["state"]

    @property
    def statuses(self):
        return [values_of(status) for status in self._statuses]

    @property
    def position(self):
        return np.array(xyz(self.odometry[-1].pose.pose.position))

    def wait(self, condition, what, seconds=60):
        return self.graph.wait(condition, what, seconds)

    def run(self, seconds):
        """Let time pass, and return the farthest that the vehicle truly moved and turned."""
        first, until = len(self.px4.truth) - 1, time.monotonic() + seconds
        self.wait(lambda: time.monotonic() > until, "time to pass", seconds + 5)
        change = np.array(self.px4.truth[first:]) - self.px4.truth[first]
        return np.linalg.norm(change[:, 1:4], axis=1).max(), abs(np.unwrap(change[:, 4])).max()

    def assert_holds(self, seconds):
        """The setpoint must stay put where the vehicle is. Return how far that truly wandered."""
        place, heading = self.position, yaw_of(attitude_of(self.odometry[-1].pose.pose.orientation))
        self.run(0.3)
        first = len(self.setpoints)
        moved, turned = self.run(seconds)
        (held,) = {tuple(message.points[0].positions[:4]) for message in self.setpoints[first:]}
        assert max(math.dist(held[:3], place), math.dist(held[:3], self.position)) < JITTER
        assert abs(math.remainder(held[3] - heading, math.tau)) < 0.1
        assert moved < WANDER
        assert turned < YAW_WANDER
        return moved

    def call(self, service):
        return self.graph.call(Trigger, service)

    def take_off(self):
        ground, answer = self.position[2], self.call("takeoff")
        assert answer.success, answer.message
        self.wait(lambda: self.in_control, "the hand-over")
        assert self.position[2] - ground == pytest.approx(2.5, abs=JITTER)
        self.run(1)

    def fly(self, route):
        self._routes.publish(Kit(make).path(route))
        self.run(0.3)
        self.call("start")
        self.wait(lambda: self.state == "flying", "the route to begin")

    def arrive(self):
        self.wait(lambda: self.state == "arrived", "arrival")

    def land(self):
        assert self.call("land").success
        self.wait(lambda: not self.px4.armed, "the landing")

    def choose(self, mode):
        self.px4.choose(mode)
        self.wait(lambda: self.px4.mode == mode, f"{mode} mode", 10)
        self.wait(lambda: self.in_control == (mode == "offboard"), "in_control to follow", 10)

    def steer(self, sticks, until):
        self.px4.sticks = sticks
        self.wait(until, "the pilot to get there")
        self.px4.sticks = (0, 0, 0, 0)
        self.run(4)

    def track(self, route):
        """Fly a route, and return the RMS distance of `odom` from the setpoint."""
        self.fly(route)
        first, began = len(self.odometry), self.px4.time
        self.arrive()
        flown, simulated = self.odometry[first:], self.px4.time - began
        self.run(0.2)
        times = [nanoseconds(message.header.stamp) for message in flown]
        stamps = [nanoseconds(message.header.stamp) for message in self.setpoints]
        wanted = np.array([message.points[0].positions[:3] for message in self.setpoints])
        wanted = np.transpose([np.interp(times, stamps, axis) for axis in wanted.T])
        found = np.array([xyz(message.pose.pose.position) for message in flown])
        errors = np.linalg.norm(found - wanted, axis=1)
        rms, seconds = math.sqrt(np.mean(errors**2)), (times[-1] - times[0]) * 1e-9
        print(f"\n{self.title}: {rms:.2f} m RMS, {errors.max():.2f} m at worst, in {seconds:.1f} s")
        print(f"PX4 ran at {simulated / seconds:.0%} of real time")
        return rms

    def measure_drag(self):
        """Do as the manual says: fly level both ways, and read the speed and the tilt."""
        estimates = []
        for east in (30, 0):
            self.fly([(east, 0, 3)])
            first = len(self.odometry)
            self.arrive()
            flown = self.odometry[first:]
            cruise = flown[len(flown) // 3 : -len(flown) // 3]
            speeds = [np.linalg.norm(xyz(m.twist.twist.linear)) for m in cruise]
            seconds = (
                nanoseconds(cruise[-1].header.stamp) - nanoseconds(cruise[0].header.stamp)
            ) / 1e9
            up = np.mean([attitude_of(m.pose.pose.orientation)[2] for m in cruise], axis=0)
            push = 9.81 * abs(up[0]) / up[2] - (speeds[-1] - speeds[0]) / seconds
            estimates.append(push / np.mean(speeds))
        return np.mean(estimates)


@pytest.fixture
def begin(graph, tmp_path):
    def begin(node="mavlink_node", speed=2, **parameters):
        if node == "px4_node":
            if not (shutil.which("MicroXRCEAgent") and importlib.util.find_spec("px4_msgs")):
                pytest.skip("needs MicroXRCEAgent and px4_msgs")
            agent = subprocess.Popen(["MicroXRCEAgent", "udp4", "-p", str(px4_sitl.AGENT_PORT)])
            stack.callback(interrupt, agent)
        px4 = px4_sitl.Sitl(tmp_path)
        stack.callback(px4.close)
        return Flight(graph, px4, node, speed, **{"allow_arming": True, **parameters})

    with ExitStack() as stack:
        yield begin


@pytest.mark.parametrize("node", ["mavlink_node", "px4_node"])
@pytest.mark.parametrize(("speed", "most"), [(2, 0.35), (4, 0.65)])
def test_it_takes_off_tracks_a_route_and_lands(begin, node, speed, most):
    flight = begin(node, speed)
    flight.take_off()
    rms = flight.track(ROUTE)
    flight.land()
    assert rms <= most
    assert flight.statuses[-1]["plans"] == "1"
    assert not any("tracking" in status for status in flight.statuses)


def test_with_its_drag_unknown_it_lags_but_arrives_and_the_drag_can_be_measured(begin):
    flight = begin(speed=4, drag=0)
    flight.title += ", with drag 0"
    flight.take_off()
    assert flight.track(ROUTE) < 1.2
    drag = flight.measure_drag()
    print(f"measured drag: {drag:.2f}/s")
    assert drag == pytest.approx(SIH_DRAG, abs=0.1)
    assert flight.statuses[-1]["plans"] == "3"


def test_after_stop_and_a_landing_it_stays_down_when_armed_again(begin):
    flight = begin()
    flight.take_off()
    flight.fly(ROUTE)
    flight.run(3)
    flight.call("stop")
    flight.wait(lambda: flight.state == "stopped", "rest")
    flight.choose("land")
    flight.wait(lambda: not flight.px4.armed and flight.px4.mode == "offboard", "the landing")
    flight.wait(lambda: flight.px4.ready, "the arming checks")
    flight.px4.arm()
    flight.wait(lambda: flight.in_control, "arming")
    assert flight.run(8)[0] < 0.05
    flight.wait(lambda: not flight.px4.armed, "it to disarm")
    flight.take_off()
    flight.assert_holds(5)


def test_handed_over_while_armed_on_the_ground_it_stays_down(begin):
    flight = begin()
    flight.choose("position")
    flight.px4.sticks = (0, 0, -1, 0)
    flight.run(1)
    flight.px4.arm()
    flight.wait(lambda: flight.px4.armed, "arming", 10)
    flight.run(1.5)  # the motors spool up
    for mode in ("offboard", "position") * 3 + ("offboard",):
        flight.choose(mode)
    flight.wait(lambda: not flight.px4.armed or "Takeoff" in flight.px4.log, "it to disarm")
    assert "Takeoff" not in flight.px4.log


@pytest.mark.parametrize("node", ["mavlink_node", "px4_node"])
def test_a_finished_route_stays_finished_and_the_pilots_heading_is_kept(begin, node):
    flight = begin(node)
    flight.take_off()
    flight.fly([(4, 0, 3)])
    flight.arrive()
    flight.choose("position")
    goal, heading = flight.px4.position, flight.px4.yaw
    flight.steer((0.4, 0, 0, 0), lambda: math.dist(flight.px4.position, goal) > 6)
    flight.steer((0, 0, 0, 0.5), lambda: math.cos(flight.px4.yaw - heading) < math.cos(2.8))
    assert not flight.call("land").success
    assert not flight.call("takeoff").success
    flight.choose("offboard")
    flight.assert_holds(8)
    flight.choose("land")
    flight.wait(lambda: not flight.px4.armed, "the landing")
    assert flight.run(3)[0] < 0.05
    assert flight.statuses[-1]["plans"] == "1"


def test_a_hold_stays_put_and_a_take_over_stops_the_route(begin):
    flight = begin()
    flight.take_off()
    print(f"\nin a hover of 45 s it truly wandered {flight.assert_holds(45):.2f} m")
    flight.fly(ROUTE)
    flight.run(4)
    flight.choose("position")
    flight.run(4)
    flight.choose("offboard")
    flight.assert_holds(5)
    assert flight.state == "stopped"


@pytest.mark.parametrize("node", ["mavlink_node", "px4_node"])
def test_killing_the_planner_triggers_the_failsafe(begin, node):
    flight = begin(node)
    flight.take_off()
    flight.fly(ROUTE)
    flight.run(3)
    flight.graph.kill(flight.planner)
    killed = time.monotonic()
    flight.wait(lambda: not flight.in_control, "the failsafe", 5)
    print(f"\n{node}: PX4 left offboard mode after {time.monotonic() - killed:.1f} s")
    flight.wait(lambda: flight.px4.mode != "offboard", "the failsafe's mode", 5)
    assert "Failsafe activated" in flight.px4.log


@pytest.mark.parametrize("node", ["mavlink_node", "px4_node"])
def test_a_reset_of_the_estimator_stops_the_route_and_moves_nothing(begin, node):
    flight = begin(node)
    flight.take_off()
    flight.fly([(30, 0, 2.5)])
    flight.run(4)
    north = flight.px4.position[1]
    flight.px4.move_origin(north=8)
    flight.run(8)
    (size,) = re.findall(r"reset, by (\S+) m .* stopping the route", flight.graph.log(flight.node))
    assert float(size) == pytest.approx(8, abs=0.1)
    assert (flight.state, flight.in_control) == ("stopped", True)
    assert flight.px4.position[1] == pytest.approx(north, abs=WANDER)
    assert flight.position[1] == pytest.approx(-8, abs=WANDER)


def test_it_arms_only_if_allowed_and_flies_again_after_a_reboot(begin):
    flight = begin(allow_arming=False)
    assert "allow_arming" in flight.call("takeoff").message
    interrupt(flight.px4.process)
    flight.px4.boot()
    flight.run(3)
    flight.wait(lambda: flight.px4.ready, "PX4 to boot")
    assert not flight.px4.armed
    flight.px4.arm()
    flight.wait(lambda: flight.px4.armed, "arming")
    flight.run(0.5)
    flight.take_off()
    flight.land()
