"""A rig whose bridge is a real node, over DDS. Time is simulated, and waits for the node."""

from nav_msgs.msg import Odometry
from rcl_interfaces.srv import GetParameters
from rclpy.serialization import deserialize_message
from rclpy.time import Time
from rosgraph_msgs.msg import Clock
from std_msgs.msg import Bool
from std_srvs.srv import Trigger
from trajectory_msgs.msg import JointTrajectory

from bilevel_planner.ros.qos import LATCHED, NEWEST, RELIABLE
from support.autopilot.rig import BRIDGE, Rig
from support.message_kit import xyz


class NodeRig(Rig):
    def __init__(self, graph, face, **parameters):
        super().__init__(face)
        self._graph, node = graph, graph.node
        given = {"use_sim_time": True, **BRIDGE, **face.parameters, **parameters}
        self._process = graph.start(face.executable, given)
        self._clock = graph.publisher(Clock, "/clock", RELIABLE)
        self._setpoints = graph.publisher(JointTrajectory, "flat_output", RELIABLE)
        node.create_subscription(Odometry, "odom", self._hear_odometry, NEWEST, raw=True)
        node.create_subscription(Bool, "in_control", self._hear_control, LATCHED)
        node.create_service(Trigger, "stop", self._stop)
        self._barrier = node.create_client(GetParameters, f"{face.executable}/get_parameters")
        self._services = {name: node.create_client(Trigger, name) for name in ("takeoff", "land")}
        for client in (self._barrier, *self._services.values()):
            graph.wait(client.service_is_ready, "the node's services")
        for publisher in (self._clock, self._setpoints):
            graph.wait(publisher.get_subscription_count, "the node's subscriptions")

    @property
    def log(self):
        return self._graph.log(self._process)

    def run_bridge(self, setpoint):
        self._clock.publish(Clock(clock=Time(nanoseconds=self.clock).to_msg()))
        for _, data in self.topics.stream(["flat_output"] if setpoint else []):
            self._setpoints.publish(data)
        self._graph.wait(self._barrier.call_async(GetParameters.Request()).done, "the node's turn")

    def call(self, service):
        future = self._services[service].call_async(Trigger.Request())
        self.until(future.done)
        return future.result().success, future.result().message

    def _hear_odometry(self, data):
        self.odometry = deserialize_message(data, Odometry)
        self.position = xyz(self.odometry.pose.pose.position)
        self.topics.receive("odom", data)

    def _hear_control(self, message):
        self.controls.append(message.data)
        self.navigator.set_control(message.data)

    def _stop(self, _, response):
        self.navigator.stop()
        return response
