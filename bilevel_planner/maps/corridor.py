"""Turn a problem with a map into problems with a corridor, which is all that a solver sees."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from itertools import pairwise
from typing import Any, NamedTuple, TypeVar

import numpy as np

from bilevel_planner.array_types import Array, Vector
from bilevel_planner.errors import InvalidProblem, NoPlanFound
from bilevel_planner.maps.cells import cell_around
from bilevel_planner.maps.free_space import free_length
from bilevel_planner.maps.momentum import braking_path, earlier_path, is_moving
from bilevel_planner.maps.scene import Scene
from bilevel_planner.maps.search import Outcome
from bilevel_planner.maps.stop_points import free_point_near, stop_points
from bilevel_planner.maps.way import no_way, way_between
from bilevel_planner.obstacle_map import Map
from bilevel_planner.problem import Problem, inside_cells
from bilevel_planner.regions import Ball, Box, Packed, Polytope
from bilevel_planner.result import Plan
from bilevel_planner.solver.contract import Budget
from bilevel_planner.stops import Stop
from bilevel_planner.trajectory import Trajectory

Solution = TypeVar("Solution")
_WIDTH, _WIDTH_SHARE = 1.5, 0.3
_ESCAPE_SECONDS = 0.4
_ROUNDING = 1e-7


class Cells(Sequence[Polytope]):
    """Cells as arrays. A `Polytope` is made only when one is asked for."""

    def __init__(self, faces: Sequence[Array], rotation: Array | None) -> None:
        rows = np.concatenate(faces)
        if rotation is not None:
            rows[:, :3] = rows[:, :3] @ rotation.T
        capsules = np.zeros((len(faces), 7))
        capsules[:, 6] = math.inf
        self.packed = Packed(rows, np.array([0, *map(len, faces)]).cumsum(), capsules)

    def __len__(self) -> int:
        return len(self.packed.capsules)

    def __getitem__(self, index: Any) -> Any:
        chosen = range(len(self))[index]
        if isinstance(chosen, range):
            return tuple(self[i] for i in chosen)
        faces, starts, _ = self.packed
        rows = faces[starts[chosen] : starts[chosen + 1]]
        return Polytope(rows[:, :3].tolist(), rows[:, 3].tolist())


class Corridor(NamedTuple):
    problem: Problem  # with the cells in place of the map
    cells: Sequence[Polytope]
    notes: tuple[str, ...]


class _Lead(NamedTuple):
    """How a way leaves a start that is moving."""

    follows_earlier: bool  # or else it follows a brake
    share: float  # of that path, after which the search takes over


_LEADS = (_Lead(True, 0.4), _Lead(False, 0.4), _Lead(False, 0.1), _Lead(False, 1.0))


def across(
    problem: Problem,
    solve: Callable[[Problem], Solution],
    warm_start: Plan | None,
    budget: Budget,
) -> tuple[Solution, Corridor]:
    """Return the first solution in a corridor through the problem's map, and that corridor."""
    assert problem.map is not None
    earlier = warm_start.trajectory if warm_start else None
    failure = None
    for corridor in corridors(problem, problem.map, earlier, budget.deadline):
        try:
            return solve(corridor.problem), corridor
        except NoPlanFound as error:
            failure = failure or error
        if budget.spent:
            break
    raise NoPlanFound(f"a way through the map was found, but no flight along it: {failure}")


def exercise() -> Problem:
    """Return a small problem that runs every kernel of the maps."""
    obstacles = Map([(0.0, 0.4, 0.0), (3.0, 0.0, 0.0)])
    bounds = Box((-3, -3, -3), (9, 3, 3))
    return Problem(Stop((0, 0, 0)), Stop((6, 0, 0)), clearance=0.5, bounds=bounds, map=obstacles)


def corridors(
    problem: Problem, obstacle_map: Map, earlier: Trajectory | None, deadline: float
) -> Iterator[Corridor]:
    """Yield corridors through the map, the likeliest first, or raise `NoPlanFound`."""
    if not problem.clearance and obstacle_map.holds_points:
        reason = "must be above 0 with a map of points, or a flight could pass through a wall of "
        raise InvalidProblem(reason + "them; give at least the vehicle's radius", "clearance")
    if problem.corridor:
        yield Corridor(problem, (), ())
        return
    scene = Scene(problem, obstacle_map)
    with scene.lock:
        points, start_gap = stop_points(scene)
    notes: tuple[str, ...] = ()
    if start_gap < scene.clearance:
        notes = (
            f"the start is {start_gap:.3f} m from the map, less than the clearance of "
            f"{scene.clearance:g} m; the flight comes no nearer, and moves away first",
        )
    leads = [lead for lead in _LEADS if earlier or not lead.follows_earlier]
    for lead in leads if is_moving(problem.start) else leads[-1:]:
        with scene.lock:
            faces = _Builder(scene, deadline).through(points, start_gap, lead, earlier)
        if faces:
            cells = Cells(faces, scene.rotation)
            bounds = problem.bounds if isinstance(problem.bounds, Ball) else None
            yield Corridor(inside_cells(problem, cells, cells.packed, bounds), cells, notes)


def _depths(faces: Array, points: Array) -> Array:
    return (faces[:, 3] - points @ faces[:, :3].T).min(axis=1)


class _Builder:
    def __init__(self, scene: Scene, deadline: float) -> None:
        self.scene, self.deadline = scene, deadline
        self.cells: list[Array] = []

    def through(
        self, points: list[Vector], start_gap: float, lead: _Lead, earlier: Trajectory | None
    ) -> list[Array]:
        scene, stops = self.scene, self.scene.problem.stops
        if start_gap < scene.clearance:
            points = [self._escape(points[0], start_gap), *points[1:]]
        for leg, (a, b) in enumerate(pairwise(points)):
            if is_moving(stops[leg]):
                offsets = self._brake(leg, 1)
                if not leg and lead.follows_earlier and earlier:
                    followed = earlier_path(earlier, stops[0], math.hypot(*offsets[-1]))
                    if followed is None:
                        return []
                    offsets = followed if scene.rotation is None else followed @ scene.rotation
                cells, a = self._follow(a + offsets, leg, 0.4 if leg else lead.share)
                self.cells += cells
            arrival: list[Array] = []
            if is_moving(stops[leg + 1]):
                arrival, b = self._follow(b + self._brake(leg + 1, -1), leg, 1.0)
            outcome, corners = way_between(scene.space([a, b], leg), a, b, self.deadline)
            if outcome != Outcome.FOUND:
                raise no_way(scene, leg, a, b, outcome, self.deadline)
            self._cover(corners)
            self.cells += reversed(arrival)
        return self.cells

    def _brake(self, index: int, sense: int) -> Array:
        stop, local = self.scene.problem.stops[index], self.scene.local
        velocity = sense * np.array(local(stop.velocity or (0.0, 0.0, 0.0)))
        acceleration = np.array(local(stop.acceleration or (0.0, 0.0, 0.0)))
        return braking_path(velocity, acceleration, self.scene.problem.limits)

    def _cell(self, a: Vector, b: Vector) -> Array:
        scene = self.scene
        width = max(_WIDTH, 4 * scene.clearance, _WIDTH_SHARE * math.dist(a, b))
        return cell_around(scene.tree, a, b, scene.clearance, width, scene.walls)

    def _cover(self, corners: Array) -> None:
        for i, (a, b) in enumerate(pairwise(map(tuple, corners.tolist()))):
            if (
                not self.cells
                or _depths(self.cells[-1], corners[i : i + 2]).min() < self.scene.room
            ):
                self.cells.append(self._cell(a, b))

    def _follow(self, path: Array, leg: int, share: float) -> tuple[list[Array], Vector]:
        space = self.scene.space([tuple(path[0]), tuple(path[-1])], leg)
        path = path[: free_length(space, path)]
        points = list(map(tuple, path.tolist()))
        lengths = np.linalg.norm(np.diff(path, axis=0, prepend=path[:1]), axis=1).cumsum()
        leave = int(np.searchsorted(lengths, share * lengths[-1]))
        cells, here = [], 0
        while here < leave:
            reach = len(path) - 1 - here
            while True:
                there = here + reach
                if reach == 1 or free_length(space, path[[here, there]]) == 2:
                    cell = self._cell(points[here], points[there])
                    if reach == 1 or _depths(cell, path[here : there + 1]).min() >= -_ROUNDING:
                        break
                reach = 2 * reach // 3
            cells.append(cell)
            here = there
        return cells, points[leave]

    def _escape(self, start: Vector, gap: float) -> Vector:
        scene = self.scene
        velocity = scene.local(scene.problem.start.velocity or (0.0, 0.0, 0.0))
        x, y, z = (p + _ESCAPE_SECONDS * v for p, v in zip(start, velocity, strict=True))
        space = scene.space([start, (x, y, z)], 0)
        for room in (scene.room, scene.room / 8):
            roomy = space._replace(clearance=scene.clearance + room)
            if end := free_point_near(roomy, (x, y, z), 2 * scene.clearance):
                near = space._replace(clearance=gap - _ROUNDING)
                outcome, corners = way_between(near, start, end, self.deadline)
                if outcome == Outcome.FOUND:
                    for a, b in pairwise(map(tuple, corners.tolist())):
                        self.cells.append(
                            cell_around(
                                scene.tree, a, b, near.clearance, scene.clearance, scene.walls
                            )
                        )
                    return end
        raise NoPlanFound(
            f"the start is {gap:.3f} m from the map, and no way was found away from it"
        )
