"""Read x, y and z from rows of text, a block at a time.

NumPy parses each block. Only a block that it refuses is read line by line, which either makes
sense of it or finds the line at fault.
"""

from __future__ import annotations

import re
import warnings
from collections.abc import Iterator
from typing import BinaryIO, NamedTuple

import numpy as np

from bilevel_planner.array_types import Array
from bilevel_planner.checks import shown
from bilevel_planner.errors import InvalidProblem
from bilevel_planner.formats.maps.limits import BLOCK_BYTES, check_count
from bilevel_planner.formats.source import at_line, decode

_EMPTY_OR_COMMENT = re.compile(r'[\s,;"\x1a]*(?:\Z|#(?![A-Z/0]+[!?]?(?:[,;\t]|\Z))|//|%|```)')
# Microsoft's C library prints NaN as 1.#QNAN, -1.#IND or -nan(ind), and infinity as 1.#INF.
_NOT_FINITE = re.compile(r"[-+]?(?:1\.#(?:QNAN|SNAN|IND|INF)0*|nan\(\w*\))")


class RowFormat(NamedTuple):
    columns: list[int]  # of x, y and z
    width: int  # a row with fewer values than this has been cut
    separator: str | None = None  # None for any spaces
    decimal_comma: bool = False


def line_blocks(file: BinaryIO, first_line: int) -> Iterator[tuple[int, list[str]]]:
    """Yield the rest of the file as lists of lines, each with the number of its first."""
    while block := file.read(BLOCK_BYTES):
        if len(block) == BLOCK_BYTES:
            if not (end := block.rfind(b"\n") + 1 or block.rfind(b"\r") + 1):
                raise at_line(first_line, f"is longer than the limit of {BLOCK_BYTES:,} bytes")
            file.seek(end - len(block), 1)
            block = block[:end]
        if b"\0" in block:
            line = first_line + block.count(b"\n", 0, block.index(b"\0"))
            raise at_line(line, "is corrupt: it has zero bytes where text should be")
        lines = decode(block).removesuffix("\n").split("\n")
        yield first_line, lines
        first_line += len(lines)


def read_rows(
    file: BinaryIO, first_line: int, form: RowFormat, skip: int = 0, most: int | None = None
) -> Array:
    """Return the points in the rest of the file, or in `most` rows after `skip` lines."""
    blocks, count = [np.empty((0, 3))], 0
    for number, lines in line_blocks(file, first_line):
        skipped = min(skip, len(lines))
        skip -= skipped
        wanted = None if most is None else most - count
        blocks.append(_parse(lines[skipped:], number + skipped, form, wanted))
        count += len(blocks[-1])
        if count == most:
            break
        check_count(count, "or more points")
    return np.concatenate(blocks)


def check_row_count(found: int, promised: int) -> None:
    if found != promised:
        fault = "cut short" if found < promised else "corrupt"
        raise InvalidProblem(
            f"is {fault}: the header promises {promised:,} points, but {found:,} follow"
        )


def _parse(lines: list[str], first_line: int, form: RowFormat, most: int | None) -> Array:
    if form.decimal_comma:
        lines = [line.replace(",", ".") for line in lines]
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", UserWarning)  # about empty lines
            table = np.loadtxt(
                lines, delimiter=form.separator, comments=None, quotechar='"', ndmin=2,
                max_rows=most,
            )  # fmt: skip
        if table.shape[1] == form.width:
            return table[:, form.columns]
    except ValueError:
        pass
    rows: list[list[float]] = []
    for number, line in enumerate(lines, first_line):
        if len(rows) != most and not _EMPTY_OR_COMMENT.match(line):
            rows.append(_parse_line(line, number, form))
    return np.array(rows).reshape(-1, 3)


def _parse_line(line: str, number: int, form: RowFormat) -> list[float]:
    cells = split_row(line, form.separator)
    if len(cells) < form.width or any(cells[form.width :]):
        cause = "; the file may be cut short" if len(cells) < form.width else ""
        raise at_line(number, f"has {len(cells)} values where a row has {form.width}{cause}")
    if not any(cells[column] for column in form.columns):  # as pandas writes NaN
        return [np.nan] * 3
    values = []
    for axis, column in zip("xyz", form.columns, strict=True):
        try:
            values.append(float(cells[column].replace("_", "?")))  # Python would accept 1_0
        except ValueError:
            if not _NOT_FINITE.fullmatch(cells[column]):
                reason = f"expected a number for {axis}, got {shown(cells[column])}"
                raise at_line(number, reason) from None
            values.append(np.nan)
    return values


def split_row(line: str, separator: str | None) -> list[str]:
    """Return a row's cells, without quotes or a remark at its end."""
    line = re.sub(r"\s(?:#|//)\s.*", "", line)
    between = re.escape(separator) if separator else r"\s"
    if '"' in line:  # a separator within quotes belongs to a name, which is never read
        line = re.sub(r'"([^"]*)"', lambda text: re.sub(between, "?", text[1].strip()), line)
    return [cell.strip() for cell in line.split(separator)]
