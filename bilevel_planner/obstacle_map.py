"""The obstacles that a flight keeps its clearance from: points, or occupied and unknown boxes."""

from __future__ import annotations

import importlib
import math
import os
import threading
from collections.abc import Callable
from functools import cached_property
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from bilevel_planner import checks
from bilevel_planner.array_types import Array
from bilevel_planner.errors import InvalidProblem
from bilevel_planner.input_limits import MAX_COORDINATE, MAX_OBSTACLES

T = TypeVar("T")

UNKNOWN_SPACE = ("blocked", "free")
FAR = 10 * MAX_COORDINATE
"""Where a box ends that has no end, such as a wall of any height."""

_PREPARING = threading.RLock()


class Map:
    """Obstacles, given as an N×3 array of points. Rows with NaN or infinity are left out.

    `load_map` also gives maps of occupied cubes, which have free and unknown space. A map is
    immutable, and keeps what planning prepares from it for the next plan.
    """

    obstacles: Array  # rows [x, y, z] for points, or [low corner, high corner] for boxes
    occupied_count: int  # the rows after these are unknown space, which is blocked
    unknown: str
    yaw: float  # by which `obstacles` and `extent` are turned about the world's z axis
    file: str | None

    def __init__(self, points: ArrayLike, unknown: str = "blocked") -> None:
        rows = _finite_points(points)
        self._fill(rows, len(rows), unknown, 0.0)

    @classmethod
    def _of_boxes(
        cls, occupied: Array, unseen: Array, extent: Array, unknown: str, yaw: float = 0.0
    ) -> Map:
        """Return a map of boxes, whose known space lies within `extent`."""
        result = cls.__new__(cls)
        result._fill(np.vstack([occupied, unseen]), len(occupied), unknown, yaw)
        vars(result)["extent"] = extent
        return result

    def _fill(self, obstacles: Array, occupied_count: int, unknown: str, yaw: float) -> None:
        obstacles.flags.writeable = False
        vars(self).update(
            obstacles=obstacles,
            occupied_count=occupied_count,
            unknown=checks.choice(unknown, UNKNOWN_SPACE, "unknown"),
            yaw=yaw,
            file=None,
            _prepared={},
        )

    @classmethod
    def from_dict(cls, data: Any) -> Map:
        """Return the map that a file name, `{file, unknown}` or `{points}` describes."""
        if isinstance(data, Map):
            return data
        if isinstance(data, (str, os.PathLike)):
            data = {"file": data}
        if isinstance(data, (list, tuple, np.ndarray)):
            raise InvalidProblem("expected a file; for points, give Map(points) or {points}")
        checks.record(data, ("file", "unknown", "points"))
        unknown = "blocked" if data.get("unknown") is None else data["unknown"]
        checks.choice(unknown, UNKNOWN_SPACE, "unknown")
        if (data.get("file") is None) == (data.get("points") is None):
            raise InvalidProblem("needs either a file or points")
        if data.get("file") is None:
            return checks.nested(lambda rows: cls(rows, unknown), data["points"], "points")
        if not isinstance(data["file"], (str, os.PathLike)):
            raise InvalidProblem(f"expected a file name, got {checks.shown(data['file'])}", "file")
        # The readers build maps, so they cannot be imported before this module is.
        load_map = importlib.import_module("bilevel_planner.formats").load_map
        try:
            return load_map(data["file"], unknown=unknown)
        except InvalidProblem as error:  # keep the map's own file and line in the reason
            raise InvalidProblem(str(error)) from None

    def to_dict(self) -> dict[str, Any]:
        """Return what a problem file holds for this map: its file, or else its points."""
        if self.file is not None:
            return {"file": self.file, "unknown": self.unknown}
        if not self.holds_points:
            raise InvalidProblem("has cubes but no file, so a problem file cannot name it", "map")
        return {"points": self.obstacles.tolist()}

    @property
    def holds_points(self) -> bool:
        return self.obstacles.shape[1] == 3

    @property
    def is_floor_plan(self) -> bool:
        return not self.holds_points and bool(self.extent[0, 2] > self.extent[1, 2])

    @cached_property
    def extent(self) -> Array:
        """The low and high corners of what is known. Low is above high on an axis with no ends."""
        columns = self.obstacles.T
        low = [column.min(initial=math.inf) for column in columns]
        return np.array([low, [column.max(initial=-math.inf) for column in columns]])

    def __setattr__(self, name: str, value: Any) -> None:
        raise AttributeError("a Map is immutable")

    def __eq__(self, other: object) -> bool:
        return self is other or (
            isinstance(other, Map)
            and (self.occupied_count, self.yaw) == (other.occupied_count, other.yaw)
            and np.array_equal(self.obstacles, other.obstacles)
            and np.array_equal(self.extent, other.extent)
        )

    def __hash__(self) -> int:
        return hash(self.obstacles.shape)

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "_prepared": {}}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self.obstacles.flags.writeable = False

    def __repr__(self) -> str:
        if self.holds_points:
            return f"<Map of {self.occupied_count:,} points>"
        return f"<Map of {self.occupied_count:,} occupied boxes, unknown space {self.unknown}>"


def _finite_points(points: ArrayLike) -> Array:
    """Return a copy of the finite rows."""
    try:
        given = np.asarray(points)
    except ValueError:
        raise InvalidProblem("expected an N×3 array of points; its rows differ in length") from None
    if given.shape == (0,):
        given = given.reshape(0, 3)
    if given.dtype.kind not in "fiu":
        raise InvalidProblem(f"expected an N×3 array of numbers, got {checks.shown(points)}")
    if given.ndim != 2 or given.shape[1] != 3:
        raise InvalidProblem(f"expected an N×3 array of points, got the shape {given.shape}")
    if len(given) > MAX_OBSTACLES:
        raise InvalidProblem(f"has {len(given):,} points; the limit is {MAX_OBSTACLES:,}")
    rows = np.array(given, float, order="C")
    if not _largest(rows) <= MAX_COORDINATE:
        rows = rows[np.isfinite(rows).all(axis=1)]
        if (largest := _largest(rows)) > MAX_COORDINATE:
            raise InvalidProblem(
                f"has a coordinate of {largest:g} m; the limit is {MAX_COORDINATE:g}"
            )
    return rows


def _largest(rows: Array) -> float:
    return max(rows.max(initial=0.0), -rows.min(initial=0.0))


def from_file(obstacle_map: Map, path: str | os.PathLike[str]) -> Map:
    """Record the file that a map was just read from, so that `to_dict` can name it."""
    vars(obstacle_map)["file"] = os.path.abspath(path)
    return obstacle_map


def prepared(obstacle_map: Map, prepare: Callable[[Map], T]) -> T:
    """Return `prepare(obstacle_map)`, which is computed once and kept with the map."""
    kept = vars(obstacle_map)["_prepared"]
    if prepare not in kept:
        with _PREPARING:
            if prepare not in kept:
                kept[prepare] = prepare(obstacle_map)
    return kept[prepare]


def rotation_of(obstacle_map: Map) -> Array:
    """Return the matrix that turns a vector from the axes of a map's rows to the world's."""
    cos, sin = math.cos(obstacle_map.yaw), math.sin(obstacle_map.yaw)
    return np.array([[cos, -sin, 0.0], [sin, cos, 0.0], [0.0, 0.0, 1.0]])


def described(obstacle_map: Map, is_unknown: bool) -> str:
    """Return the words for one of a map's obstacles, for a message."""
    if obstacle_map.holds_points:
        return "a point of the map"
    return "unknown space" if is_unknown else "occupied space"
