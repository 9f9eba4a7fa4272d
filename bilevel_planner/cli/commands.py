"""What each subcommand does."""

from __future__ import annotations

import sys
from argparse import Namespace

from bilevel_planner import checks
from bilevel_planner.certificate.report import certify
from bilevel_planner.cli import summary
from bilevel_planner.cli.console import progress, say
from bilevel_planner.cli.outputs import STANDARD_OUTPUT, check_outputs, wanted, write_outputs
from bilevel_planner.cli.request import flag, naming_flags, requested
from bilevel_planner.errors import InvalidProblem, NoPlanFound
from bilevel_planner.extras import require_installed
from bilevel_planner.formats import load_plan
from bilevel_planner.formats.crazyflie_plan import at_degree_seven, plan_for_crazyflie
from bilevel_planner.planner import plan
from bilevel_planner.problem import Problem
from bilevel_planner.result import Plan
from bilevel_planner.reviewing import review, tolerance_warning
from bilevel_planner.sim import fly
from bilevel_planner.sim.quadrotor import Airframe
from bilevel_planner.sim.simulator import MAX_WIND, true_airframe
from bilevel_planner.warm_up import warm_up, warm_up_maps

_MOST_FAULTS = 20


def run_plan(arguments: Namespace) -> None:
    if arguments.output is None and STANDARD_OUTPUT not in wanted(arguments).values():
        arguments.output = STANDARD_OUTPUT
    problem, result = _planned(arguments)
    write_outputs(arguments, problem, result)
    _summarise(arguments, problem, result)


def run_simulate(arguments: Namespace) -> None:
    with naming_flags(arguments):
        wind = checks.vector(arguments.wind, "wind", largest=MAX_WIND)
        true_airframe(arguments.mass_error)
    problem, result = _planned(arguments)
    drag = problem.drag or Airframe.drag
    with naming_flags(arguments), progress("Flying", result.duration, arguments.quiet) as meter:
        flight = fly(
            result.trajectory,
            wind=wind,
            mass_error=arguments.mass_error,
            drag=drag,
            progress=meter.add,
        )
    write_outputs(arguments, problem, result, flight)
    _summarise(arguments, problem, result)
    stream = sys.stderr if STANDARD_OUTPUT in wanted(arguments).values() else sys.stdout
    say("\n".join(summary.flight_lines(flight)), stream)


def run_check(arguments: Namespace) -> None:
    check_outputs(arguments)
    problem, source = requested(arguments)
    check_outputs(arguments, problem.map.file if problem.map else None)
    stored = load_plan(arguments.plan)
    with progress("Checking", quiet=arguments.quiet):
        certificate, reviewed = certify(problem, stored), review(problem, stored)
    if not arguments.quiet:
        margins = summary.margin_lines(problem, stored, certificate, reviewed)
        say("\n".join([*summary.verdict_lines(stored, certificate), *margins]), sys.stdout)
    if certificate.sound:
        _warn(*reviewed.warnings)
    write_outputs(arguments, problem, stored)
    if not certificate.sound:
        faults = [source.with_lines(fault) for fault in certificate.faults[:_MOST_FAULTS]]
        if more := len(certificate.faults) - len(faults):
            faults.append(f"and {more:,} more")
        raise NoPlanFound("\n  ".join([f"{arguments.plan} breaks {arguments.problem}", *faults]))


def run_replay(arguments: Namespace) -> None:
    remappings = {}
    for rule in arguments.remap:
        name, _, new_name = rule.partition(":=")
        if not name or not new_name or name in remappings:
            reason = f"expected FROM:=TO, once for each topic; got {checks.shown(rule)}"
            raise InvalidProblem(reason, "--remap")
        remappings[name] = new_name
    require_installed("rosbags", "bags")
    from bilevel_planner.bags.replay import replay

    with progress("Replaying", 1.0, arguments.quiet) as meter:
        replay(arguments.bag, arguments.output, arguments.params, remappings, meter.add)
    if not arguments.quiet:
        say(f"Wrote {arguments.output}")


def run_compile(arguments: Namespace) -> None:
    from bilevel_planner.compiled.cache import writable_folder
    from bilevel_planner.flight.preload import preload

    if (folder := writable_folder()) is None:
        raise InvalidProblem("no folder for the cache can be written; set NUMBA_CACHE_DIR to one")
    with progress("Compiling", quiet=arguments.quiet):
        preload()
    if not arguments.quiet:
        say(f"Everything that the planner can need is compiled in {folder}")


def _planned(arguments: Namespace) -> tuple[Problem, Plan]:
    check_outputs(arguments)
    for name in ("max_steps", "max_seconds"):
        checks.non_negative(getattr(arguments, name) or 0, flag(name))
    problem, source = requested(arguments)
    check_outputs(arguments, problem.map.file if problem.map else None)
    if arguments.cells is not None and problem.map is None:
        raise InvalidProblem("has no use without a map", "--cells")
    earlier = None if arguments.warm_start is None else load_plan(arguments.warm_start)

    def solve(asked: Problem) -> Plan:
        budget = {"max_steps": arguments.max_steps, "max_seconds": arguments.max_seconds}
        return plan(asked, arguments.method, warm_start=earlier, **budget)

    with source.naming():
        problem = at_degree_seven(problem) if arguments.crazyflie else problem
    with progress("Starting the solver", quiet=arguments.quiet):
        # Load compiled code first, or the solve time and --max-seconds would count that too.
        if problem.map is not None:
            warm_up_maps()
        warm_up(arguments.method, problem.objective)
    with source.naming(), progress("Planning", quiet=arguments.quiet):
        try:
            result = plan_for_crazyflie(problem, solve) if arguments.crazyflie else solve(problem)
        except (InvalidProblem, NoPlanFound):
            _warn(tolerance_warning(problem))
            raise
    return problem, result


def _summarise(arguments: Namespace, problem: Problem, result: Plan) -> None:
    with progress("Measuring", quiet=arguments.quiet):
        reviewed = review(problem, result)
        if not arguments.quiet:
            margins = summary.margin_lines(problem, result, certify(problem, result), reviewed)
            files = [path for path in wanted(arguments).values() if path != STANDARD_OUTPUT]
            written = ["", f"Wrote {', '.join(files)}"] if files else []
            say("\n".join([*summary.solve_lines(result), *margins, *written]))
    _warn(*result.notes, *reviewed.warnings)


def _warn(*warnings: str | None) -> None:
    for warning in filter(None, warnings):
        say(f"Warning: {warning}")
