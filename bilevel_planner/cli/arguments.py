"""The command line's grammar and help."""

from __future__ import annotations

import argparse
from typing import Any

from bilevel_planner import __version__
from bilevel_planner.cli import commands
from bilevel_planner.cli.request import flag
from bilevel_planner.limits import LIMITS
from bilevel_planner.obstacle_map import UNKNOWN_SPACE
from bilevel_planner.planner import METHODS
from bilevel_planner.problem import HEADINGS

_EXAMPLES = {
    "plan": (
        "examples/corridor.yaml -o plan.json --plot plan.png",
        "route.csv --speed 2 --acceleration 3 -o plan.json --samples samples.csv --rate 50",
        "route.csv --speed 1 -o plan.json --crazyflie route_poly.csv",
    ),
    "check": ("examples/corridor.yaml plan.json", "new_map.yaml plan.json --clearance 0.3"),
    "simulate": ("examples/race.yaml --wind 3 0 0 --mass-error 0.1 --plot flight.png",),
    "replay": ("flight_bag -o replayed --params planner.yaml --remap odom:=/uav1/odom",),
    "compile": ("--quiet",),
}
_STATUS = "exit status: 0 done, 2 invalid input, 3 no sound plan"


def parser() -> argparse.ArgumentParser:
    top = argparse.ArgumentParser(
        prog="bilevel-planner",
        description="Plan quadrotor trajectories that are proved sound at every instant.",
        **_help([f"{name} {lines[0]}" for name, lines in _EXAMPLES.items()]),
    )
    top.add_argument("--version", action="version", version=f"%(prog)s {__version__}")
    subcommands = top.add_subparsers(
        title="commands", metavar="COMMAND", required=True, prog=top.prog
    )
    for name, operands, summary, add_arguments in (
        ("plan", "PROBLEM", "plan a flight, and write it", _plan),
        ("check", "PROBLEM PLAN", "prove or refute that a stored plan meets a problem", _check),
        ("simulate", "PROBLEM", "plan, fly in the simulator and report the tracking", _simulate),
        ("replay", "BAG -o OUT", "run the node's flight logic over a bag, with no ROS", _replay),
        ("compile", "", "compile ahead all that the command and the node can need", lambda _: None),
    ):
        command = subcommands.add_parser(
            name,
            help=summary,
            usage=" ".join(filter(None, ["%(prog)s", operands, "[options]"])),
            description=f"{summary[0].upper()}{summary[1:]}.",
            **_help([f"{name} {line}" for line in _EXAMPLES[name]]),
        )
        command.set_defaults(run=getattr(commands, f"run_{name}"))
        command.add_argument("-q", "--quiet", action="store_true", help="no summary or progress")
        add_arguments(command)
    return top


def _help(examples: list[str]) -> dict[str, Any]:
    lines = ["examples:", *(f"  bilevel-planner {line}" for line in examples), "", _STATUS]
    return {
        "epilog": "\n".join(lines),
        "formatter_class": argparse.RawDescriptionHelpFormatter,
        "allow_abbrev": False,  # or a new flag would break the scripts that shorten an old one
    }


def _plan(command: argparse.ArgumentParser) -> None:
    _outputs(command, "the plan file (default: standard output)")
    _problem(command)
    _solver(command)


def _check(command: argparse.ArgumentParser) -> None:
    _problem(command)
    command.add_argument("plan", metavar="PLAN", help="a plan file")
    command.add_argument("--plot", metavar="PICTURE", help="draw the plan, sound or not")


def _simulate(command: argparse.ArgumentParser) -> None:
    add = command.add_argument_group(
        "disturbances, which the controller is not told of"
    ).add_argument
    add("--wind", nargs=3, type=float, default=(0, 0, 0), metavar=("X", "Y", "Z"), help="m/s")
    add("--mass-error", type=float, default=0.0, metavar="FRACTION", help="0.1 is 10%% heavier")
    _outputs(command, "the plan file")
    _problem(command)
    _solver(command)


def _replay(command: argparse.ArgumentParser) -> None:
    add = command.add_argument
    add("bag", metavar="BAG", help="a rosbag2 recording, in SQLite or MCAP")
    add("-o", "--output", required=True, metavar="OUT", help="a new folder for the output bag")
    add("--params", metavar="FILE", help="the node's parameter file")
    remap = "read or write one of the node's topics under another name; may be repeated"
    add("--remap", action="append", default=[], metavar="FROM:=TO", help=remap)


def _outputs(command: argparse.ArgumentParser, plan_help: str) -> None:
    add = command.add_argument_group("outputs").add_argument
    add("-o", "--output", metavar="JSON", help=plan_help)
    add("--samples", metavar="CSV", help="samples through snap, attitude, thrust and body rates")
    add("--rate", type=float, metavar="HZ", help="of the samples (default: 100)")
    add("--crazyflie", metavar="CSV", help="Crazyflie polynomials; plans at degree 7")
    add("--cells", metavar="FILE", help="a problem file with the cells built in place of the map")
    add("--plot", metavar="PICTURE", help="a .png, .svg or .pdf of the flight, or an .html to turn")


def _problem(command: argparse.ArgumentParser) -> None:
    add = command.add_argument
    add("problem", metavar="PROBLEM", help="a problem file (YAML, JSON) or a waypoint table (CSV)")
    add("--vehicle", metavar="ID", help="the one to plan for, in a table that lists several")
    add("--ignore-times", action="store_true", help="drop the stops' times, and choose the pace")

    add = command.add_argument_group("limits, in place of the file's").add_argument
    for name, limit in LIMITS.items():
        unit = limit.unit.replace("²", "^2").replace("³", "^3")
        add(flag(name), type=float, metavar="X", help=f"{limit.description.lower()}, in {unit}")
    add("--drag", type=float, metavar="X", help="linear drag per unit mass, in 1/s")

    add = command.add_argument_group("space, in place of the file's").add_argument
    add("--map", metavar="FILE", help="a point cloud, OctoMap or floor plan to keep clear of")
    add("--unknown", choices=UNKNOWN_SPACE, help="the map's unknown space (default: blocked)")
    add("--clearance", type=float, metavar="X", help="m from the corridor's faces and the map")
    add("--max-deviation", type=float, metavar="X", help="m from the straight legs")
    add("--tolerance", type=float, metavar="X", help="m within which a waypoint may be passed")

    add = command.add_argument_group("objective, in place of the file's").add_argument
    add("--derivative", type=int, metavar="N", help="4 minimises snap (default), 3 jerk")
    add("--continuity", type=int, metavar="N", help="the same (default), or one less")
    add("--total-time", type=float, metavar="X", help="fix the duration, in s")
    add("--time-weight", type=float, metavar="X", help="or weigh it: more is faster")
    add("--fastest", action="store_true", default=None, help="or be as fast as the limits allow")
    add("--position-weight", type=float, metavar="X", help="of snap or jerk (default: 1)")
    add("--yaw-weight", type=float, metavar="X", help="of yaw acceleration (default: 1)")
    add("--heading", choices=HEADINGS, help="yaw as the stops give it (default), or along the path")


def _solver(command: argparse.ArgumentParser) -> None:
    add = command.add_argument_group("solver").add_argument
    methods = f"{', '.join(METHODS)} (default: newton)"
    add("--method", choices=METHODS, default="newton", metavar="M", help=methods)
    add("--max-steps", type=int, metavar="N", help="then take the best certified plan so far")
    add("--max-seconds", type=float, metavar="X", help="likewise")
    add("--warm-start", metavar="JSON", help="an earlier plan file to start from")
