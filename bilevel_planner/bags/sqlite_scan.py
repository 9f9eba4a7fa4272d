"""Read the rows of a rosbag2 SQLite file that its recorder never closed."""

from __future__ import annotations

import shutil
import sqlite3
from collections.abc import Iterator
from contextlib import closing
from pathlib import Path

from bilevel_planner.bags.stored import Damaged, StoredMessage

MAGIC = b"SQLite format 3\0"


def has_log(path: Path) -> bool:
    """Return whether some of a database's rows may still be in its write-ahead log."""
    return _log(path).is_file() and _log(path).stat().st_size > 0


def scan_sqlite(path: Path, scratch: Path) -> Iterator[StoredMessage]:
    """Yield every whole message in the order of writing. Then raise `Damaged` if any are lost."""
    address = f"{path.resolve().as_uri()}?immutable=1"
    if has_log(path):  # SQLite writes to a database as it reads its log, so it gets a copy
        copy = Path(shutil.copyfile(path, scratch / "logged"))
        shutil.copyfile(_log(path), _log(copy))
        address = copy.as_uri()
    with closing(sqlite3.connect(address, uri=True)) as database:
        try:
            # This lets SQLite open a file that is shorter than its own header says.
            database.execute("PRAGMA writable_schema = ON")
            rows = database.execute("SELECT id, name, type FROM topics")
            topics = {number: (str(name), str(kind)) for number, name, kind in rows}
            rows = database.execute("SELECT topic_id, timestamp, data FROM messages ORDER BY id")
            for number, time, data in rows:
                if number in topics and isinstance(time, int) and isinstance(data, bytes):
                    yield StoredMessage(*topics[number], time, data)
            (pages,), (page_size,) = (
                database.execute(f"PRAGMA {name}").fetchone()
                for name in ("page_count", "page_size")
            )
        except sqlite3.DatabaseError:
            raise Damaged from None
    if not has_log(path) and path.stat().st_size < pages * page_size:
        raise Damaged


def _log(path: Path) -> Path:
    return path.with_name(f"{path.name}-wal")
