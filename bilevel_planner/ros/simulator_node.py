"""The simulator as a node: it follows `flat_output` and publishes `odom`."""

from __future__ import annotations

from nav_msgs.msg import Odometry
from rclpy.clock import Clock, ClockType
from rclpy.node import Node
from rclpy.time import Time
from rosgraph_msgs.msg import Clock as ClockMessage
from trajectory_msgs.msg import JointTrajectory

from bilevel_planner import checks
from bilevel_planner.errors import InvalidProblem
from bilevel_planner.flight.parameters import Parameter, between, flag, frame_name
from bilevel_planner.ros.fixed_parameters import exit_if_invalid, read_parameters
from bilevel_planner.ros.qos import NEWEST, RELIABLE
from bilevel_planner.ros.running import run
from bilevel_planner.ros.vehicle_messages import fill_odometry, flat_output_reference, seconds_of
from bilevel_planner.sim.quadrotor import hovering
from bilevel_planner.sim.simulator import Simulator, true_airframe

PARAMETERS = {
    "initial_position": Parameter([0.0, 0.0, 1.0], checks.vector, "Where it hovers at first."),
    "initial_yaw": Parameter(0.0, checks.number, "Its heading at first, in radians."),
    "wind": Parameter([0.0, 0.0, 0.0], checks.vector, "Velocity of the air, in m/s."),
    "mass_error": Parameter(0.0, checks.number, "Extra mass, as a fraction of the nominal."),
    "odom_rate": Parameter(100.0, between(10, 1000), "Odometry messages a second."),
    "frame_id": Parameter("map", frame_name, "The world frame."),
    "child_frame_id": Parameter("base_link", frame_name, "The body frame, which the twist is in."),
    "publish_clock": Parameter(False, flag, "Keep time itself, and publish it on /clock."),
}


class SimulatorNode(Node):
    def __init__(self) -> None:
        super().__init__("simulator_node")
        given = read_parameters(self, PARAMETERS)
        with exit_if_invalid(self):
            airframe = true_airframe(given["mass_error"])
            state = hovering(airframe, given["initial_position"], given["initial_yaw"])
            self._simulator = Simulator(airframe, state, given["wind"])
        self._odometry = Odometry(child_frame_id=given["child_frame_id"])
        self._odometry.header.frame_id = given["frame_id"]
        self._odom = self.create_publisher(Odometry, "odom", RELIABLE)
        self.create_subscription(JointTrajectory, "flat_output", self._follow, NEWEST)
        self._period = 1 / given["odom_rate"]
        if given["publish_clock"]:
            self._time = self.create_publisher(ClockMessage, "/clock", RELIABLE)
            steady = Clock(clock_type=ClockType.STEADY_TIME)
            self.create_timer(self._period, self._lead_the_clock, clock=steady)
        else:
            self.create_timer(self._period, self._follow_the_clock)

    def _follow(self, message: JointTrajectory) -> None:
        try:
            self._simulator.follow(flat_output_reference(message), seconds_of(message.header.stamp))
        except InvalidProblem as error:
            self.get_logger().warning(f"Ignored flat_output: {error}", throttle_duration_sec=2)

    def _follow_the_clock(self) -> None:
        self._simulator.catch_up(self.get_clock().now().nanoseconds * 1e-9)
        self._publish()

    def _lead_the_clock(self) -> None:
        self._simulator.advance(self._simulator.time + self._period)
        self._publish()
        self._time.publish(ClockMessage(clock=self._odometry.header.stamp))

    def _publish(self) -> None:
        self._odometry.header.stamp = Time(nanoseconds=round(self._simulator.time * 1e9)).to_msg()
        fill_odometry(self._odometry, self._simulator.state)
        self._odom.publish(self._odometry)


def main(args: list[str] | None = None) -> None:
    run(SimulatorNode, args)


if __name__ == "__main__":
    main()
