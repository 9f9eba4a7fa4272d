"""Pass work from the node's callbacks to its planning thread."""

from __future__ import annotations

import threading
import time
from collections.abc import Callable

from bilevel_planner.flight.navigator import SETTLE
from bilevel_planner.messages.topics import REGIONS, ROUTES

_LONGEST_SETTLE = 3 * SETTLE  # s that a stream of requests can put off a tick
_BACKLOG = 4  # of one topic; older messages are dropped


class ActionQueue:
    """Actions for the planning thread, in order of arrival."""

    def __init__(self) -> None:
        self._changed = threading.Condition()
        self._actions: list[tuple[str | None, Callable[[], None]]] = []
        self._first_post = self._last_post = 0.0

    def post(self, action: Callable[[], None], topic: str | None = None) -> None:
        with self._changed:
            self._last_post = time.monotonic()
            if not self._actions:
                self._first_post = self._last_post
            self._actions.append((topic, action))
            waiting = [entry for entry in self._actions if topic and entry[0] == topic]
            if len(waiting) > _BACKLOG:
                self._actions.remove(waiting[0])
            self._changed.notify()

    def take(self, deadline: float = 0.0) -> list[Callable[[], None]]:
        """Wait until there are actions or `time.monotonic()` reaches a deadline, and return them.

        Requests that are sent together should share a solve. So a route waits a moment for its
        regions, and regions for their route.
        """
        with self._changed:
            while (left := self._due(deadline) - time.monotonic()) > 0:
                self._changed.wait(left)
            return self.take_now()

    def take_now(self) -> list[Callable[[], None]]:
        with self._changed:
            actions, self._actions = self._actions, []
        return [action for _, action in actions]

    def _due(self, deadline: float) -> float:
        if not self._actions:
            return deadline
        topics = {topic for topic, _ in self._actions}
        if topics.isdisjoint(ROUTES) == topics.isdisjoint(REGIONS):
            return 0.0
        return min(self._last_post + SETTLE, self._first_post + _LONGEST_SETTLE)
