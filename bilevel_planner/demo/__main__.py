"""Fly a scenario through the planner and simulator nodes, or in one process without ROS 2."""

from __future__ import annotations

import argparse
import importlib.util
import statistics
import sys
from pathlib import Path
from typing import TYPE_CHECKING

from bilevel_planner import InvalidProblem, NoPlanFound, plan, sim
from bilevel_planner.demo.lidar_flight import LidarFlight
from bilevel_planner.extras import MissingExtra, require
from bilevel_planner.ros.scenario import Scenario, load_scenario
from bilevel_planner.sim.lidar import Lidar
from bilevel_planner.sim.worlds import NO_WORLD, WORLDS
from bilevel_planner.warm_up import warm_up, warm_up_maps

if TYPE_CHECKING:
    from bilevel_planner.ros.observer import Observer


def main(argv: list[str] | None = None) -> int:
    parser = argparse.ArgumentParser(prog="python -m bilevel_planner.demo", description=__doc__)
    parser.add_argument("scenario", type=Path, help="problem file or waypoint table")
    parser.add_argument("-o", "--output", type=Path, default="out/demo.png", help="the picture")
    parser.add_argument("--record", type=Path, metavar="BAG", help="record the planner's inputs")
    parser.add_argument("--world", choices=WORLDS, default=NO_WORLD, help="fly through it by lidar")
    parser.add_argument("--seed", type=int, default=0, help="which forest or building")
    given = parser.parse_args(argv)
    try:
        scenario = load_scenario(given.scenario).in_world(given.world, given.seed)
        _demonstrate(scenario, given.output, given.record)
    except (InvalidProblem, MissingExtra, NoPlanFound, OSError) as error:
        print(f"demo: {error}", file=sys.stderr)
        return 3 if isinstance(error, NoPlanFound) else 2
    except KeyboardInterrupt:
        return 130
    return 0


def _demonstrate(scenario: Scenario, picture: Path, bag: Path | None) -> None:
    require("matplotlib", "plots")
    observer = _over_dds(scenario, bag)
    if scenario.world == NO_WORLD:
        _show_plan(scenario, observer, picture)
    else:
        _show_lidar_flight(scenario, observer, picture)
    print(f"Picture:         {picture}")
    if bag:
        print(f"Bag:             {bag}, with the planner's parameters in params.yaml")


def _over_dds(scenario: Scenario, bag: Path | None) -> Observer | None:
    """Fly the nodes and return what watched them, or None if there is no ROS."""
    if bag:
        require("rclpy", "ros")
        require("rosbags", "bags")
    if importlib.util.find_spec("rclpy") is None:
        print("ROS 2 is not available, so the demo flies in one process, without the nodes.")
        warm_up()  # or the solve time would include loading
        if scenario.world != NO_WORLD:
            warm_up_maps()
        return None
    from bilevel_planner.ros.observer import fly_over_dds

    print("Flying planner_node and simulator_node over DDS, on loopback.", flush=True)
    return fly_over_dds(scenario, bag)


def _show_plan(scenario: Scenario, observer: Observer | None, picture: Path) -> None:
    from bilevel_planner.plots import plot_plan

    if observer:
        result, flight = observer.outcome(scenario)
    else:
        result = plan(scenario.problem)
        flight = sim.fly(result.trajectory)
    print(f"Solve time:      {1e3 * result.solve_seconds:.1f} ms, {result.status}")
    _print_flight(flight)
    plot_plan(scenario.problem, result, picture, flight=flight)


def _show_lidar_flight(scenario: Scenario, observer: Observer | None, picture: Path) -> None:
    from bilevel_planner.plots.lidar_picture import plot_lidar_flight

    world = WORLDS[scenario.world](scenario.seed)
    if observer:
        log = observer.lidar_log(scenario)
    else:
        flight = LidarFlight(scenario, Lidar(world, seed=scenario.seed))
        log = flight.fly()
        if not flight.has_arrived:
            raise NoPlanFound(f"the planner reports: {flight.navigator.status.message}")
    solve = 1e3 * statistics.median(log.solve_seconds)
    print(f"Solve time:      {solve:.1f} ms, the median of {len(log.solve_seconds)} plans")
    _print_flight(log.flight)
    print(f"Nearest solid:   {world.distance(log.flight.positions).min():.2f} m", end=", ")
    print(f"for a clearance of {scenario.problem.clearance:g} m")
    plot_lidar_flight(log, picture, f"By lidar, through a {scenario.world} that it has never seen")


def _print_flight(flight: sim.FlightLog) -> None:
    print(f"Flight:          {flight.times[-1]:.1f} s, peak speed {flight.peak_speed:.2f} m/s")
    print(f"Tracking error:  {100 * flight.rms_error:.2f} cm RMS", end=", ")
    print(f"{100 * flight.max_error:.2f} cm at most")


if __name__ == "__main__":
    sys.exit(main())
