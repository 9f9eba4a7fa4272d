"""Read plain text with a point on each line.

Titles, headers, separators and units are found as they are in a waypoint table. Without a header,
the first three columns are x, y and z.
"""

from __future__ import annotations

import re
from typing import BinaryIO

from bilevel_planner.array_types import Array
from bilevel_planner.errors import InvalidProblem
from bilevel_planner.formats.maps.text_rows import RowFormat, check_row_count, read_rows, split_row
from bilevel_planner.formats.source import at_line, decode
from bilevel_planner.formats.table.columns import POSITION, UNITS, Column, column, roles_of
from bilevel_planner.formats.table.implied_units import check_metres
from bilevel_planner.formats.table.layout import Row, find_layout
from bilevel_planner.formats.table.numbers import Cell, check_decimal_mark, is_number

_SAMPLE_BYTES = 20_000  # from which the layout is found
_COUNT_LINE = re.compile(r"^[ \t]*([0-9]{1,18})[ \t]*$", re.MULTILINE)  # as in a .pts file
_NOT_A_NUMBER = re.compile(r"[-+]?\b(?:nan|inf)\b", re.IGNORECASE)


def read_xyz(file: BinaryIO) -> Array:
    sample = decode(raw := file.read(_SAMPLE_BYTES))
    if len(raw) == _SAMPLE_BYTES:
        sample = sample.rpartition("\n")[0]
    promised = _COUNT_LINE.search(sample)
    if promised and any(map(is_number, sample[: promised.start()].split()[-1:])):
        promised = None  # it follows a row, so it is a row that has been cut
    lines = sample.split("\n")
    if promised:
        sample = sample[: promised.start()] + sample[promised.end() :]
    layout = find_layout(_NOT_A_NUMBER.sub("0", sample))
    rows = list(layout.rows)
    separator = None if layout.separator == " " else layout.separator
    first = split_row(lines[rows[0].line - 1], separator)
    if separator == "\t" and not any(first[:1]):
        separator, first = None, lines[rows[0].line - 1].split()  # indented with tabs
    places, columns = _position_columns(layout.header)
    width = len(first) if layout.header else max(i + 1 for i, text in enumerate(first) if text)
    if max(places) >= min(width, len(rows[0].cells)):
        raise at_line(rows[0].line, f"needs x, y and z, but has only {width} values")
    cells = {
        axis: [Cell(line, axis, texts[i]) for line, texts in rows if i < len(texts)]
        for axis, i in zip(POSITION, places, strict=True)
    }
    numbers = [cell for axis in POSITION for cell in cells[axis] if is_number(cell.text)]
    scales = [UNITS["x"][item.unit or "m"] for item in columns]
    check_decimal_mark(numbers, layout.separator, small_units=scales[0] < UNITS["x"]["in"])
    file.seek(0)
    form = RowFormat(places, width, separator, decimal_comma=separator != ",")
    points = read_rows(file, 1, form, skip=rows[0].line - 1)
    if promised:
        check_row_count(len(points), int(promised[1]))
    if not any(item.unit for item in columns):
        extremes = {axis: [points[:, i].min(), points[:, i].max()] for i, axis in enumerate("xy")}
        check_metres(extremes, cells, layout)
    return points * scales


def _position_columns(header: Row | None) -> tuple[list[int], list[Column]]:
    """Return the places of x, y and z in a row, and what their headings say."""
    columns = [column(heading.lstrip("/#% ")) for heading in (header.cells if header else POSITION)]
    # A waypoint's other columns mean nothing here, so they cannot be ambiguous.
    columns = [
        item if item.role in (*POSITION, "geographic") else item._replace(role=None)
        for item in columns
    ]
    try:
        roles = roles_of(columns)
    except InvalidProblem as error:
        raise at_line(header.line if header else None, error.reason) from None
    return [roles[axis] for axis in POSITION], [columns[roles[axis]] for axis in POSITION]
