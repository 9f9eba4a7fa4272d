"""Hear each request once, whatever its publisher's quality of service, and store it."""

from __future__ import annotations

import threading
import time
from collections import Counter
from collections.abc import Callable
from functools import partial
from typing import Any

from rclpy.node import Node
from rclpy.qos import QoSProfile, ReliabilityPolicy

from bilevel_planner.ros import qos

try:
    from rclpy.event_handler import SubscriptionEventCallbacks
except ImportError:  # Humble
    from rclpy.qos_event import SubscriptionEventCallbacks

# Best effort matches every publisher, but may lose a message and misses a latched one.
_PROFILES = (
    QoSProfile(depth=10, reliability=ReliabilityPolicy.BEST_EFFORT),
    qos.RELIABLE,
    qos.LATCHED,
)
_ECHO_SECONDS = 5.0  # within which the copies of a message arrive
_BACKLOG = 4  # of one topic; older messages are dropped


class Inbox:
    """Actions for the planning thread, in order of arrival."""

    def __init__(self, on_post: Callable[[], None]) -> None:
        self._on_post = on_post
        self._lock = threading.Lock()
        self._actions: list[tuple[str | None, Callable[[], None]]] = []

    def post(self, action: Callable[[], None], topic: str | None = None) -> None:
        with self._lock:
            self._actions.append((topic, action))
            waiting = [entry for entry in self._actions if topic and entry[0] == topic]
            if len(waiting) > _BACKLOG:
                self._actions.remove(waiting[0])
        self._on_post()

    def take(self) -> list[Callable[[], None]]:
        with self._lock:
            actions, self._actions = self._actions, []
        return [action for _, action in actions]


class Echoes:
    """Pick out the messages to act on from several lossy copies of one ordered stream."""

    def __init__(self) -> None:
        self._recent: dict[int, tuple[float, Counter[int]]] = {}
        self._last: tuple[Counter[int], int] = Counter(), 1  # its copies, and which sending it was

    def is_news(self, way: int, data: bytes) -> bool:
        """Return whether this is a message's first copy, or shows it to follow the last news.

        One way can run ahead of another, so first copies alone may end on an old message.
        """
        now, digest, recent = time.monotonic(), hash(data), self._recent
        while recent and now - recent[oldest := next(iter(recent))][0] > _ECHO_SECONDS:
            del recent[oldest]
        copies = recent.pop(digest, (now, Counter()))[1]
        recent[digest] = now, copies
        last_copies, sending = self._last
        news = copies[way] == max(copies.values(), default=0) or last_copies[way] >= sending
        copies[way] += 1
        if news:
            self._last = copies, copies[way]
        return news


def subscribe(node: Node, kind: Any, topic: str, deliver: Callable[[bytes], None]) -> None:
    """Subscribe in three ways, and deliver each message serialised, the newest last."""
    echoes = Echoes()

    def hear(way: int, data: bytes) -> None:
        if echoes.is_news(way, data):
            deliver(data)

    for way, profile in enumerate(_PROFILES):
        quiet = SubscriptionEventCallbacks(use_default_callbacks=False)  # mismatches are expected
        node.create_subscription(
            kind, topic, partial(hear, way), profile, event_callbacks=quiet, raw=True
        )
