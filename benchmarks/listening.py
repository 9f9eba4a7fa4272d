"""Hear a node's messages at little cost, so that a benchmark leaves the cores to the node."""

from __future__ import annotations

import time
from collections.abc import Callable

from bilevel_planner.ros.inbox import Inbox

_LONGEST_WAIT = 0.1  # s between two looks at a condition


class Listener(Inbox):
    """Passes on serialised messages, as building a long plan's points takes longer than a solve."""

    def spin(self, seconds: float, until: Callable[[], object] = lambda: False) -> None:
        deadline = time.perf_counter() + seconds
        while not until() and (left := deadline - time.perf_counter()) > 0:
            self.wait(min(left, _LONGEST_WAIT))
            self.deliver()
