"""Hear a node's messages at little cost, so that a benchmark leaves the cores to the node."""

from __future__ import annotations

import time
from collections.abc import Callable
from typing import Any

from rclpy.node import Node
from rclpy.qos import QoSProfile
from rclpy.subscription import Subscription

from bilevel_planner.ros.polling import WaitSet, polled_subscription, waiting_messages

_LONGEST_WAIT = 0.1  # s between two looks at a condition


class Listener:
    """Passes on serialised messages, as building a long plan's points takes longer than a solve."""

    def __init__(self, node: Node) -> None:
        self._node, self._wait_set = node, WaitSet(node)
        self._callbacks: dict[Subscription, Callable[[bytes], None]] = {}

    def listen(
        self, kind: Any, topic: str, profile: QoSProfile, callback: Callable[[bytes], None]
    ) -> None:
        self._callbacks[polled_subscription(self._node, kind, topic, profile)] = callback

    def spin(self, seconds: float, until: Callable[[], object] = lambda: False) -> None:
        deadline = time.perf_counter() + seconds
        while not until() and (left := deadline - time.perf_counter()) > 0:
            self._wait_set.wait(list(self._callbacks), min(left, _LONGEST_WAIT))
            for subscription, callback in self._callbacks.items():
                for _, data in waiting_messages(subscription):
                    callback(data)
