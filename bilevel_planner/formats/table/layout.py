"""Find a table's separator, header and rows among its titles and comments."""

from __future__ import annotations

import csv
import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from bilevel_planner.checks import shown
from bilevel_planner.errors import InvalidProblem
from bilevel_planner.formats.file_limits import MAX_LINE_LENGTH, MAX_TABLE_LINES
from bilevel_planner.formats.source import at_line
from bilevel_planner.formats.table.columns import column, is_unit, names_coordinates, names_position
from bilevel_planner.formats.table.numbers import is_number
from bilevel_planner.input_limits import MAX_WAYPOINTS

_SEPARATORS = (";", "\t", " ", ",")  # the comma is last, as it may be a decimal mark
_LOOKAHEAD = 100  # lines in which the rows must begin
_BLANK = re.compile(r'[\s,;"]*')
# A spreadsheet's error, such as #N/A or #DIV/0!, is a bad cell and not a comment.
_COMMENT = re.compile(r'\s*"?(?!#(?:[A-Z][A-Z/0]+[!?]?|#+)"?\s*[,;\t]\s*"?[-+#\d])(?:#+|//|%)')
_REMARK = re.compile(r"\s(?:#|//)\s.*")
# A word or a quotation, with any unit in brackets after it.
_SPACED = re.compile(r'"([^"]*)"|(\S+(?:\s[\[(][^\[\]()]*[\])])?)')


class Line(NamedTuple):
    number: int
    text: str
    commented: bool


class Row(NamedTuple):
    line: int
    cells: list[str]


class Layout(NamedTuple):
    separator: str
    above: list[Line]  # what stands above the first row
    header: Row | None
    rows: Iterator[Row]


def find_layout(text: str) -> Layout:
    every = _lines(text)
    lines = [line for line in every if not line.commented]
    separator = _separator(lines[:_LOOKAHEAD])
    header, first = _header(lines[:_LOOKAHEAD], separator) if lines else (None, 0)
    if first >= min(len(lines), _LOOKAHEAD):
        raise InvalidProblem("has no rows of x, y and z")
    if (count := len(lines) - first) > MAX_WAYPOINTS + 2:
        reason = f"has {count:,} rows; the limit is {MAX_WAYPOINTS:,} waypoints and two ends"
        raise InvalidProblem(reason)
    above = [line for line in every if line.number < lines[first].number][-_LOOKAHEAD:]
    comments = [line for line in above if line.commented]
    header = header or _comment_header(comments, lines[first], separator)
    rows = (Row(line.number, _split(line, separator)) for line in lines[first:])
    return Layout(separator, above, header, rows)


def _lines(text: str) -> list[Line]:
    if text.count("\n") > MAX_TABLE_LINES:
        raise InvalidProblem(
            f"has more lines than the limit of {MAX_TABLE_LINES:,}; a route may have "
            f"{MAX_WAYPOINTS:,} waypoints"
        )
    lines = []
    for number, line in enumerate(text.split("\n"), 1):
        if len(line) > MAX_LINE_LENGTH:
            raise at_line(number, f"is longer than the limit of {MAX_LINE_LENGTH:,} characters")
        if not _BLANK.fullmatch(line):
            commented = bool(_COMMENT.match(line))
            remark = not commented and '"' not in line and ("#" in line or "//" in line)
            lines.append(Line(number, _REMARK.sub("", line) if remark else line, commented))
    return lines


def _split(line: Line, separator: str) -> list[str]:
    if separator == " ":
        return [quoted or word for quoted, word in _SPACED.findall(line.text)]
    cells = next(csv.reader([line.text], delimiter=separator, skipinitialspace=True), [])
    return [cell.strip() for cell in cells]


def _numbers(line: Line, separator: str) -> int:
    return sum(bool(is_number(cell)) for cell in _split(line, separator))


def _separator(lines: Sequence[Line]) -> str:
    def score(separator: str) -> int:
        return sum(min(_numbers(line, separator), 3) ** 2 for line in lines)

    return max(_SEPARATORS, key=score)


def _is_data(line: Line, separator: str) -> bool:
    """Return whether a line is a row, perhaps a damaged one, which must not pass for a title."""
    cells = [cell for cell in _split(line, separator) if cell]
    found = [bool(is_number(cell)) or cell.lower() in ("nan", "inf") for cell in cells]
    return any(found[:1]) or sum(found) >= 3 or 2 * sum(found) > len(cells)


def _is_header(line: Line, separator: str) -> bool:
    return _numbers(line, separator) < 2 and names_coordinates(_split(line, separator))


def _header(lines: Sequence[Line], separator: str) -> tuple[Row | None, int]:
    """Return the header among uncommented lines, if any, and the index of the first row."""
    named = [i for i, line in enumerate(lines) if _is_header(line, separator)]
    whole = [i for i in named if names_position(_split(lines[i], separator))]
    named = whole or named
    data = (i for i, line in enumerate(lines) if _is_data(line, separator))
    first = next((i for i in data if not named or i > named[0]), len(lines))
    if not named:
        return _other_header(lines[: first + 1], separator), first
    index = max(i for i in named if i < first)
    for line in lines[:index]:
        if _numbers(line, separator) >= 3 and is_number(_split(line, separator)[0]):
            raise at_line(line.number, f"is a row above the header on line {lines[index].number}")
    header = Row(lines[index].number, _split(lines[index], separator))
    below = lines[index + 1 : first]
    if below and (with_units := _with_units(header, below[0], separator)):
        return with_units, index + 2
    return header, index + 1


def _other_header(lines: Sequence[Line], separator: str) -> Row | None:
    """Return a line above the first row that is a header with another separator or odd names."""
    width = _width(_split(lines[-1], separator))
    for line in reversed(lines[:-1]):
        for other in _SEPARATORS:
            if _is_header(line, other) and _width(cells := _split(line, other)) == width:
                return Row(line.number, cells)
        cells = _split(line, separator)
        prose = line.commented or (separator == " " and max(map(len, cells), default=0) > 3)
        if _width(cells) == width >= 3 and not prose:
            return Row(line.number, cells)
    return None


def _comment_header(comments: Sequence[Line], first: Line, separator: str) -> Row | None:
    """Return a header that is written as a comment, such as `# t x y z` or `# columns: x, y, z`."""
    bare = [
        line._replace(text=text)
        for line in comments
        for text in (line.text, re.sub(r"^[\s#/%]*(?:[\w ]+:)?", "", line.text))
    ]
    return _other_header([*bare, first], separator)


def _with_units(header: Row, line: Line, separator: str) -> Row | None:
    """Return the header joined with the line below it, if that is a row of units."""
    units = [cell.strip("[]() -").lower() for cell in _split(line, separator)]
    if any(units) and not any(map(is_unit, units)):
        return None
    if separator == " " and len(units) != len(header.cells):
        raise at_line(line.number, "has units for only some columns; write - for the others")
    cells = list(header.cells)
    for i, unit in enumerate(units[: len(cells)]):
        stated = column(cells[i]).unit
        if unit and stated is None:
            cells[i] += f" [{unit}]"
        elif unit and stated != unit:
            raise at_line(line.number, f"gives {shown(cells[i])} the second unit {shown(unit)}")
    return Row(header.line, cells)


def _width(cells: Sequence[str]) -> int:
    return sum(map(bool, cells))
