"""Feed a `TransformBuffer` from `/tf` and `/tf_static`, where `tf2_msgs` is installed."""

from __future__ import annotations

from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy
from rclpy.subscription import Subscription

from bilevel_planner.messages.transforms import TF, TF_MESSAGE, TF_STATIC, TransformBuffer
from bilevel_planner.ros.message_types import message_type
from bilevel_planner.ros.polling import polled_subscription, waiting_messages

_DEPTH = 200  # messages that can wait between two ticks
_PROFILES = {
    TF: QoSProfile(depth=_DEPTH, reliability=ReliabilityPolicy.BEST_EFFORT),
    TF_STATIC: QoSProfile(depth=_DEPTH, durability=DurabilityPolicy.TRANSIENT_LOCAL),
}


class TfListener:
    """No executor serves its subscriptions, since a callback for each message would cost more."""

    def __init__(self, node: Node, buffer: TransformBuffer) -> None:
        self._buffer = buffer
        self._subscriptions: dict[str, Subscription] = {}
        try:
            kind = message_type(TF_MESSAGE)
        except ImportError:
            buffer.unavailable = "tf2_msgs is not installed (apt install ros-$ROS_DISTRO-tf2-msgs)"
            return
        for topic, profile in _PROFILES.items():
            self._subscriptions[topic] = polled_subscription(node, kind, topic, profile)

    def take(self) -> None:
        """Move what has arrived into the buffer."""
        for topic, subscription in self._subscriptions.items():
            for _, data in waiting_messages(subscription):
                self._buffer.receive(topic, data)
