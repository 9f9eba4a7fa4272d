"""Turn a table's rows into the stops of one vehicle, or say what is ambiguous."""

from __future__ import annotations

import logging
from typing import Any

from bilevel_planner.checks import shown
from bilevel_planner.errors import InvalidProblem, Key
from bilevel_planner.formats.source import Source, at_line
from bilevel_planner.formats.table.columns import (
    POSITION,
    UNITS,
    Column,
    column,
    roles_of,
)
from bilevel_planner.formats.table.implied_units import check_metres, check_radians, check_seconds
from bilevel_planner.formats.table.layout import Layout, Row, find_layout
from bilevel_planner.formats.table.numbers import (
    Cell,
    CellsByColumn,
    check_decimal_mark,
    value_of,
)
from bilevel_planner.formats.table.poses import with_pose_header

_log = logging.getLogger("bilevel_planner")


def parse_table(text: str, vehicle: str | None, ignore_times: bool = False) -> Source:
    """Return a problem file's data: the first row is the start, and the last is the goal."""
    layout = find_layout(text)
    if layout.header is None:
        layout = with_pose_header(layout)
    columns, cells = _named(layout.header, layout) if layout.header else _unnamed(layout)
    if ignore_times:
        columns.pop("time", None)
    cells = _one_vehicle(cells, vehicle)
    lines = [cell.line for cell in cells["x"]]
    if len(lines) < 2:
        raise at_line(lines[0], "is the only row; a route needs a start and a goal")
    stops = _stops(_values(columns, cells, layout))

    def line_of(path: tuple[Key, ...]) -> int | None:
        match path:
            case ("start", *_):
                return lines[0]
            case ("waypoints", int(i), *_) if i < len(lines) - 2:
                return lines[i + 1]
            case ("goal", *_):
                return lines[-1]
        return None

    return Source({"start": stops[0], "waypoints": stops[1:-1], "goal": stops[-1]}, line_of)


def _named(header: Row, layout: Layout) -> tuple[dict[str, Column], CellsByColumn]:
    columns = [column(heading) for heading in header.cells]
    try:
        places = roles_of(columns)
    except InvalidProblem as error:
        raise at_line(header.line, error.reason) from None
    places = {role: i for role, i in places.items() if role in (*UNITS, "vehicle", "id")}
    width = max(i for i, item in enumerate(columns) if item.heading) + 1
    needed = max(places.values()) + 1
    nameless = [i for i in range(1, width) if not columns[i].heading]  # the first may be an index
    cells: CellsByColumn = {role: [] for role in places}
    for line, texts in layout.rows:
        if len(texts) < needed or any(texts[width:]):
            reason = f"has {len(texts)} values, but the header on line {header.line} has {width}"
            raise at_line(line, reason + _width_hint(layout, len(texts) > width))
        if stray := [i for i in nameless if i < len(texts) and texts[i]]:
            raise at_line(line, f"has a value in column {stray[0] + 1}, which has no name")
        for role, i in places.items():
            cells[role].append(Cell(line, columns[i].heading, texts[i]))
    unused = [item.heading for i, item in enumerate(columns) if i not in places.values()]
    if any(unused):
        _log.warning("Columns that are not used: %s", shown([name for name in unused if name]))
    return {role: columns[i] for role, i in places.items()}, cells


def _unnamed(layout: Layout) -> tuple[dict[str, Column], CellsByColumn]:
    cells: CellsByColumn = {axis: [] for axis in POSITION}
    for line, texts in layout.rows:
        given = [text for text in texts if text]
        if len(given) > 3:
            raise at_line(
                line,
                f"has {len(given)} values and no header to say what they are; add a first line "
                f"that names the columns, such as x,y,z,yaw_deg,time{_width_hint(layout, True)}",
            )
        if len(given) < 3:
            raise at_line(line, f"needs x, y and z, but has only {shown(given)}")
        for axis, text in zip(POSITION, given, strict=True):
            cells[axis].append(Cell(line, axis, text))
    return {axis: column(axis) for axis in POSITION}, cells


def _width_hint(layout: Layout, too_many: bool) -> str:
    if too_many and layout.separator == ",":
        return " (with decimal commas, separate the values by semicolons)"
    return ""


def _one_vehicle(cells: CellsByColumn, wanted: str | None) -> CellsByColumn:
    labels = cells.get("vehicle") or cells.get("id") or []
    names = list(dict.fromkeys(cell.text for cell in labels))
    if wanted is None:
        numbers_rows = "vehicle" not in cells and len(names) == len(labels)
        if len(names) > 1 and not numbers_rows:
            raise InvalidProblem(
                f"the column {shown(labels[0].heading)} lists {len(names)} vehicles, "
                f"{shown(names)}; a plan is for one, so pick it with --vehicle"
            )
        return cells
    if wanted not in names:
        found = f"it has {shown(names)}" if names else "it has no id or vehicle column"
        raise InvalidProblem(f"has no vehicle {shown(wanted)}; {found}")
    for label in labels:
        if not label.text:
            raise at_line(label.line, f"column {shown(label.heading)}: names no vehicle")
    keep = [i for i, label in enumerate(labels) if label.text == wanted]
    return {role: [found[i] for i in keep] for role, found in cells.items()}


def _values(
    columns: dict[str, Column], cells: CellsByColumn, layout: Layout
) -> dict[str, list[Any]]:
    """Return each quantity in SI units, with None for an empty cell that may be so."""
    values: dict[str, list[Any]] = {}
    for role in (role for role in UNITS if role in columns):
        scale = UNITS[role].get(columns[role].unit or "", 1.0)
        values[role] = [
            _scaled(value_of(cell), scale) if cell.text or role in POSITION else None
            for cell in cells[role]
        ]
    small_units = UNITS["x"].get(columns["x"].unit or "", 1.0) < 0.1
    numeric = [cell for role in values for cell in cells[role]]
    check_decimal_mark(numeric, layout.separator, small_units)
    if not any(columns[axis].unit for axis in POSITION):
        check_metres(values, cells, layout)
    if "yaw" in columns and not columns["yaw"].unit:
        check_radians(values["yaw"], cells["yaw"])
    if "time" in columns and not columns["time"].unit:
        check_seconds(values["time"][0], cells["time"][0])
    return values


def _scaled(value: float, scale: float) -> float:
    """Divide where that is exact, so that 1100 mm gives the very same float as 1.1 m."""
    return value / round(1 / scale) if scale in (1e-2, 1e-3, 1e-6, 1e-9) else value * scale


def _stops(values: dict[str, list[Any]]) -> list[dict[str, Any]]:
    stops = [{"position": xyz} for xyz in zip(*(values[axis] for axis in POSITION), strict=True)]
    if "time" in values and (first := values["time"][0]):
        _log.warning("Times are counted from the first row's, which is %.15g s.", first)
        values["time"] = [None if time is None else time - first for time in values["time"]]
    if "leg_speed" in values:
        first, second = values["leg_speed"][:2]
        if first is not None and first != second:
            _log.warning("The first row's leg_speed is not used, since no leg ends there.")
        values["leg_speed"][0] = None
    for role in ("yaw", "time", "leg_speed"):
        for stop, value in zip(stops, values.get(role, ()), strict=False):
            stop[role] = value
    return stops
