"""Hear each request once, whatever its publisher's quality of service."""

from __future__ import annotations

import time
from collections import Counter
from collections.abc import Callable, Hashable
from typing import Any

from rclpy.clock import Clock, ClockType
from rclpy.node import Node
from rclpy.qos import QoSProfile, ReliabilityPolicy
from rclpy.subscription import Subscription

from bilevel_planner.ros import qos
from bilevel_planner.ros.group_executor import waiting_messages

try:
    from rclpy.event_handler import SubscriptionEventCallbacks, UnsupportedEventTypeError
except ImportError:  # Humble
    from rclpy.qos_event import SubscriptionEventCallbacks, UnsupportedEventTypeError

_BEST_EFFORT = QoSProfile(depth=10, reliability=ReliabilityPolicy.BEST_EFFORT)
_REVIEW_SECONDS = 2.0  # between looks at a topic's publishers, if each new one is reported as well
_POLL_SECONDS = 0.1  # between those looks otherwise
_ECHO_SECONDS = 5.0  # within which the copies of a message arrive


class Echoes:
    """Pick out the messages to act on from several lossy copies of one ordered stream."""

    def __init__(self) -> None:
        self._recent: dict[int, tuple[float, Counter[Hashable]]] = {}
        self._last: tuple[Counter[Hashable], int] = Counter(), 1  # its copies; which sending

    def is_news(self, way: Hashable, data: bytes) -> bool:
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


class _Listener:
    """Subscriptions to one topic that together hear every kind of publisher.

    A best-effort subscription matches every publisher, but may lose a message. A reliable one loses
    nothing from a reliable publisher. A latched one fetches what was sent before the two met. It is
    open only while a publisher latches, because an ordinary publisher that meets it logs a warning
    that no messages will be sent.
    """

    def __init__(
        self, inbox: Inbox, kind: Any, topic: str, deliver: Callable[[bytes], None]
    ) -> None:
        self._inbox, self._node = inbox, inbox.node
        self._kind, self._topic, self._deliver = kind, topic, deliver
        self._echoes = Echoes()
        self._ways: list[Subscription] = []
        self._latched: Subscription | None = None
        self._was_needed = False
        self._open(qos.RELIABLE)
        try:
            self._open(_BEST_EFFORT, matched=lambda _: self._open_if_needed())
            period = _REVIEW_SECONDS
        except (TypeError, UnsupportedEventTypeError):  # Humble does not report a new publisher
            self._open(_BEST_EFFORT)
            period = _POLL_SECONDS
        self._node.create_timer(period, self._review, clock=Clock(clock_type=ClockType.STEADY_TIME))

    def take_waiting(self) -> None:
        for way in self._ways:
            for data in waiting_messages(way):
                self._hear(way.qos_profile, data)

    def _hear(self, profile: QoSProfile, data: bytes) -> None:
        if self._echoes.is_news((profile.reliability, profile.durability), data):
            self._deliver(data)

    def _open(self, profile: QoSProfile, **events: Any) -> Subscription:
        def hear(data: bytes) -> None:
            self._hear(profile, data)
            self._inbox.take_waiting()

        # The default callbacks would warn of the mismatches, which are expected.
        quiet = SubscriptionEventCallbacks(use_default_callbacks=False, **events)
        way = self._node.create_subscription(
            self._kind, self._topic, hear, profile, event_callbacks=quiet, raw=True
        )
        self._ways.append(way)
        return way

    def _open_if_needed(self) -> bool:
        """Open the latched subscription if a publisher latches, and return whether one does."""
        needed = any(
            publisher.qos_profile.durability == qos.LATCHED.durability
            and publisher.qos_profile.reliability == qos.LATCHED.reliability
            for publisher in self._node.get_publishers_info_by_topic(self._topic)
        )
        if needed and self._latched is None:
            self._latched = self._open(qos.LATCHED)
        self._was_needed |= needed
        return needed

    def _review(self) -> None:
        """Close the latched subscription after a whole period without need, when it is drained."""
        needed = self._open_if_needed()
        if self._latched is not None and not self._was_needed:
            self._ways.remove(self._latched)
            self._node.destroy_subscription(self._latched)
            self._latched = None
        self._was_needed = needed


class Inbox:
    """A node's request topics. The first message to wake the executor brings in all the others.

    Each turn of rclpy's executor takes about half a millisecond. A corridor, its goal and their
    copies would otherwise take up to four turns, while the planning thread waits for the GIL.
    """

    def __init__(self, node: Node) -> None:
        self.node = node
        self._listeners: list[_Listener] = []

    def subscribe(self, kind: Any, topic: str, deliver: Callable[[bytes], None]) -> None:
        """Deliver each message on a topic once and serialised, the newest last."""
        self._listeners.append(_Listener(self, kind, topic, deliver))

    def take_waiting(self) -> None:
        for listener in self._listeners:
            listener.take_waiting()
