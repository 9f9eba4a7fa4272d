"""Read a problem from a problem file or a waypoint table."""

from __future__ import annotations

import os
import re
from pathlib import Path
from typing import Any

from bilevel_planner.errors import InvalidProblem
from bilevel_planner.formats.documents import parse_document
from bilevel_planner.formats.file_limits import MAX_FILE_BYTES
from bilevel_planner.formats.source import FilePath, LineFinder, blaming, read_text
from bilevel_planner.formats.table.route import parse_table
from bilevel_planner.problem import Problem

_DOCUMENT = re.compile(r"\A\s*\{|^ {0,8}(?:start|goal|waypoints) ?:", re.MULTILINE)


def load_problem(path: FilePath, *, vehicle: str | None = None) -> Problem:
    """Return the problem in a YAML or JSON file or a waypoint table, or raise `InvalidProblem`.

    `vehicle` picks one vehicle's rows from a table that holds several.
    """
    return read_problem(path, vehicle)[0]


def read_problem(path: FilePath, vehicle: str | None) -> tuple[Problem, LineFinder]:
    """Return the problem, and the way from an item of it to its line in the file."""
    suffix = Path(path).suffix.lower()
    with blaming(path):
        text = read_text(path, MAX_FILE_BYTES)
        if _is_table(text, suffix):
            source = parse_table(text, None if vehicle is None else str(vehicle))
        elif vehicle is None:
            source = parse_document(text, suffix)
        else:
            raise InvalidProblem("is not a waypoint table, so it has no vehicles to pick from")
    with blaming(path, source.line_of):
        if isinstance(source.data, dict) and "pieces" in source.data:
            raise InvalidProblem("is a plan file, not a problem")
        return Problem.from_dict(_with_map_beside(source.data, path)), source.line_of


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
