"""The planner node in a process of its own. Import `support.ros_support` before this."""

from diagnostic_msgs.msg import DiagnosticStatus
from nav_msgs.msg import Odometry
from rcl_interfaces.srv import SetParameters
from rclpy.parameter import Parameter
from trajectory_msgs.msg import MultiDOFJointTrajectory

from bilevel_planner.ros.message_types import make
from bilevel_planner.ros.qos import LATCHED, NEWEST, RELIABLE
from support.message_kit import Kit

kit = Kit(make)
HOME = (0, 0, 1)
PATIENT = {"odom_timeout": 1000, "max_tracking_error": 100, "lookahead": 0.3}


class PlannerProcess:
    """A node, what it says, and a vehicle that stays at home unless `simulated`."""

    def __init__(self, graph, parameters=None, namespace="", simulated=False):
        self.graph, self.namespace = graph, namespace
        self.process = graph.start("planner_node", PATIENT | (parameters or {}), namespace)
        self.statuses = self.listen(DiagnosticStatus, "status", LATCHED)
        self.plans = self.listen(MultiDOFJointTrajectory, "trajectory", LATCHED)
        self._publishers, self._marks = {}, 0
        service = f"{namespace}/planner_node/set_parameters"
        self._setter = graph.node.create_client(SetParameters, service)
        if simulated:
            graph.start("simulator_node", namespace=namespace)
        else:
            odometry = graph.publisher(Odometry, f"{namespace}/odom", NEWEST)
            graph.node.create_timer(0.05, lambda: odometry.publish(kit.odometry(HOME)))

    def listen(self, kind, topic, qos=RELIABLE):
        return self.graph.listen(kind, f"{self.namespace}/{topic}", qos)

    def send(self, topic, message):
        self.graph.publisher(type(message), f"{self.namespace}/{topic}").publish(message)

    def served(self, topic, message):
        """Send a message, and wait for the tick that reports a parameter refused after it."""
        if topic not in self._publishers:
            self._publishers[topic] = self.graph.publisher(type(message), topic, RELIABLE)
        publisher, self._marks = self._publishers[topic], self._marks + 1
        self.graph.wait(publisher.get_subscription_count, f"a subscriber to {topic}")
        publisher.publish(message)
        self.set("lookahead", -self._marks)
        self.says(f"got {-self._marks}")

    def says(self, text):
        self.graph.wait(lambda: self.statuses and text in self.statuses[-1].message, repr(text))

    def has_plans(self, count):
        self.graph.wait(lambda: len(self.plans) >= count, f"plan {count}")

    def set(self, name, value):
        parameters = [Parameter(name, value=value).to_parameter_msg()]
        self.graph.wait(self._setter.service_is_ready, "the parameter service")
        answer = self._setter.call_async(SetParameters.Request(parameters=parameters))
        self.graph.wait(answer.done, f"an answer about {name}")
        return answer.result().results[0]
