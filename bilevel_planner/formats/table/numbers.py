"""Numbers as tables spell them, with a decimal point or a decimal comma."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import NamedTuple

from bilevel_planner.checks import shown
from bilevel_planner.formats.source import at_line

is_number = re.compile(
    r"[-+]?(?:[0-9]+(?:\.[0-9]*|,[0-9]+)?|[.,][0-9]+)(?:[eE][-+]?[0-9]+)?"
).fullmatch
_may_be_thousands = re.compile(r"[-+]?[1-9][0-9]{0,2}[.,][0-9]{3}").fullmatch
_is_grouped = re.compile(r"[-+]?[0-9]{1,3}(?:[., '’][0-9]{3})+(?:[.,][0-9]*)?").fullmatch


class Cell(NamedTuple):
    line: int
    heading: str
    text: str


CellsByColumn = dict[str, list[Cell]]
"""The columns that are used, by role."""


def value_of(cell: Cell) -> float:
    if is_number(cell.text):
        return float(cell.text.replace(",", "."))
    reason = f"expected a number, got {shown(cell.text)}" if cell.text else "is empty"
    if _is_grouped(cell.text):
        reason += "; write it without thousands separators"
    raise at_line(cell.line, f"column {shown(cell.heading)}: {reason}")


def check_decimal_mark(cells: Sequence[Cell], separator: str, small_units: bool) -> None:
    """Refuse numbers in which a point or a comma might group thousands.

    Semicolons are what spreadsheets write where the decimal mark is a comma. `small_units` says
    that values in the thousands are to be expected.
    """
    commas = [cell for cell in cells if "," in cell.text]
    points = [cell for cell in cells if "." in cell.text]
    if commas and points:
        raise at_line(
            commas[0].line,
            f"{shown(commas[0].text)} has a comma, but {shown(points[0].text)} on line "
            f"{points[0].line} has a point; use one decimal mark and no thousands separators",
        )
    doubtful = commas
    if separator == ";":
        doubtful = points if small_units else []
    if doubtful and all(_may_be_thousands(cell.text) for cell in doubtful):
        line, _, text = doubtful[0]
        whole, decimal = re.sub("[.,]", "", text), text.replace(",", ".")
        raise at_line(
            line, f"{shown(text)} may be {whole} or a decimal; write {whole} or {decimal}0"
        )
