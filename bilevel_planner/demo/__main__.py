"""Fly a scenario through the planner and simulator nodes, or in one process without ROS 2."""

from __future__ import annotations

import argparse
import importlib.util
import sys
from pathlib import Path

from bilevel_planner import InvalidProblem, NoPlanFound, Plan, plan, sim
from bilevel_planner.extras import MissingExtra, require
from bilevel_planner.planner import warm_up
from bilevel_planner.ros.scenario import Scenario, load_scenario


def main(argv: list[str] | None = None) -> int:
    parser = argparse.ArgumentParser(prog="python -m bilevel_planner.demo", description=__doc__)
    parser.add_argument("scenario", type=Path, help="problem file or waypoint table")
    parser.add_argument("-o", "--output", type=Path, default="out/demo.png", help="the picture")
    parser.add_argument("--record", type=Path, metavar="BAG", help="record the planner's inputs")
    given = parser.parse_args(argv)
    try:
        _demonstrate(load_scenario(given.scenario), given.output, given.record)
    except (InvalidProblem, MissingExtra, NoPlanFound, OSError) as error:
        print(f"demo: {error}", file=sys.stderr)
        return 3 if isinstance(error, NoPlanFound) else 2
    except KeyboardInterrupt:
        return 130
    return 0


def _demonstrate(scenario: Scenario, picture: Path, bag: Path | None) -> None:
    from bilevel_planner.plots import plot_plan

    result, flight = _fly(scenario, bag)
    print(f"Solve time:      {1e3 * result.solve_seconds:.1f} ms, {result.status}")
    print(f"Flight:          {result.duration:.1f} s, peak speed {flight.peak_speed:.2f} m/s")
    print(f"Tracking error:  {100 * flight.rms_error:.2f} cm RMS", end=", ")
    print(f"{100 * flight.max_error:.2f} cm at most")
    plot_plan(scenario.problem, result, picture, flight=flight)
    print(f"Picture:         {picture}")
    if bag:
        print(f"Bag:             {bag}, with the planner's parameters in params.yaml")


def _fly(scenario: Scenario, bag: Path | None) -> tuple[Plan, sim.FlightLog]:
    if bag:
        require("rclpy", "ros")
        require("rosbags", "bags")
    if importlib.util.find_spec("rclpy") is None:
        print("ROS 2 is not available, so the demo flies in one process, without the nodes.")
        warm_up()  # or the solve time would include loading the solver
        result = plan(scenario.problem)
        return result, sim.fly(result.trajectory)
    from bilevel_planner.ros.observer import fly_over_dds

    print("Flying planner_node and simulator_node over DDS, on loopback.", flush=True)
    return fly_over_dds(scenario, bag)


if __name__ == "__main__":
    sys.exit(main())
