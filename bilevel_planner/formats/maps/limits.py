"""The largest map files that are read, and the checks that refuse a file before it is loaded."""

from __future__ import annotations

import os
from typing import BinaryIO

from bilevel_planner.errors import InvalidProblem
from bilevel_planner.input_limits import MAX_OBSTACLES

MAX_MAP_BYTES = 4_000_000_000
MAX_WIDE_TEXT_BYTES = 500_000_000  # of text in UTF-16 or UTF-32, which is decoded whole
MAX_HEADER_BYTES = 1_000_000
BLOCK_BYTES = 4_000_000  # read at a time, so that memory holds the points and not the file


def check_count(count: int, things: str) -> None:
    if count > MAX_OBSTACLES:
        raise InvalidProblem(
            f"has {count:,} {things}; the limit is {MAX_OBSTACLES:,}, so crop or thin the map"
        )


def bytes_left(file: BinaryIO) -> int:
    here = file.tell()
    end = file.seek(0, os.SEEK_END)
    file.seek(here)
    return max(end - here, 0)


def check_length(file: BinaryIO, needed: int, contents: str) -> None:
    """Refuse a file whose rest is too short for what its header promises."""
    if (left := bytes_left(file)) < needed:
        raise InvalidProblem(
            f"is cut short: the header promises {contents} in {needed:,} bytes, but {left:,} follow"
        )
