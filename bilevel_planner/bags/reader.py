"""Find the planner's inputs in a rosbag2 recording."""

from __future__ import annotations

import os
from collections.abc import Collection, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from itertools import dropwhile
from pathlib import Path
from typing import NamedTuple

from rosbags.rosbag2 import Reader

from bilevel_planner import checks
from bilevel_planner.bags.recovery import recovered, storage_files
from bilevel_planner.bags.sqlite_scan import has_log
from bilevel_planner.bags.stored import Storage
from bilevel_planner.bags.zstandard import plain
from bilevel_planner.errors import InvalidProblem
from bilevel_planner.formats.source import blaming
from bilevel_planner.messages.topics import INPUTS, LATCHED, STREAMED
from bilevel_planner.messages.transforms import TF_MESSAGE, TF_TOPICS

_READ = {**INPUTS, **dict.fromkeys(TF_TOPICS, TF_MESSAGE)}
_NAMES = {name.lstrip("/"): name for name in (*_READ, *STREAMED, *LATCHED, "status")}


class Recording(NamedTuple):
    start: int  # ns
    end: int
    messages: Iterator[tuple[str, int, bytes]]  # the input's name, when it came, and its CDR


def topics_under(remappings: Mapping[str, str]) -> tuple[str, dict[str, str]]:
    """Return the namespace, which `__ns` sets, and the full name of each topic."""
    given = {name.lstrip("/"): topic for name, topic in remappings.items()}
    checks.nested(lambda names: checks.record(names, (*_NAMES, "__ns")), given, "remap")
    namespace = f"/{given.get('__ns', '').strip('/')}".rstrip("/")
    topics = {name: given.get(key, name) for key, name in _NAMES.items()}
    return namespace, {
        name: topic if topic.startswith("/") else f"{namespace}/{topic}"
        for name, topic in topics.items()
    }


@contextmanager
def reading(path: str | os.PathLike[str], topics: Mapping[str, str]) -> Iterator[Recording]:
    """Open a bag's folder, or one of its .db3, .mcap or .zstd files. It may be damaged."""
    with ExitStack() as stack:
        with blaming(path):
            storage = _opened(Path(path), {topics[name] for name in _READ}, stack)
            _check_topics(storage.kinds, topics)
        yield Recording(storage.start, storage.end, _inputs(storage, topics))


def _opened(bag: Path, wanted: Collection[str], stack: ExitStack) -> Storage:
    """Read a bag through its index if it was closed properly, and else recover what it holds."""
    trouble = "it holds no message"
    if not any(map(has_log, storage_files(bag))):
        try:
            reader = stack.enter_context(Reader(bag))
        except Exception as error:  # SQLite, MCAP and the decompressors each have their own
            trouble = str(error)
        else:
            kinds = {item.topic: item.msgtype for item in reader.connections if item.msgcount}
            return Storage(kinds, reader.start_time, reader.end_time, _indexed(reader, wanted))
    if storage := stack.enter_context(recovered(bag, wanted)):
        return storage
    if bag.is_dir() and not storage_files(bag):
        trouble = "it holds no .mcap or .db3 file"
    elif bag.suffix == ".bag":
        trouble = "if it is a ROS 1 bag, convert it with rosbags-convert"
    raise InvalidProblem(f"cannot be read as a rosbag2 recording: {trouble}")


def _indexed(reader: Reader, wanted: Collection[str]) -> Iterator[tuple[str, int, bytes]]:
    """Yield the messages through the index. If damage stops that, recover those that follow."""
    connections = [item for item in reader.connections if item.topic in wanted]
    last, count = -1, 0  # the time that has been reached, and the messages given at that time
    try:
        for connection, time, data in reader.messages(connections):
            last, count = time, count + 1 if time == last else 1
            yield connection.topic, time, bytes(data)
    except Exception as error:
        with recovered(Path(str(reader.path)), wanted) as storage:
            if storage is None:
                with blaming(str(reader.path)):
                    raise InvalidProblem(f"is too damaged to read: {error}") from None
            rest = dropwhile(lambda message: message[1] < last, storage.messages)
            yield from (row for i, row in enumerate(rest) if i >= count or row[1] > last)


def _check_topics(kinds: Mapping[str, str], topics: Mapping[str, str]) -> None:
    for name, kind in _READ.items():
        if kinds.get(topics[name], kind) != kind:
            raise InvalidProblem(f"{topics[name]} holds {kinds[topics[name]]}, not {kind}")
    if topics["odom"] not in kinds:
        others = sorted(topic for topic, kind in kinds.items() if kind == INPUTS["odom"])
        hint = f"; remap odom to one of {checks.shown(others)}" if others else ""
        raise InvalidProblem(f"has no odometry on {topics['odom']}{hint}")


def _inputs(storage: Storage, topics: Mapping[str, str]) -> Iterator[tuple[str, int, bytes]]:
    for topic, time, data in storage.messages:
        for name in _READ:
            if topics[name] == topic:
                yield name, time, plain(data)
