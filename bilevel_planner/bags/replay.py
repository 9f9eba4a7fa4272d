"""Run the flight logic over a recording, and record what it would have published."""

from __future__ import annotations

import logging
import math
import os
from collections.abc import Callable, Mapping

from bilevel_planner.bags import codec
from bilevel_planner.bags.diagnosis import no_setpoints
from bilevel_planner.bags.parameter_file import NODE, load_settings
from bilevel_planner.bags.reader import reading, topics_under
from bilevel_planner.bags.writer import Bag, recording
from bilevel_planner.flight.navigator import SETTLE, TICK, Navigator
from bilevel_planner.flight.settings import Settings
from bilevel_planner.flight.status import Status
from bilevel_planner.formats.source import blaming
from bilevel_planner.messages import displays
from bilevel_planner.messages.topics import LATCHED, STREAMED, Topics
from bilevel_planner.messages.transforms import TF_TOPICS

_LONGEST_SILENCE = 60 * 10**9  # ns that are played through; the rest of a gap is a clock jump


def replay(
    bag: str | os.PathLike[str],
    output: str | os.PathLike[str],
    parameter_file: str | os.PathLike[str] | None = None,
    remappings: Mapping[str, str] | None = None,
    progress: Callable[[float], None] | None = None,
) -> None:
    """Write a new bag of the planner's outputs. `progress` is told each further fraction done.

    Solves take no time and have only their step budget, so every run gives the same messages.
    A bag holds no service calls, so the planner starts by itself, and again when control returns.
    """
    namespace, topics = topics_under(remappings or {})
    settings = load_settings(parameter_file, namespace) if parameter_file else Settings()
    settings = settings.changed({"max_solve_seconds": 0, "autostart": True})
    with reading(bag, topics) as source, recording(output) as target:
        player = _Player(settings, source.start, target, topics, f"{namespace}/{NODE}")
        odometry = b""
        for name, time, data in source.messages:
            odometry = data if name == "odom" else odometry
            if progress:
                progress(max(time - player.time, 0) / max(source.end - source.start, 1))
            player.advance(time)
            player.receive(name, data)
        player.advance(player.time + round(SETTLE * 1e9) + 1)
        if not target.has(topics["setpoint"]):
            with blaming(bag):
                raise no_setpoints(odometry, topics["odom"], settings["frame_id"])


class _Player:
    """Stands in for the node's timers, on the recording's clock."""

    def __init__(
        self, settings: Settings, start: int, bag: Bag, topics: Mapping[str, str], name: str
    ) -> None:
        self.time = start
        self._navigator = Navigator(settings, lambda: self.time)
        self._topics = Topics(self._navigator, codec.decode)
        self._bag, self._topic_names, self._name = bag, topics, name
        self._next_tick = self._next_setpoint = start
        self._soon: float = math.inf
        self._odometry: bytes | None = None
        self._status: Status | None = None

    def receive(self, name: str, data: bytes) -> None:
        if name == "odom":
            self._odometry = data
        elif name in TF_TOPICS:
            self._topics.transforms.receive(name, data)
        else:
            without_control = self._navigator.in_control is False
            self._topics.receive(name, data)
            if without_control and self._navigator.in_control:
                self._navigator.start()
            self._soon = self.time + round(SETTLE * 1e9)

    def advance(self, until: int) -> None:
        """Run every timer that falls due before a time."""
        played = min(until, self.time + _LONGEST_SILENCE)
        while (due := min(self._soon, self._next_tick, self._next_setpoint)) < played:
            self.time = int(due)
            if due == self._soon:
                self._tick()
            elif due == self._next_tick:
                self._next_tick += round(TICK * 1e9)
                if self._soon == math.inf:
                    self._tick()
            else:
                self._next_setpoint += round(self._navigator.timeline.period * 1e9)
                for name, data in self._topics.stream():
                    self._write(name, STREAMED[name], data)
        if played < until:
            self._next_tick = self._next_setpoint = until
        self.time = max(self.time, until)

    def _tick(self) -> None:
        self._soon = math.inf
        self._topics.retry_unresolved()
        if self._odometry is not None:
            self._topics.receive("odom", self._odometry)
            self._odometry = None
        self._navigator.tick()
        for name, message in self._topics.news():
            self._write(name, LATCHED[name], message)
        status, log = self._navigator.status, self._navigator.notes.log
        status.values.pop("solve_seconds", None)  # the one figure that differs from run to run
        if status != self._status:
            self._status = status
            message = displays.status(codec.make, status, self._name)
            self._write("status", message.__msgtype__, codec.encode(message))
        while log:
            logging.getLogger(__name__).warning(
                "at %.3f s: %s", self.time / 1e9, log.popleft().text
            )

    def _write(self, name: str, kind: str, data: bytes) -> None:
        self._bag.write(
            self._topic_names[name], kind, self.time, data, latched=name not in STREAMED
        )
