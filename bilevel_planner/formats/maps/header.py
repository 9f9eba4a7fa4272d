"""Read the lines of text with which PCD, PLY and OctoMap files begin."""

from __future__ import annotations

import codecs
import re
from typing import BinaryIO, NamedTuple

from bilevel_planner.checks import shown
from bilevel_planner.errors import InvalidProblem
from bilevel_planner.formats.maps.limits import MAX_HEADER_BYTES
from bilevel_planner.formats.source import InvalidFile, at_line

_LINE = re.compile(rb"([^\r\n]*)(\r\n|\n|\r|\Z)")


class HeaderLine(NamedTuple):
    number: int
    keyword: str  # in lower case
    words: list[str]

    def error(self, reason: str) -> InvalidFile:
        return at_line(self.number, reason)

    def whole(self, word: str) -> int:
        """Return one of the line's words as a count."""
        if not re.fullmatch(r"[0-9]{1,30}", word):
            raise self.error(f"expected a whole number that is not negative, got {shown(word)}")
        return int(word)

    def value(self) -> str:
        if len(self.words) != 1:
            raise self.error(f"expected one value after {self.keyword}, got {shown(self.words)}")
        return self.words[0]


def read_header(file: BinaryIO, last_keyword: str) -> list[HeaderLine]:
    """Return the header's lines, less comments, and leave the file at the first byte of data."""
    head = file.read(MAX_HEADER_BYTES)
    lines, line_end = [], b""
    for number, match in enumerate(_LINE.finditer(head), 1):
        text = match[1].removeprefix(codecs.BOM_UTF8).decode(errors="replace")
        if "\0" in text:
            raise at_line(number, "is cut short or corrupt: it has a zero byte within the header")
        keyword, *words = text.partition("#")[0].split() or [""]
        if keyword:
            lines.append(HeaderLine(number, keyword.lower(), words))
        if keyword.lower() == last_keyword.lower() and match[2]:
            # Where lines end in a bare CR, a line feed that follows one is data.
            file.seek(match.end(1) + 1 if line_end == b"\r" else match.end())
            return lines
        line_end = match[2]
    raise InvalidProblem(f"is cut short or corrupt: no line '{last_keyword}' ends its header")


def by_keyword(lines: list[HeaderLine], *required: str) -> dict[str, HeaderLine]:
    found: dict[str, HeaderLine] = {}
    for line in lines:
        if (first := found.setdefault(line.keyword, line)).words != line.words:
            raise line.error(f"{shown(line.keyword)} was already given on line {first.number}")
    for keyword in required:
        if keyword.lower() not in found:
            raise InvalidProblem(f"its header has no line '{keyword}'")
    return found
