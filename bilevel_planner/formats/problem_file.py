"""Read a problem from a problem file or a waypoint table."""

from __future__ import annotations

import os
import re
from pathlib import Path
from typing import Any

from bilevel_planner.errors import InvalidProblem
from bilevel_planner.formats.documents import parse_document
from bilevel_planner.formats.file_limits import MAX_FILE_BYTES
from bilevel_planner.formats.gps_missions import naming_missions
from bilevel_planner.formats.source import FilePath, LineFinder, blaming, read_text
from bilevel_planner.formats.table.route import parse_table
from bilevel_planner.problem import Problem

_DOCUMENT = re.compile(r"\A\s*\{|^ {0,8}(?:start|goal|waypoints) ?:", re.MULTILINE)


def load_problem(
    path: FilePath, *, vehicle: str | None = None, ignore_times: bool = False
) -> Problem:
    """Return the problem in a YAML or JSON file or a waypoint table, or raise `InvalidProblem`.

    `vehicle` picks one vehicle's rows from a table that holds several. `ignore_times` drops the
    stops' times, which leaves the pace to the planner.
    """
    return read_problem(path, vehicle, ignore_times)[0]


def read_problem(
    path: FilePath, vehicle: str | None, ignore_times: bool = False
) -> tuple[Problem, LineFinder]:
    """Return the problem, and the way from an item of it to its line in the file."""
    suffix = Path(path).suffix.lower()
    with blaming(path):
        text = read_text(path, MAX_FILE_BYTES)
        with naming_missions(text):
            if _is_table(text, suffix):
                source = parse_table(text, None if vehicle is None else str(vehicle), ignore_times)
            elif vehicle is None:
                source = parse_document(text, suffix)
            else:
                raise InvalidProblem("is not a waypoint table, so it has no vehicles to pick from")
    with blaming(path, source.line_of), naming_missions(text):
        if isinstance(source.data, dict) and "pieces" in source.data:
            raise InvalidProblem("is a plan file, not a problem")
        data = _without_times(source.data) if ignore_times else source.data
        return Problem.from_dict(_with_map_beside(data, path)), source.line_of


def _without_times(data: Any) -> Any:
    """Return a problem file's contents with no `time` at any stop."""

    def untimed(item: Any) -> Any:
        if isinstance(item, list):
            return [untimed(stop) for stop in item]
        return item | {"time": None} if isinstance(item, dict) else item

    if not isinstance(data, dict):
        return data
    return data | {key: untimed(data[key]) for key in ("start", "waypoints", "goal") if key in data}


def _with_map_beside(data: Any, path: FilePath) -> Any:
    """Return a problem file's contents, with its map's name taken from the file's own folder."""
    given = data.get("map") if isinstance(data, dict) else None
    entry = {"file": given} if isinstance(given, str) else given
    if not isinstance(entry, dict) or not isinstance(entry.get("file"), str):
        return data
    return {**data, "map": {**entry, "file": Path(path).parent / os.path.expanduser(entry["file"])}}


def _is_table(text: str, suffix: str) -> bool:
    if suffix in (".yaml", ".yml", ".json"):
        return False
    return suffix in (".csv", ".tsv") or not _DOCUMENT.search(text)
