"""Fly seeded forests and buildings by lidar, on the simulated clock.

    python -m benchmarks.lidar_flights [FLIGHTS]

Even seeds are forests and odd ones buildings. A hit is judged against the solids themselves, not
against what the lidar saw of them.
"""

from __future__ import annotations

import argparse
import sys
from pathlib import Path
from statistics import median
from typing import NamedTuple

from tqdm import tqdm

from benchmarks import report
from bilevel_planner.demo.lidar_flight import LidarFlight
from bilevel_planner.ros.scenario import Scenario, load_scenario
from bilevel_planner.sim.lidar import Lidar
from bilevel_planner.sim.worlds import WORLDS

FLIGHTS = 200
RADIUS = 0.25  # m, of the vehicle with its rotors
ARRIVALS = 0.99  # the least share


class Outcome(NamedTuple):
    world: str
    seed: int
    arrived: bool
    nearest: float  # m from the vehicle's centre to any solid
    seconds: float
    peak_speed: float
    plans: int


def scenario_of(seed: int) -> Scenario:
    scenario = load_scenario(Path(__file__).parents[1] / "config" / "lidar.yaml")
    return scenario.in_world(list(WORLDS)[seed % len(WORLDS)], seed)


def fly(seed: int) -> Outcome:
    scenario = scenario_of(seed)
    world = WORLDS[scenario.world](seed)
    flight = LidarFlight(scenario, Lidar(world, seed=seed))
    log = flight.fly()
    nearest = float(world.distance(log.flight.positions).min())
    figures = nearest, float(log.flight.times[-1]), log.flight.peak_speed, len(log.plans)
    return Outcome(scenario.world, seed, flight.has_arrived, *figures)


def table(outcomes: list[Outcome]) -> str:
    header = "World", "Flights", "Arrived", "Hit", "Nearest solid, m"
    medians = "Median time, s", "Median peak speed, m/s", "Median plans"
    rows = []
    for world in WORLDS:
        if flown := [outcome for outcome in outcomes if outcome.world == world]:
            _, _, arrived, nearest, *rest = zip(*flown, strict=True)
            hits = sum(gap < RADIUS for gap in nearest)
            rows.append((world, len(flown), sum(arrived), hits, min(nearest), *map(median, rest)))
    return report.table((*header, *medians), rows)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("flights", type=int, nargs="?", default=FLIGHTS, help=f"default: {FLIGHTS}")
    if (count := parser.parse_args().flights) < 1:
        parser.error("flights must be at least 1")
    outcomes = []
    for seed in tqdm(range(count), "Flying", disable=None):
        outcomes.append(outcome := fly(seed))
        if not outcome.arrived or outcome.nearest < RADIUS:
            tqdm.write(str(outcome), sys.stderr)
    print(table(outcomes), report.machine(), sep="\n\n")
    hit = any(outcome.nearest < RADIUS for outcome in outcomes)
    return int(hit or sum(outcome.arrived for outcome in outcomes) < ARRIVALS * count)


if __name__ == "__main__":
    sys.exit(main())
