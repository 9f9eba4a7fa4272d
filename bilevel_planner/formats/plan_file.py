"""Plan files, in and out."""

from __future__ import annotations

import json
from pathlib import Path
from typing import TextIO

import numpy as np

from bilevel_planner.errors import InvalidProblem
from bilevel_planner.formats.documents import parse_document
from bilevel_planner.formats.file_limits import MAX_PLAN_BYTES, MAX_PLAN_VALUES
from bilevel_planner.formats.gps_missions import naming_missions
from bilevel_planner.formats.source import FilePath, blaming, read_text
from bilevel_planner.input_limits import MAX_MAGNITUDE
from bilevel_planner.result import Plan
from bilevel_planner.trajectory import Trajectory


def load_plan(path: FilePath) -> Plan:
    """Return the plan in a plan file, or raise `InvalidProblem`. Reading does not certify it."""
    with blaming(path):
        text = read_text(path, MAX_PLAN_BYTES)
        with naming_missions(text):
            source = parse_document(text, Path(path).suffix, MAX_PLAN_VALUES)
    with blaming(path, source.line_of), naming_missions(text):
        if not isinstance(source.data, dict) or "start" in source.data:
            raise InvalidProblem("is not a plan file, which is JSON with a list of pieces")
        stored = Plan.from_dict(source.data)
        _check_size(stored.trajectory)
        return stored


def _check_size(trajectory: Trajectory) -> None:
    """Refuse finite coefficients that would overflow when they are evaluated."""
    powers = trajectory.durations[:, None, None] ** np.arange(trajectory.coefficients.shape[2])
    with np.errstate(over="ignore"):
        terms = abs(trajectory.coefficients * powers).max(axis=(1, 2))
    if terms.max() > MAX_MAGNITUDE:
        reason = f"has a term that grows past the limit of {MAX_MAGNITUDE:g}"
        raise InvalidProblem(reason, "pieces", int(terms.argmax()))


def write_plan(plan: Plan, file: TextIO) -> None:
    """Write JSON with one piece a line. Every number reads back with the same bits."""
    encode = json.JSONEncoder(allow_nan=False).encode
    data = plan.to_dict()
    pieces = data.pop("pieces")
    file.write("{\n")
    file.writelines(f"  {encode(key)}: {encode(value)},\n" for key, value in data.items())
    file.write('  "pieces": [')
    file.writelines(f"{',' if i else ''}\n    {encode(piece)}" for i, piece in enumerate(pieces))
    file.write("\n  ]\n}\n")
