"""Time the planner, and print the results as Markdown. Run it on an idle machine."""

from __future__ import annotations

import argparse
import subprocess
import sys
from functools import partial
from pathlib import Path

from tqdm import tqdm

from benchmarks import fixed_time, maps, plans, startup
from benchmarks.report import machine
from bilevel_planner.extras import MissingExtra


class _MissedTarget(Exception):
    """Its text is the section's report."""


def _apart(module: str) -> str:
    """Run a benchmark in a process of its own, as ROS sets up the process that loads it."""
    command = [sys.executable, "-m", f"benchmarks.{module}"]
    done = subprocess.run(command, cwd=Path(__file__).parents[1], stdout=subprocess.PIPE, text=True)
    printed = done.stdout.replace(machine(), "").strip()
    if done.returncode:
        raise _MissedTarget(f"{printed}\n\nbenchmarks.{module} missed a target, or could not run.")
    return printed


SECTIONS = {
    "fixed-time": ("The fixed-time solve", fixed_time.run),
    "waypoints": ("Whole plans through waypoints", plans.waypoints),
    "corridors": ("Whole plans through corridors", plans.corridors),
    "recordings": ("Whole plans along recorded paths", plans.recordings),
    "long-leg": ("A long leg", plans.long_leg),
    "maps": ("From a cloud to a flight", maps.run),
    "startup": ("Start-up", startup.run),
    "node": ("The node", partial(_apart, "node")),
    "scans": ("The node, by lidar", partial(_apart, "scans")),
    "lidar-flights": ("Forests and buildings, by lidar", partial(_apart, "lidar_flights")),
}


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    listed = ", ".join(SECTIONS)
    parser.add_argument("sections", nargs="*", metavar="SECTION", help=f"{listed}; all by default")
    names = parser.parse_args().sections or list(SECTIONS)
    for name in names:
        if name not in SECTIONS:
            parser.error(f"there is no section {name!r}; choose from {listed}")
    print(machine(), flush=True)
    missed = []
    with tqdm(names, leave=False, disable=None) as bar:
        for name in bar:
            bar.set_description(name)
            title, run = SECTIONS[name]
            try:
                bar.write(f"\n## {title}\n\n{run()}")
            except _MissedTarget as error:
                bar.write(f"\n## {title}\n\n{error}")
                missed.append(name)
            except MissingExtra as error:
                raise SystemExit(f"{name}: {error}") from None
            sys.stdout.flush()
    if missed:
        raise SystemExit(f"These sections missed a target: {', '.join(missed)}.")


if __name__ == "__main__":
    main()
