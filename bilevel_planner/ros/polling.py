"""Take a subscription's messages directly, with no executor and no callback."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import ExitStack, suppress
from typing import Any, NamedTuple

from rclpy.callback_groups import ReentrantCallbackGroup
from rclpy.exceptions import InvalidHandle
from rclpy.impl.implementation_singleton import rclpy_implementation
from rclpy.node import Node
from rclpy.qos import QoSProfile
from rclpy.subscription import Subscription


class Taken(NamedTuple):
    sent: int  # ns, by the system clock of the publisher's machine
    data: bytes


class _PolledGroup(ReentrantCallbackGroup):
    """No executor serves this group, not even its subscriptions' events.

    Fast DDS wakes whoever waits for a subscription's events for as long as it has a message, so an
    executor would spin until another thread had taken that.
    """

    def can_execute(self, entity: Any) -> bool:
        return False


def polled_subscription(
    node: Node, kind: Any, topic: str, profile: QoSProfile, events: Any = None
) -> Subscription:
    """Return a subscription whose messages wait for `waiting_messages`."""
    options = {"callback_group": _PolledGroup(), "event_callbacks": events, "raw": True}
    return node.create_subscription(kind, topic, lambda _: None, profile, **options)


def waiting_messages(subscription: Subscription) -> list[Taken]:
    """Take the serialised messages that have arrived, up to the depth of the queue."""
    found = []
    with subscription.handle:
        for _ in range(subscription.qos_profile.depth):
            if not (taken := subscription.handle.take_message(subscription.msg_type, True)):
                break
            found.append(Taken(taken[1]["source_timestamp"], taken[0]))
    return found


class WaitSet:
    """Lets one thread sleep until a message arrives, or until another thread wakes it."""

    def __init__(self, node: Node) -> None:
        self._context = node.context
        self._guard = node.create_guard_condition(lambda: None, _PolledGroup())
        self._sizes: tuple[int, int] | None = None
        self._handle: Any = None

    def wait(self, subscriptions: Sequence[Any], seconds: float) -> None:
        """Sleep for at most some seconds, and then run the callbacks of the events that came."""
        with ExitStack() as in_use:  # which puts off the end of a subscription that is closed
            in_use.enter_context(self._guard.handle)
            alive = []
            for subscription in subscriptions:
                with suppress(InvalidHandle):
                    in_use.enter_context(subscription.handle)
                    for event in subscription.event_handlers:
                        in_use.enter_context(event)
                    alive.append(subscription)
            events = [event for subscription in alive for event in subscription.event_handlers]
            wait_set = self._emptied(len(alive), len(events))
            wait_set.add_guard_condition(self._guard.handle)
            for subscription in alive:
                wait_set.add_subscription(subscription.handle)
            for event in events:
                event.add_to_wait_set(wait_set)
            wait_set.wait(max(round(seconds * 1e9), 0))
            for event in events:
                if event.is_ready(wait_set) and (data := event.take_data()):
                    event.callback(data)

    def _emptied(self, subscriptions: int, events: int) -> Any:
        if self._sizes != (subscriptions, events):
            self._sizes = subscriptions, events
            self._handle = rclpy_implementation.WaitSet(
                subscriptions, 1, 0, 0, 0, events, self._context.handle
            )
        self._handle.clear_entities()
        return self._handle

    def wake(self) -> None:
        """End the present wait, or the next if there is none."""
        self._guard.trigger()
