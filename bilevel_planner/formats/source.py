"""Read a file's text however it was saved, and point errors at its lines."""

from __future__ import annotations

import codecs
import os
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

from bilevel_planner.errors import InvalidProblem, Key

FilePath = str | os.PathLike[str]
LineFinder = Callable[[tuple[Key, ...]], int | None]

_MARKS = (  # UTF-32's little-endian mark begins with UTF-16's
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# Only ASCII carries meaning, so a legacy code page need not be identified. These two bytes are
# the same in all the Latin and Cyrillic ones; any other is harmless in a comment and refused in a
# value.
_SPELLINGS = {
    chr(0xDCB0): "°",
    chr(0xDCA0): " ",
    "\r\n": "\n",
    "\r": "\n",
    "\ufeff": "",
    "\u200b": "",
    "\u00a0": " ",
    "\u202f": " ",
    "\u2212": "-",
}
_COLOURS = re.compile(r"\x1b\[[0-9;]*m")  # as in text that was saved from a terminal
_FENCED = re.compile(r"\A(\s*)```\w*[ \t]*(\n.*\n)```\s*\Z", re.DOTALL)


class InvalidFile(InvalidProblem):
    """Invalid input, with the file and the line that hold it where those are known."""

    file: str | None = None
    line: int | None = None

    def __str__(self) -> str:
        place = ", ".join(filter(None, [self.file, f"line {self.line}" if self.line else None]))
        return f"{place}: {super().__str__()}" if place else super().__str__()


def at_line(line: int | None, reason: str, *path: Key) -> InvalidFile:
    error = InvalidFile(reason, *path)
    error.line = line
    return error


class Source(NamedTuple):
    """What a file holds, and the way back from an item in it to its line."""

    data: Any
    line_of: LineFinder


@contextmanager
def blaming(file: FilePath, line_of: LineFinder = lambda _: None) -> Iterator[None]:
    """Add the file's name and the item's line to any `InvalidProblem`."""
    try:
        yield
    except InvalidProblem as error:
        line = error.line if isinstance(error, InvalidFile) else None
        located = at_line(line or line_of(error.path), error.reason, *error.path)
        located.file = os.fspath(file)
        raise located from None


def read_text(path: FilePath, most_bytes: int) -> str:
    """Return a file's text with plain line ends, spaces and minus signs."""
    try:
        with open(path, "rb") as file:
            # A pipe has no size, so the read is bounded too.
            too_large = os.fstat(file.fileno()).st_size > most_bytes
            raw = b"" if too_large else file.read(most_bytes + 1)
    except OSError as error:
        raise InvalidProblem(f"cannot be read: {error.strerror}") from None
    if too_large or len(raw) > most_bytes:
        raise InvalidProblem(f"is larger than the limit of {most_bytes / 1e6:g} MB")
    text = decode(raw)
    if not text or text.isspace():
        raise InvalidProblem("is empty")
    return _FENCED.sub(r"\1\2", _COLOURS.sub("", text))


def decode(raw: bytes) -> str:
    """Return the text in the bytes, with plain line ends, spaces and minus signs."""
    if raw.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        raise InvalidProblem("is a spreadsheet or an archive, not text; save the sheet as CSV")
    encoding = encoding_of(raw)
    try:
        text = raw.decode(encoding, "surrogateescape" if encoding == "utf-8" else "strict")
    except UnicodeDecodeError:
        raise InvalidProblem(f"is not valid {encoding.upper()} text; save it as UTF-8") from None
    if "\0" in text:
        raise InvalidProblem("is not a text file")
    for spelling, plain in _SPELLINGS.items():
        text = text.replace(spelling, plain)
    return text if text.isascii() else text.encode(errors="replace").decode()


def encoding_of(raw: bytes) -> str:
    for mark, encoding in _MARKS:
        if raw.startswith(mark):
            return encoding
    zeros = [byte == 0 for byte in raw[:4]]
    if zeros == [False, True, False, True]:
        return "utf-16-le"
    return "utf-16-be" if zeros == [True, False, True, False] else "utf-8"
