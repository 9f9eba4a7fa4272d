"""Refuse a column with no stated unit whose numbers seem not to be in the default one."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence
from typing import Any

from bilevel_planner.formats.source import at_line
from bilevel_planner.formats.table.columns import geographic
from bilevel_planner.formats.table.layout import Layout
from bilevel_planner.formats.table.numbers import Cell, CellsByColumn

_UNIT_REMARK = re.compile(
    r"\b(?:units?|in)\W{1,3}(mm|cm|km|ft|feet|inches|(?:milli|centi)met(?:re|er)s)\b", re.IGNORECASE
)
_SPECK = 0.05  # degrees, or about 5 km
_LATITUDES, _LONGITUDES = (0.01, 90), (5, 180)  # nearer to zero, metres are the likelier reading
_FULL_TURN = math.tau + 0.02  # rad, allowing for 2π rounded up to 6.3
_LATEST_SECONDS = 1e11  # the year 5138 as a Unix time, but 1973 in milliseconds


def check_metres(values: dict[str, list[Any]], cells: CellsByColumn, layout: Layout) -> None:
    advice = "if they are metres, say so with the header x[m],y[m],z[m]"
    for line in layout.above:
        if remark := _UNIT_REMARK.search(line.text):
            reason = f"speaks of {remark[1]}, but x, y and z have no unit; put it in the header"
            raise at_line(line.number, f"{reason}, as in x[{remark[1]}]")
    # In degrees, a flight of a few kilometres is a speck far from the origin, finely written.
    x, y = values["x"], values["y"]
    nearer, farther = sorted([abs(x[0]), abs(y[0])])
    speck = 0 < max(max(x) - min(x), max(y) - min(y)) < _SPECK
    if (
        speck
        and _LATITUDES[0] < nearer <= _LATITUDES[1]
        and _LONGITUDES[0] < farther <= _LONGITUDES[1]
    ):
        texts = (cell.text for cell in cells["x"] + cells["y"])
        if any(re.search(r"[.,][0-9]{3}0*[1-9]", text) for text in texts):
            raise geographic("the first two coordinates look like", f", or, {advice}")


def check_radians(angles: Sequence[float | None], cells: Sequence[Cell]) -> None:
    for angle, cell in zip(angles, cells, strict=True):
        if angle is not None and abs(angle) > _FULL_TURN:
            reason = f"a yaw of {angle:g} looks like degrees; name the column yaw_deg or yaw_rad"
            raise at_line(cell.line, reason)


def check_seconds(first: float | None, cell: Cell) -> None:
    if first is not None and first > _LATEST_SECONDS:
        reason = f"a time of {cell.text} is too large to be in seconds; give the column its unit"
        raise at_line(cell.line, f"{reason}, as in time[ms], time[us] or time[ns]")
