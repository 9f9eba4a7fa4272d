"""A problem's map and bounds as the kernels take them, along the axes of the map's own rows."""

from __future__ import annotations

import copy
import math
import threading
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from bilevel_planner.array_types import Array, Vector
from bilevel_planner.map_rules import clearance_of, flight_box
from bilevel_planner.maps.box_tree import BoxTree, box_tree
from bilevel_planner.maps.free_space import FreeSpace
from bilevel_planner.obstacle_map import Map, prepared, rotation_of
from bilevel_planner.problem import Problem
from bilevel_planner.regions import Ball, Region, faces_of
from bilevel_planner.stops import nominal_position

_ROOM_SHARE = 0.8  # of the clearance, which a way keeps beyond it where it can
_LEAST_ROOM = 0.02  # m
_DETOUR = 1.0  # m beyond the clearance, by which a way may go round the outside of a map
_NO_CAPSULES = np.zeros((0, 7))


class _SharedTree(NamedTuple):
    """What a map keeps for planning. Queries grow the tree, so they hold the lock."""

    tree: BoxTree
    lock: threading.Lock


def _shared_tree(obstacle_map: Map) -> _SharedTree:
    tree = box_tree(obstacle_map.obstacles, obstacle_map.is_floor_plan)
    return _SharedTree(tree, threading.Lock())


def _occupied_tree(obstacle_map: Map) -> BoxTree:
    occupied = obstacle_map.obstacles[: obstacle_map.occupied_count]
    return box_tree(occupied, obstacle_map.is_floor_plan)


class Airspace:
    """The space in which one problem's way may lie."""

    def __init__(self, problem: Problem, obstacle_map: Map) -> None:
        self.problem, self.map = problem, obstacle_map
        self.tree, self.lock = prepared(obstacle_map, _shared_tree)
        points_box = self.tree.boxes[0].reshape(2, 3)  # which saves a pass over a new cloud
        self._extent = points_box if obstacle_map.holds_points else obstacle_map.extent
        self.clearance = clearance_of(problem)
        self.room = max(_ROOM_SHARE * self.clearance, _LEAST_ROOM)
        self.rooms = self.room, self.room / 8, 0.0  # to try in turn, when choosing a point
        self.rotation = rotation_of(obstacle_map) if obstacle_map.yaw else None
        self.bounds = problem.bounds or flight_box(problem, obstacle_map)
        self.bounds_name = "bounds" if problem.bounds else "the box around the map and the stops"
        self.walls, self._ball = self.parts_of(self.bounds)

    def local(self, vector: Sequence[float]) -> Vector:
        x, y, z = vector if self.rotation is None else (vector @ self.rotation).tolist()
        return x, y, z

    def local_rows(self, vectors: Array) -> Array:
        return vectors if self.rotation is None else vectors @ self.rotation

    def world(self, vector: Sequence[float]) -> Vector:
        x, y, z = vector if self.rotation is None else (self.rotation @ vector).tolist()
        return x, y, z

    def parts_of(self, region: Region) -> tuple[Array, Array]:
        """Return a region's faces and capsules."""
        faces = faces_of(region)
        if self.rotation is not None:
            faces = np.hstack([self.local_rows(faces[:, :3]), faces[:, 3:]])
        if isinstance(region, Ball):
            return faces, np.array([[*self.local(region.center) * 2, region.radius]])
        return faces, _NO_CAPSULES

    def within(self, faces: Array) -> Airspace:
        """Return the same airspace with more walls."""
        result = copy.copy(self)
        result.walls = np.vstack([self.walls, faces])
        return result

    def space(self, points: Sequence[Vector], *legs: int, stop: Region | None = None) -> FreeSpace:
        """Return the free space for a way among some points, on some legs and in a stop's region.

        Its box holds the map and the points, with room to go round them, and is cut to the bounds.
        """
        low, high = self._extent.tolist()
        margin = 2 * self.clearance + _DETOUR
        for axis, values in enumerate(zip(*points, strict=True)):
            low[axis] = min(low[axis], *values) - margin
            high[axis] = max(high[axis], *values) + margin
        walls, capsules = self.walls, self._ball
        if stop is not None:
            faces, ball = self.parts_of(stop)
            walls, capsules = np.vstack([walls, faces]), np.vstack([capsules, ball])
        if self.problem.max_deviation is not None:
            capsules = np.vstack([capsules, *map(self._capsule, legs)])
        tilted = []
        for *normal, offset in walls.tolist():
            if normal.count(0.0) < 2:
                tilted.append((*normal, offset))
            elif 1.0 in normal:
                high[normal.index(1.0)] = min(high[normal.index(1.0)], offset)
            else:
                axis = normal.index(min(normal))
                low[axis] = max(low[axis], -offset)
        faces = np.array(tilted).reshape(-1, 4)
        return FreeSpace(
            self.tree, self.clearance, self.room, tuple(low), tuple(high), faces, capsules
        )

    def tree_without_unknown(self) -> BoxTree | None:
        """Return a tree of the occupied space alone, if unknown space is blocked too."""
        if self.map.occupied_count == len(self.map.obstacles):
            return None
        return prepared(self.map, _occupied_tree)

    def _capsule(self, leg: int) -> list[float]:
        ends = (nominal_position(stop) or () for stop in self.problem.stops[leg : leg + 2])
        radius = self.problem.max_deviation or math.inf
        return [*(x for end in ends for x in self.local(end)), radius]
