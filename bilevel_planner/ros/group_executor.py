"""Serve one node from two threads."""

from __future__ import annotations

from typing import Any

from rclpy.callback_groups import CallbackGroup
from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node


class Lane(SingleThreadedExecutor):
    """Runs one callback group of a node, as rclcpp's executors can and rclpy's cannot.

    MultiThreadedExecutor would hand every callback to a pool, at several times the cost.
    """

    def __init__(self, node: Node, group: CallbackGroup) -> None:
        super().__init__(context=node.context)
        self._served, self._group = node, group

    def get_nodes(self) -> list[Node]:
        return [self._served]

    def can_execute(self, entity: Any) -> bool:
        return entity.callback_group is self._group and super().can_execute(entity)
