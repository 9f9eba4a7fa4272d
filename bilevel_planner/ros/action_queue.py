"""Pass work from the node's topics and services to its planning thread."""

from __future__ import annotations

import threading
import time
from collections.abc import Callable

from bilevel_planner.flight.navigator import SETTLE
from bilevel_planner.messages.topics import REGIONS, ROUTES
from bilevel_planner.ros.inbox import Inbox

_LONGEST_SETTLE = 3 * SETTLE  # s that a stream of requests can put off a tick
_BACKLOG = 4  # of one topic; older messages are dropped


class ActionQueue:
    """Actions for the planning thread, in order of arrival."""

    def __init__(self, inbox: Inbox) -> None:
        self._inbox = inbox
        self._lock = threading.Lock()
        self._actions: list[tuple[str | None, Callable[[], None]]] = []
        self._first_added = self._last_added = 0.0

    def add(self, action: Callable[[], None], topic: str | None = None) -> None:
        """Queue an action. Any thread may call this, and so may the inbox as it delivers."""
        with self._lock:
            self._last_added = time.monotonic()
            if not self._actions:
                self._first_added = self._last_added
            self._actions.append((topic, action))
            waiting = [entry for entry in self._actions if topic and entry[0] == topic]
            if len(waiting) > _BACKLOG:
                self._actions.remove(waiting[0])
        self._inbox.wake()

    def add_after_messages(self, action: Callable[[], None], topic: str | None = None) -> None:
        """Queue a command behind every message that has already arrived."""
        try:
            self._inbox.deliver()
        finally:  # the action may be a stop
            self.add(action, topic)

    def take(self, deadline: float = 0.0) -> list[Callable[[], None]]:
        """Wait until there are actions or `time.monotonic()` reaches a deadline, and return them.

        Requests that are sent together should share a solve. So a route waits a moment for its
        regions, and regions for their route.
        """
        while (left := self._due(deadline) - time.monotonic()) > 0:
            self._inbox.wait(left)
            self._inbox.deliver()
        return self._emptied()

    def take_now(self) -> list[Callable[[], None]]:
        self._inbox.deliver()
        return self._emptied()

    def _emptied(self) -> list[Callable[[], None]]:
        with self._lock:
            actions, self._actions = self._actions, []
        return [action for _, action in actions]

    def _due(self, deadline: float) -> float:
        with self._lock:
            topics = {topic for topic, _ in self._actions}
        if not topics:
            return deadline
        if topics.isdisjoint(ROUTES) == topics.isdisjoint(REGIONS):
            return 0.0
        return min(self._last_added + SETTLE, self._first_added + _LONGEST_SETTLE)
