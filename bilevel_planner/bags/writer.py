"""Write a rosbag2 recording."""

from __future__ import annotations

import errno
import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from rosbags import interfaces
from rosbags.rosbag2 import StoragePlugin, Writer

from bilevel_planner.bags.codec import TYPES
from bilevel_planner.formats.output import replacing

_UNSET = interfaces.QosTime(0, 0)
_LATCHED = interfaces.Qos(
    history=interfaces.QosHistory.KEEP_LAST,
    depth=1,
    reliability=interfaces.QosReliability.RELIABLE,
    durability=interfaces.QosDurability.TRANSIENT_LOCAL,
    deadline=_UNSET,
    lifespan=_UNSET,
    liveliness=interfaces.QosLiveliness.AUTOMATIC,
    liveliness_lease_duration=_UNSET,
    avoid_ros_namespace_conventions=False,
)


class Bag:
    """A recording that is being written."""

    def __init__(self, writer: Writer) -> None:
        self._writer = writer
        self._connections: dict[str, interfaces.Connection] = {}

    def has(self, topic: str) -> bool:
        return topic in self._connections

    def write(
        self, topic: str, kind: str, nanoseconds: int, data: bytes, latched: bool = False
    ) -> None:
        """Add a serialised message of a kind such as "nav_msgs/msg/Path"."""
        if topic not in self._connections:
            self._connections[topic] = self._writer.add_connection(
                topic, kind, typestore=TYPES, offered_qos_profiles=[_LATCHED] * latched
            )
        self._writer.write(self._connections[topic], nanoseconds, data)


@contextmanager
def recording(path: str | os.PathLike[str], mcap: bool = False) -> Iterator[Bag]:
    """Write a new bag folder, in SQLite or MCAP. It appears only once it is complete."""
    target = Path(path)
    if target.exists():
        raise FileExistsError(errno.EEXIST, "exists, and a bag is never overwritten", str(target))
    storage = StoragePlugin.MCAP if mcap else StoragePlugin.SQLITE3
    with replacing(target) as draft, Writer(draft, version=8, storage_plugin=storage) as writer:
        yield Bag(writer)
