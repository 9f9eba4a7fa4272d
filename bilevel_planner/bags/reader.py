"""Find the planner's inputs in a rosbag2 recording."""

from __future__ import annotations

import os
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from typing import NamedTuple

from rosbags.rosbag2 import Reader

from bilevel_planner import checks
from bilevel_planner.errors import InvalidProblem
from bilevel_planner.formats.source import blaming
from bilevel_planner.messages.link import INPUTS, LATCHED, STREAMED

_NAMES = (*INPUTS, *STREAMED, *LATCHED, "status")


class Recording(NamedTuple):
    start: int  # ns
    end: int
    messages: Iterator[tuple[str, int, bytes]]  # the input's name, when it came, and its CDR


def topics_under(remappings: Mapping[str, str]) -> tuple[str, dict[str, str]]:
    """Return the namespace, which `__ns` sets, and the full name of each topic."""
    given = {name.lstrip("/"): topic for name, topic in remappings.items()}
    checks.nested(lambda names: checks.record(names, (*_NAMES, "__ns")), given, "remap")
    namespace = f"/{given.get('__ns', '').strip('/')}".rstrip("/")
    topics = {name: given.get(name, name) for name in _NAMES}
    return namespace, {
        name: topic if topic.startswith("/") else f"{namespace}/{topic}"
        for name, topic in topics.items()
    }


@contextmanager
def reading(path: str | os.PathLike[str], topics: Mapping[str, str]) -> Iterator[Recording]:
    """Open a bag's folder, or one .db3 or .mcap file."""
    with ExitStack() as stack:
        with blaming(path), _unreadable():
            reader = stack.enter_context(Reader(os.fspath(path)))
            _check_topics(reader, topics)
        yield Recording(reader.start_time, reader.end_time, _messages(reader, path, topics))


def _check_topics(reader: Reader, topics: Mapping[str, str]) -> None:
    kinds = {item.topic: item.msgtype for item in reader.connections if item.msgcount}
    for name, kind in INPUTS.items():
        if kinds.get(topics[name], kind) != kind:
            raise InvalidProblem(f"{topics[name]} holds {kinds[topics[name]]}, not {kind}")
    if topics["odom"] not in kinds:
        others = sorted(topic for topic, kind in kinds.items() if kind == INPUTS["odom"])
        hint = f"; remap odom to one of {checks.shown(others)}" if others else ""
        raise InvalidProblem(f"has no odometry on {topics['odom']}{hint}")


def _messages(
    reader: Reader, path: str | os.PathLike[str], topics: Mapping[str, str]
) -> Iterator[tuple[str, int, bytes]]:
    wanted = {topics[name] for name in INPUTS}
    connections = [item for item in reader.connections if item.topic in wanted]
    with blaming(path), _unreadable():
        for connection, time, data in reader.messages(connections):
            for name in INPUTS:
                if topics[name] == connection.topic:
                    yield name, time, bytes(data)


@contextmanager
def _unreadable() -> Iterator[None]:
    try:
        yield
    except InvalidProblem:
        raise
    except Exception as error:  # SQLite, MCAP and the decompressors each have their own
        raise InvalidProblem(f"cannot be read as a rosbag2 recording: {error}") from None
