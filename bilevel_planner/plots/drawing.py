"""What a picture or a page shows in space: the path, its regions and cells, and the map."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from bilevel_planner.array_types import Array
from bilevel_planner.plots import style
from bilevel_planner.plots.scenery import Scenery
from bilevel_planner.problem import Problem
from bilevel_planner.regions import Box, Region
from bilevel_planner.result import Plan
from bilevel_planner.surfaces import surface

_MOST_DRAWN = 1_000  # regions of one kind; more would be slow, and too small to see
_MAP_MARGIN = 3.0  # m of the map beside the path, and a share of the path's size more
_MAP_SHARE = 0.1


class Layer(NamedTuple):
    """Regions of one kind."""

    label: str
    colour: str
    opacity: float
    regions: Sequence[Region]


class Drawing:
    """`surfaces` are each layer's regions near the path, and `solids` the same closed, far off."""

    def __init__(self, problem: Problem, plan: Plan, path: Array, flown: Array | None) -> None:
        self.path, self.flown = path, flown
        self.stops = plan.trajectory([0.0, *plan.waypoint_times, plan.duration])[:, :3]
        self.layers = list(_layers(problem, plan))
        points = path if flown is None else np.vstack([path, flown])
        size = max(float(np.ptp(points, axis=0).max()), 0.01)
        near, far = _around(points, max(0.4 * size, 2.5)), _around(points, 30 * size + 30)
        self.scenery = None
        if problem.map is not None:
            margin = _MAP_MARGIN + _MAP_SHARE * size
            self.scenery = Scenery(problem.map, points, problem.clearance, margin)
            near = self.scenery.window
        self.surfaces = [[surface(r, near) for r in layer.regions] for layer in self.layers]
        self.solids = [[surface(r, far, True) for r in layer.regions] for layer in self.layers]
        drawn = [polygon for layer in self.surfaces for shape in layer for polygon in shape]
        points = np.vstack([points, *drawn])
        self.view = _around(points, 0.04 * max(float(np.ptp(points, axis=0).max()), 0.5))
        if self.scenery:
            self.view = near


def _layers(problem: Problem, plan: Plan) -> Iterator[Layer]:
    sets = [stop.region for stop in problem.stops if stop.region]
    for layer in (
        Layer("bounds", style.BOUNDS, 0.0, [problem.bounds] if problem.bounds else []),
        Layer("corridor", style.CORRIDOR, 0.15, problem.corridor),
        Layer("cells", style.CORRIDOR, 0.08, list(plan.cells)),
        Layer("safety sets", style.SETS, 0.35, sets),
    ):
        if (step := math.ceil(len(layer.regions) / _MOST_DRAWN)) > 1:
            label = f"{layer.label} (1 in {step} drawn)"
            yield layer._replace(label=label, regions=layer.regions[::step])
        elif layer.regions:
            yield layer


def _around(points: Array, margin: float) -> Box:
    return Box(points.min(axis=0) - margin, points.max(axis=0) + margin)
