"""The simulator as a node: it follows `flat_output` and publishes `odom`.

With `modes` set it also stands in for an autopilot and its pilot, and publishes `in_control`.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import partial
from typing import Any

from geometry_msgs.msg import Twist
from nav_msgs.msg import Odometry
from rclpy.clock import Clock, ClockType
from rclpy.node import Node
from rclpy.serialization import deserialize_message
from rclpy.time import Time
from rosgraph_msgs.msg import Clock as ClockMessage
from std_msgs.msg import Bool
from std_srvs.srv import Trigger
from trajectory_msgs.msg import JointTrajectory

from bilevel_planner import checks
from bilevel_planner.errors import InvalidProblem
from bilevel_planner.flight.parameters import Parameter, between, frame_name
from bilevel_planner.ros import lidar_publisher
from bilevel_planner.ros.fixed_parameters import exit_if_invalid, read_parameters
from bilevel_planner.ros.polling import polled_subscription, waiting_messages
from bilevel_planner.ros.qos import LATCHED, NEWEST, RELIABLE
from bilevel_planner.ros.running import run
from bilevel_planner.ros.vehicle_messages import (
    fill_odometry,
    flat_output_reference,
    seconds_of,
    xyz,
)
from bilevel_planner.sim.conditions import CONTROLLERS, MAX_DELAY, Conditions
from bilevel_planner.sim.quadrotor import Airframe, hovering
from bilevel_planner.sim.simulator import Simulator, true_airframe
from bilevel_planner.sim.worlds import NO_WORLD


def _ground(value: Any) -> float | None:
    return None if value == -math.inf else checks.number(value)


_CONDITIONS = {
    "controller": Parameter(
        "geometric", partial(checks.choice, options=CONTROLLERS), "geometric, or soft as PX4's."
    ),
    "ground": Parameter(-math.inf, _ground, "The z at which the vehicle rests; -.inf for none."),
    "armed": Parameter(True, checks.flag, "Whether it is armed at first."),
    "setpoint_delay": Parameter(0.0, between(0, MAX_DELAY), "Seconds that setpoints are late."),
    "odom_delay": Parameter(0.0, between(0, MAX_DELAY), "Seconds that odometry is late."),
    "noise": Parameter(0.0, checks.non_negative, "Metres by which the estimate wanders."),
}
PARAMETERS = {
    "initial_position": Parameter([0.0, 0.0, 1.0], checks.vector, "Where it hovers at first."),
    "initial_yaw": Parameter(0.0, checks.number, "Its heading at first, in radians."),
    "wind": Parameter([0.0, 0.0, 0.0], checks.vector, "Velocity of the air, in m/s."),
    "mass_error": Parameter(0.0, checks.number, "Extra mass, as a fraction of the nominal."),
    "odom_rate": Parameter(100.0, between(10, 1000), "Odometry messages a second."),
    "frame_id": Parameter("map", frame_name, "The world frame."),
    "child_frame_id": Parameter("base_link", frame_name, "The body frame, which the twist is in."),
    "publish_clock": Parameter(False, checks.flag, "Keep time itself, and publish it on /clock."),
    "drag": Parameter(Airframe.drag, checks.number, "Linear drag per unit mass, in 1/s."),
    **_CONDITIONS,
    "modes": Parameter(False, checks.flag, "Serve arm, offboard and land, and publish in_control."),
    **lidar_publisher.PARAMETERS,
}


class SimulatorNode(Node):
    def __init__(self) -> None:
        super().__init__("simulator_node")
        given = read_parameters(self, PARAMETERS)
        with exit_if_invalid(self):
            airframe = true_airframe(given["mass_error"], given["drag"])
            state = hovering(airframe, given["initial_position"], given["initial_yaw"])
            conditions = Conditions(**{name: given[name] for name in _CONDITIONS})
            self._simulator = Simulator(airframe, state, given["wind"], conditions)
        self._lidar = None
        if given["world"] != NO_WORLD:
            self._lidar = lidar_publisher.LidarPublisher(self, self._simulator, given)
        self._in_control: bool | None = None
        self._control = self._serve_modes() if given["modes"] else None
        self._odometry = Odometry(child_frame_id=given["child_frame_id"])
        self._odometry.header.frame_id = given["frame_id"]
        self._odom = self.create_publisher(Odometry, "odom", RELIABLE)
        self._setpoints = polled_subscription(self, JointTrajectory, "flat_output", NEWEST)
        self._period = 1 / given["odom_rate"]
        if given["publish_clock"]:
            self._time = self.create_publisher(ClockMessage, "/clock", RELIABLE)
            steady = Clock(clock_type=ClockType.STEADY_TIME)
            self.create_timer(self._period, self._lead_the_clock, clock=steady)
        else:
            self.create_timer(self._period, self._follow_the_clock)

    def _serve_modes(self) -> Any:
        """Offer what a pilot can do, and return the publisher of `in_control`."""
        commander = self._simulator.commander
        for action in (commander.arm, commander.offboard, commander.land):
            self.create_service(Trigger, f"~/{action.__name__}", partial(_serve, action))
        self.create_subscription(Twist, "~/sticks", self._steer, RELIABLE)
        return self.create_publisher(Bool, "in_control", LATCHED)

    def _steer(self, sticks: Twist) -> None:
        try:
            self._simulator.commander.steer(xyz(sticks.linear), xyz(sticks.angular)[2])
        except InvalidProblem as error:
            self.get_logger().warning(f"Ignored sticks: {error}", throttle_duration_sec=2)

    def _take_setpoint(self) -> None:
        """Only the newest matters to the next step, so setpoints need not wake the executor."""
        for _, data in waiting_messages(self._setpoints):
            message = deserialize_message(data, JointTrajectory)
            try:
                reference = flat_output_reference(message)
            except InvalidProblem as error:
                self.get_logger().warning(f"Ignored flat_output: {error}", throttle_duration_sec=2)
            else:
                self._simulator.follow(reference, seconds_of(message.header.stamp))

    def _follow_the_clock(self) -> None:
        self._take_setpoint()
        self._simulator.catch_up(self.get_clock().now().nanoseconds * 1e-9)
        self._publish()

    def _lead_the_clock(self) -> None:
        self._take_setpoint()
        self._simulator.advance(self._simulator.time + self._period)
        self._publish()
        self._time.publish(ClockMessage(clock=_stamp(self._simulator.time)))

    def _publish(self) -> None:
        in_control = self._simulator.commander.in_control
        if self._control and in_control != self._in_control:
            self._in_control = in_control
            self._control.publish(Bool(data=in_control))
        time, estimate = self._simulator.odometry
        self._odometry.header.stamp = _stamp(time)
        fill_odometry(self._odometry, estimate)
        self._odom.publish(self._odometry)
        if self._lidar:
            self._lidar.publish_if_due()


def _stamp(seconds: float) -> Any:
    return Time(nanoseconds=round(seconds * 1e9)).to_msg()


def _serve(
    action: Callable[[], None], _: Trigger.Request, response: Trigger.Response
) -> Trigger.Response:
    action()
    response.success = True
    return response


def main(args: list[str] | None = None) -> None:
    run(SimulatorNode, args)


if __name__ == "__main__":
    main()
