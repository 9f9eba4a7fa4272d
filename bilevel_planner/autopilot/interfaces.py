"""The two sides of the bridge: the link to an autopilot, and the node that faces the planner."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Iterable
from typing import Protocol

from bilevel_planner.autopilot.firmware import AutopilotCommand
from bilevel_planner.autopilot.targets import Target
from bilevel_planner.autopilot.telemetry import Estimate, Telemetry


class AutopilotLink(ABC):
    """Carries targets and commands to one vehicle, and its telemetry back. No method blocks."""

    heartbeat_optional = False  # whether to fly a vehicle whose mode is never reported
    stamps_are_uptime = False  # or else they follow a synchronised clock, which may be set anew
    max_send_rate = math.inf  # targets a second that the link has room for
    max_odom_rate = math.inf
    frame_id = ""  # the name of the local frame, if the link gives it one

    @abstractmethod
    def poll(self, now: float) -> Iterable[Telemetry]:
        """Return what has arrived since the last call, in order."""

    @abstractmethod
    def send_target(self, target: Target) -> None: ...

    @abstractmethod
    def send_command(self, command: AutopilotCommand) -> None: ...

    @abstractmethod
    def request_streams(self, odom_rate: float) -> None:
        """Ask for the telemetry that the bridge needs, if this link can."""

    @abstractmethod
    def silence_hint(self) -> str:
        """Say where the link is listening, and what to check if nothing is heard."""

    def why_no_commands(self) -> str:
        """Return the reason that commands cannot be sent, if there is one."""
        return ""


class PlannerSide(Protocol):
    def publish_odometry(self, estimate: Estimate, age: float) -> None: ...

    def publish_control(self, in_control: bool) -> None: ...

    def stop_route(self) -> bool:
        """Ask the planner to brake. Return false if it cannot be reached."""

    def inform(self, text: str) -> None: ...

    def warn(self, text: str) -> None: ...
