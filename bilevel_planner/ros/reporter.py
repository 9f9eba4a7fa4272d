"""Say how the planner is doing: on `status`, on `/diagnostics` and in the log."""

from __future__ import annotations

import math
import time

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus
from rclpy.node import Node

from bilevel_planner.flight.status import Level, Notes, Status
from bilevel_planner.messages import displays
from bilevel_planner.ros import qos
from bilevel_planner.ros.message_types import make

_HEARTBEAT = 1.0  # s between diagnostics; aggregators call a silent node stale


class Reporter:
    def __init__(self, node: Node) -> None:
        self._node = node
        self._status = node.create_publisher(DiagnosticStatus, "status", qos.LATCHED)
        self._diagnostics = node.create_publisher(DiagnosticArray, "/diagnostics", qos.RELIABLE)
        self._last: Status | None = None
        self._sent = -math.inf

    def report(self, status: Status, notes: Notes) -> None:
        logger = self._node.get_logger()
        while notes.log:
            note = notes.log.popleft()
            if note.level is Level.ERROR:
                logger.error(note.text)
            else:
                logger.warning(note.text)
        last, self._last = self._last, status
        if last is None or status.headline != last.headline:
            logger.info(status.headline)
        if status == last and time.monotonic() - self._sent < _HEARTBEAT:
            return
        message = displays.status(make, status, self._node.get_fully_qualified_name())
        if status != last:
            self._status.publish(message)
        diagnostics = DiagnosticArray(status=[message])
        diagnostics.header.stamp = self._node.get_clock().now().to_msg()
        self._diagnostics.publish(diagnostics)
        self._sent = time.monotonic()
