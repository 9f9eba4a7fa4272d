"""What reading a bag's storage gives."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple


class StoredMessage(NamedTuple):
    topic: str
    kind: str  # such as "nav_msgs/msg/Path"
    time: int  # ns, when it was received
    data: bytes


class Storage(NamedTuple):
    kinds: dict[str, str]  # of every topic that has a message
    start: int  # ns
    end: int
    messages: Iterator[tuple[str, int, bytes]]  # of the topics that were asked for, in time order


class Damaged(Exception):
    """A file has no more to give, though it did not end as it should."""
