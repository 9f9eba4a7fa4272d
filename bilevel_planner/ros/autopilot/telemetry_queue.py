"""Keeps what a link's subscriptions have heard until the bridge polls."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable
from typing import Any

from bilevel_planner.autopilot.telemetry import Telemetry

_BACKLOG = 200  # reports; it fills only while a simulated clock is paused


class TelemetryQueue:
    def __init__(self) -> None:
        self._reports: deque[Telemetry] = deque(maxlen=_BACKLOG)

    def put(self, report: Telemetry) -> None:
        self._reports.append(report)

    def callback(self, translate: Callable[[Any], Telemetry]) -> Callable[[Any], None]:
        return lambda message: self.put(translate(message))

    def take(self) -> list[Telemetry]:
        reports = list(self._reports)
        self._reports.clear()
        return reports
