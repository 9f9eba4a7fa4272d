"""Hear each request once, whatever its publisher's quality of service."""

from __future__ import annotations

import heapq
import threading
import time
from collections import Counter, deque
from collections.abc import Callable, Hashable
from functools import partial
from typing import Any

from rclpy.clock import Clock, ClockType
from rclpy.node import Node
from rclpy.qos import QoSProfile, ReliabilityPolicy
from rclpy.subscription import Subscription

from bilevel_planner.ros import qos
from bilevel_planner.ros.polling import WaitSet, polled_subscription, waiting_messages

try:
    from rclpy.event_handler import SubscriptionEventCallbacks, UnsupportedEventTypeError
except ImportError:  # Humble
    from rclpy.qos_event import SubscriptionEventCallbacks, UnsupportedEventTypeError

_REVIEW_SECONDS = 2.0  # between looks at a topic's publishers, if each new one is reported as well
_POLL_SECONDS = 0.1  # between those looks otherwise
_ECHO_SECONDS = 5.0  # within which the copies of a message arrive

Deliver = Callable[[bytes], None]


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

    def __init__(self, inbox: Inbox, kind: Any, topic: str, deliver: Deliver, depth: int) -> None:
        self._inbox, self._node = inbox, inbox.node
        self._kind, self._topic, self._deliver = kind, topic, deliver
        self._echoes = Echoes()
        self._latched: Subscription | None = None
        self._was_needed = False
        self._open(QoSProfile(depth=depth))
        best_effort = QoSProfile(depth=depth, reliability=ReliabilityPolicy.BEST_EFFORT)
        # The waiting thread hears of a match, and the executor does all the opening and closing.
        matched = self._node.create_guard_condition(self._open_if_needed)
        try:
            self._open(best_effort, matched=lambda _: matched.trigger())
            self.review_seconds = _REVIEW_SECONDS
        except (TypeError, UnsupportedEventTypeError):  # Humble does not report a new publisher
            self._open(best_effort)
            self.review_seconds = _POLL_SECONDS

    def _hear(self, profile: QoSProfile, data: bytes) -> None:
        if self._echoes.is_news((profile.reliability, profile.durability), data):
            self._deliver(data)

    def _open(self, profile: QoSProfile, **events: Any) -> Subscription:
        # The default callbacks would warn of the mismatches, which are expected.
        quiet = SubscriptionEventCallbacks(use_default_callbacks=False, **events)
        hear = partial(self._hear, profile)
        return self._inbox.open(self._kind, self._topic, profile, hear, quiet)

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

    def review(self) -> None:
        """Close the latched subscription after a whole period without need."""
        needed = self._open_if_needed()
        if self._latched is not None and not self._was_needed:
            self._inbox.close(self._latched)
            self._latched = None
        self._was_needed = needed


class Inbox:
    """A node's request topics. The thread that acts on them waits for them itself.

    A turn of rclpy's executor, and the hand-over to another thread, would add over a millisecond
    to each request. The executor only opens, closes and reviews the subscriptions.
    """

    def __init__(self, node: Node) -> None:
        self.node = node
        self._wait_set = WaitSet(node)
        self._lock = threading.Lock()
        self._open: dict[Subscription, Deliver] = {}
        self._undelivered: deque[tuple[int, bytes, Deliver]] = deque()
        self._listeners: list[_Listener] = []

    def subscribe(self, kind: Any, topic: str, deliver: Deliver, depth: int = 10) -> None:
        """Deliver each message on a topic once and serialised. Up to `depth` can be waiting."""
        listener = _Listener(self, kind, topic, deliver, depth)
        if not self._listeners:
            steady = Clock(clock_type=ClockType.STEADY_TIME)
            self.node.create_timer(listener.review_seconds, self._review, clock=steady)
        self._listeners.append(listener)

    def open(
        self, kind: Any, topic: str, profile: QoSProfile, deliver: Deliver, events: Any = None
    ) -> Subscription:
        """Deliver what a single subscription hears."""
        subscription = polled_subscription(self.node, kind, topic, profile, events)
        with self._lock:
            self._open[subscription] = deliver
        self.wake()
        return subscription

    def close(self, subscription: Subscription) -> None:
        """Close a subscription. What it has heard is still delivered."""
        with self._lock:
            self._take()
            del self._open[subscription]
        self.node.destroy_subscription(subscription)
        self.wake()

    def deliver(self) -> None:
        """Deliver all that has arrived, in the order of sending. Any thread may call this."""
        with self._lock:
            self._take()
            while self._undelivered:
                _, data, deliver = self._undelivered.popleft()
                deliver(data)

    def wait(self, seconds: float) -> None:
        """Sleep until a message arrives or `wake` is called. Only one thread may call this."""
        with self._lock:
            subscriptions = list(self._open)
        self._wait_set.wait(subscriptions, seconds)

    def wake(self) -> None:
        self._wait_set.wake()

    def _review(self) -> None:
        for listener in self._listeners:
            listener.review()
        self.deliver()  # or the queues could overflow while the waiting thread is busy

    def _take(self) -> None:
        queues = [
            [(sent, data, deliver) for sent, data in waiting]
            for subscription, deliver in self._open.items()
            if (waiting := waiting_messages(subscription))
        ]
        # A merge keeps each subscription's own order, even if its publisher's clock jumps.
        self._undelivered += heapq.merge(*queues, key=lambda message: message[0])
