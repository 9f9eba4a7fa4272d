"""Gather what is left of a bag that cannot be opened as it is. The bag itself is never changed."""

from __future__ import annotations

import logging
import sqlite3
from collections.abc import Collection, Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

from bilevel_planner.bags import mcap_scan, sqlite_scan
from bilevel_planner.bags.stored import Damaged, Storage, StoredMessage
from bilevel_planner.bags.zstandard import decompress_file

_SUFFIXES = (".mcap", ".db3")
_COMPRESSED = ".zstd"
_LATEST = 2**63 - 1  # ns; a later time is a damaged one
_log = logging.getLogger("bilevel_planner")


def storage_files(bag: Path) -> list[Path]:
    """Return the files that hold a bag's messages. A crash can leave one in both of its forms."""
    if not bag.is_dir():
        return [bag] if bag.is_file() else []
    names = {file.name.removesuffix(_COMPRESSED) for file in bag.iterdir() if file.is_file()}
    files = (bag / name for name in sorted(names) if name.endswith(_SUFFIXES))
    return [file if file.exists() else Path(f"{file}{_COMPRESSED}") for file in files]


@contextmanager
def recovered(bag: Path, wanted: Collection[str]) -> Iterator[Storage | None]:
    """Give every message that can be read, with a warning of what is amiss; or none if none can.

    The wanted messages are sorted by time in a temporary database, as they may not fit in memory.
    """
    with TemporaryDirectory() as folder, closing(sqlite3.connect(Path(folder, "sorted"))) as spool:
        spool.execute("CREATE TABLE messages (topic, time, data)")
        kinds: dict[str, str] = {}
        start, end, damaged = _LATEST, 0, []
        for file in storage_files(bag):
            try:
                for topic, kind, time, data in _scan(file, Path(folder)):
                    if not 0 <= time <= _LATEST:
                        raise Damaged
                    kinds[topic], start, end = kind, min(start, time), max(end, time)
                    if topic in wanted:
                        spool.execute("INSERT INTO messages VALUES (?, ?, ?)", (topic, time, data))
            except Damaged:
                damaged.append(file.name)
        if not kinds:
            yield None
            return
        if damaged or bag.is_dir():
            _log.warning(
                "Warning: %s %s; replaying the %.1f s that can be read.",
                *(bag, _trouble(bag, damaged), (end - start) / 1e9),
            )
        spool.execute("CREATE INDEX by_time ON messages (time)")
        yield Storage(kinds, start, end + 1, spool.execute("SELECT * FROM messages ORDER BY time"))


def _trouble(bag: Path, damaged: list[str]) -> str:
    if not bag.is_dir():
        return "is cut short or damaged"
    troubles = [f"{name} is cut short or damaged" for name in damaged]
    if not (bag / "metadata.yaml").exists():
        troubles.append("it has no metadata.yaml")
    return "is incomplete: " + (", and ".join(troubles) or "its metadata.yaml cannot be used")


def _scan(file: Path, scratch: Path) -> Iterator[StoredMessage]:
    is_whole = True
    if file.suffix == _COMPRESSED:
        is_whole, file = decompress_file(file, scratch / "plain"), scratch / "plain"
    with file.open("rb") as opened:
        magic = opened.read(len(sqlite_scan.MAGIC))
    if magic.startswith(mcap_scan.MAGIC):
        yield from mcap_scan.scan_mcap(file)
    elif magic == sqlite_scan.MAGIC:
        yield from sqlite_scan.scan_sqlite(file, scratch)
    else:
        is_whole = False
    if not is_whole:
        raise Damaged
