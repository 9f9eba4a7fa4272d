"""Serve only some of a node's callbacks, and take its other messages by hand."""

from __future__ import annotations

from typing import Any

from rclpy.callback_groups import CallbackGroup
from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node
from rclpy.subscription import Subscription


class GroupExecutor(SingleThreadedExecutor):
    """Runs one callback group of a node, as rclcpp's executors can and rclpy's cannot.

    It is not woken by the node's other subscriptions, whose messages are taken by hand.
    """

    def __init__(self, node: Node, group: CallbackGroup) -> None:
        super().__init__(context=node.context)
        self._served, self._group = node, group

    def get_nodes(self) -> list[Node]:
        return [self._served]

    def can_execute(self, entity: Any) -> bool:
        return entity.callback_group is self._group and super().can_execute(entity)


def waiting_messages(subscription: Subscription) -> list[bytes]:
    """Take the serialised messages that have arrived, up to the depth of the queue."""
    found = []
    with subscription.handle:
        for _ in range(subscription.qos_profile.depth):
            if not (taken := subscription.handle.take_message(subscription.msg_type, True)):
                break
            found.append(taken[0])
    return found
