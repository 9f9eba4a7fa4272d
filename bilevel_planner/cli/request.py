"""The problem that a file and the flags describe together."""

from __future__ import annotations

import re
from argparse import Namespace
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, fields, replace
from typing import Any

from bilevel_planner.errors import InvalidProblem, NoPlanFound
from bilevel_planner.formats.map_file import load_map
from bilevel_planner.formats.problem_file import read_problem
from bilevel_planner.formats.source import LineFinder, blaming
from bilevel_planner.limits import LIMITS
from bilevel_planner.objective import TIMINGS, Objective
from bilevel_planner.obstacle_map import Map
from bilevel_planner.problem import Problem

_ITEM = re.compile(r"\b(waypoints|corridor)\[(\d+)\](?![.\[])")


def flag(name: str) -> str:
    return "--" + name.replace("_", "-")


@contextmanager
def naming_flags(arguments: Namespace) -> Iterator[None]:
    """Make an error about a setting name its flag, if a flag set it."""
    try:
        yield
    except InvalidProblem as error:
        *parents, name = error.path or ("",)
        settable = parents in ([], ["limits"], ["objective"])
        if settable and getattr(arguments, str(name), None) is not None:
            raise InvalidProblem(error.reason, flag(str(name))) from None
        raise


@dataclass(frozen=True)
class ProblemSource:
    """Where each part of a problem came from."""

    arguments: Namespace
    line_of: LineFinder

    @contextmanager
    def naming(self) -> Iterator[None]:
        """Make errors name the flag, or the file and line, that the item at fault came from."""
        try:
            with naming_flags(self.arguments), blaming(self.arguments.problem, self.line_of):
                yield
        except NoPlanFound as error:
            raise NoPlanFound(self.with_lines(str(error)), error.impossible) from None

    def with_lines(self, message: str) -> str:
        """Say on which lines the waypoints and cells in a message stand."""
        items = list({match[0]: match for match in _ITEM.finditer(message)}.values())[:4]
        lines = {item[0]: self.line_of((item[1], int(item[2]))) for item in items}
        found = [f"{name} is on line {line}" for name, line in lines.items() if line and line > 1]
        return f"{message} ({', '.join(found)})" if found else message


def requested(arguments: Namespace) -> tuple[Problem, ProblemSource]:
    timings = [flag(name) for name in _given(arguments, TIMINGS)]
    if len(timings) > 1:
        raise InvalidProblem(f"give {timings[0]} or {timings[1]}, not both")
    problem, line_of = read_problem(arguments.problem, arguments.vehicle, arguments.ignore_times)
    source = ProblemSource(arguments, line_of)
    changes = _given(arguments, ("clearance", "max_deviation", "heading", "tolerance", "drag"))
    if limits := _given(arguments, LIMITS):
        changes["limits"] = problem.limits.to_dict() | limits
    if objective := _given(arguments, [item.name for item in fields(Objective)]):
        changes["objective"] = _kept(problem.objective, objective) | objective
    if arguments.map is not None or arguments.unknown is not None:
        changes["map"] = _map(arguments, problem.map)
    with source.naming():
        return (replace(problem, **changes) if changes else problem), source


def _map(arguments: Namespace, in_file: Map | None) -> Map:
    """Return the map that the flags ask for, taking what they leave out from the file's."""
    file = arguments.map if arguments.map is not None or in_file is None else in_file.file
    if file is None:
        raise InvalidProblem("has no use without a map file", "--unknown")
    return load_map(file, arguments.unknown or (in_file.unknown if in_file else "blocked"))


def _given(arguments: Namespace, names: Iterable[str]) -> dict[str, Any]:
    return {name: value for name in names if (value := getattr(arguments, name)) is not None}


def _kept(objective: Objective, changes: dict[str, Any]) -> dict[str, Any]:
    """Return the file's objective, less the way of timing that a flag replaces."""
    dropped = TIMINGS if changes.keys() & set(TIMINGS) else ()
    return {name: value for name, value in objective.to_dict().items() if name not in dropped}
