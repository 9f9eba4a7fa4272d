"""Check the outputs that were asked for, and write all of them or none."""

from __future__ import annotations

import os
import sys
from argparse import Namespace
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import TextIO

from bilevel_planner import checks
from bilevel_planner.cli.console import progress
from bilevel_planner.cli.request import flag
from bilevel_planner.errors import InvalidProblem
from bilevel_planner.extras import require_installed
from bilevel_planner.formats import crazyflie, samples
from bilevel_planner.formats.cells_file import write_cells
from bilevel_planner.formats.output import replacing
from bilevel_planner.formats.plan_file import write_plan
from bilevel_planner.problem import Problem
from bilevel_planner.result import Plan
from bilevel_planner.sim import FlightLog

STANDARD_OUTPUT = "-"
_OUTPUTS = ("output", "samples", "crazyflie", "cells", "plot")
_PICTURES = (".png", ".svg", ".pdf", ".jpg", ".jpeg", ".html")
_DEFAULT_RATE = 100.0


def wanted(arguments: Namespace) -> dict[str, str]:
    """Return the path of each output that was asked for."""
    given = {name: getattr(arguments, name, None) for name in _OUTPUTS}
    return {name: path for name, path in given.items() if path is not None}


def check_outputs(arguments: Namespace, map_file: str | None = None) -> None:
    """Refuse, before any work, what could not be written or would overwrite an input."""
    if arguments.problem == STANDARD_OUTPUT:
        raise InvalidProblem("standard input is not read; give a file", "-")
    inputs = filter(None, [arguments.problem, getattr(arguments, "plan", None), map_file])
    taken = dict.fromkeys(map(os.path.realpath, inputs), "an input")
    for name, path in wanted(arguments).items():
        if reason := _objection(name, path, taken):
            raise InvalidProblem(f"{path or repr(path)} {reason}", flag(name))
        taken[os.path.realpath(path)] = f"given to {flag(name)} too"
    if getattr(arguments, "rate", None) is not None:
        checks.positive(arguments.rate, "--rate")
        if arguments.samples is None:
            raise InvalidProblem("has no use without --samples", "--rate")
    if arguments.plot:
        if arguments.plot.lower().endswith(".html"):
            require_installed("plotly", "html")
        require_installed("matplotlib", "plots")


def _objection(name: str, path: str, taken: dict[str, str]) -> str | None:
    suffix = Path(path).suffix.lower()
    if use := taken.get(os.path.realpath(path)):
        return f"is {use}"
    if name == "plot" and suffix not in _PICTURES:
        return f"must end in one of {', '.join(_PICTURES)}"
    if name == "output" and suffix in (".csv", *_PICTURES):
        return "would hold the plan file, which is JSON; see --samples, --crazyflie and --plot"
    if name == "cells" and suffix in (".csv", ".tsv", *_PICTURES):
        return "would hold a problem file, which is YAML or JSON"
    if path == STANDARD_OUTPUT:
        return None
    if os.path.isdir(path or ".") or path.endswith(os.sep):
        return "is a folder; name a file"
    nearest = next(place for place in (Path(path), *Path(path).parents) if place.exists())
    if not os.access(nearest, os.W_OK) or not (nearest == Path(path) or nearest.is_dir()):
        return "cannot be written"
    return None


def write_outputs(
    arguments: Namespace, problem: Problem, plan: Plan, flight: FlightLog | None = None
) -> None:
    """Write drafts of every file, and only then put them in place."""
    paths = wanted(arguments)
    if "samples" in paths:
        rate = arguments.rate or _DEFAULT_RATE
        times = checks.nested(lambda hz: samples.sample_times(plan.duration, hz), rate, "--rate")
    with ExitStack() as drafts:
        if "plot" in paths:
            with progress("Drawing", quiet=arguments.quiet):
                from bilevel_planner.plots import plot_plan

                draft = drafts.enter_context(replacing(paths["plot"]))
                plot_plan(problem, plan, draft, flight=flight, title=Path(arguments.problem).name)
        if "samples" in paths:
            with (
                _draft(drafts, paths["samples"]) as file,
                progress("Sampling", len(times), arguments.quiet) as meter,
            ):
                samples.write_samples(plan.trajectory, times, file, meter.add, problem.drag)
        if "crazyflie" in paths:
            with _draft(drafts, paths["crazyflie"]) as file:
                crazyflie.write_crazyflie(crazyflie.rounded(plan.trajectory), file)
        if "cells" in paths:
            with _draft(drafts, paths["cells"]) as file:
                write_cells(problem, plan, file, as_json=paths["cells"].lower().endswith(".json"))
        if "output" in paths:
            with _draft(drafts, paths["output"]) as file:
                write_plan(plan, file)


@contextmanager
def _draft(drafts: ExitStack, path: str) -> Iterator[TextIO]:
    """Open a text file that is closed with this block, and put in place with `drafts`."""
    if path == STANDARD_OUTPUT:
        yield sys.stdout
        sys.stdout.flush()
        return
    with open(drafts.enter_context(replacing(path)), "w", encoding="utf-8", newline="") as file:
        yield file
