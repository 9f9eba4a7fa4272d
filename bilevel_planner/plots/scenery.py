"""The part of a map that is drawn around a flight, thinned to what a picture can show.

A ceiling or a canopy would hide the flight, so the map is cut off a little above it.
"""

from __future__ import annotations

import itertools

import numpy as np
from scipy import ndimage
from scipy.spatial import cKDTree

from bilevel_planner.array_types import Array, Flags
from bilevel_planner.obstacle_map import Map, rotation_of
from bilevel_planner.regions import Box

_HEADROOM = 0.2  # m of the map that are drawn above the top of the vehicle
_DEPTH = 2.5  # m of it that are drawn below the flight
_MOST_VOXELS = 4_000_000  # of the grid on which the map is thinned
_PIXELS = 800  # along the longer side of a view from above
_COARSENING = 1.25  # of that grid, each time that it gives too many points


class Scenery:
    """`window` is the box that is drawn. `occupied` holds what is in it, in the map's own axes."""

    def __init__(self, obstacle_map: Map, path: Array, clearance: float, margin: float) -> None:
        self.rotation, self.holds_points = rotation_of(obstacle_map), obstacle_map.holds_points
        self._path, self._clearance = path, clearance
        turned = path @ self.rotation
        self._low = turned.min(axis=0) - np.array([margin, margin, clearance + _DEPTH])
        self._high = turned.max(axis=0) + np.array([margin, margin, clearance + _HEADROOM])
        if not np.isfinite(obstacle_map.extent[0, 2]):  # a floor plan's walls stand on z = 0
            self._low[2] = max(self._low[2], min(0.0, path[:, 2].min() - clearance))
        rows, count = obstacle_map.obstacles, obstacle_map.occupied_count
        self.occupied, self._unknown = self._cropped(rows[:count]), self._cropped(rows[count:])
        self.top = float(self._high[2])
        self.label = f"map, up to z = {self.top:.1f} m"
        self.bottom = float(self.occupied[:, 2].min(initial=path[:, 2].min()))
        corners = corners_of(np.hstack([self._low, self._high])[None])[0] @ self.rotation.T
        x, y, _ = corners.min(axis=0)
        self.window = Box((x, y, self.bottom), corners.max(axis=0))

    def points(self, most: int) -> Array:
        """Return at most so many points that cover the obstacles' surfaces evenly."""
        if self.holds_points and len(self.occupied) <= most:
            return self.occupied[:, :3]
        spacing = (np.prod(self._high - self._low) / _MOST_VOXELS) ** (1 / 3)
        points = self.occupied[:, :3] if self.holds_points else self._surface(spacing)
        while len(points) > most:
            points, spacing = thinned(points, spacing), spacing * _COARSENING
        return points @ self.rotation.T

    def beside(self, points: Array) -> Array:
        """Return those of the points that the flight passes over or under."""
        reach = self._clearance + _HEADROOM
        gaps = cKDTree(self._path[:, :2]).query(points[:, :2], distance_upper_bound=reach)[0]
        return points[gaps <= reach]

    def from_above(self) -> tuple[Array, Flags, Array]:
        """Return two images, indexed by x and y in the map's axes, and their low and high corners.

        One is the height of what reaches the flight's lowest level, or NaN. The other marks
        blocked unknown space at its median level.
        """
        spacing = (self._high - self._low)[:2].max() / _PIXELS
        floor, level = self._path[:, 2].min() - self._clearance, np.median(self._path[:, 2])
        rows = self.occupied[self.occupied[:, 5] >= floor]
        unknown = self._unknown[(self._unknown[:, 2] <= level) & (level <= self._unknown[:, 5])]
        is_unknown = self._covered(unknown, spacing, 2)
        heights = np.full(is_unknown.shape, np.nan)
        for height in np.linspace(floor, self.top, 12, endpoint=False):
            heights[self._covered(rows[rows[:, 5] >= height], spacing, 2)] = height
        low = self._low[:2]
        return heights, is_unknown, np.array([low, low + spacing * np.array(heights.shape)])

    def _cropped(self, rows: Array) -> Array:
        for axis in range(3):
            rows = rows[
                (rows[:, axis] <= self._high[axis]) & (rows[:, axis - 3] >= self._low[axis])
            ]
        return (
            np.clip([rows[:, :3], rows[:, -3:]], self._low, self._high)
            .swapaxes(0, 1)
            .reshape(-1, 6)
        )

    def _surface(self, spacing: float) -> Array:
        solid = self._covered(self.occupied, spacing, 3)
        return self._low + spacing * (np.argwhere(solid & ~ndimage.binary_erosion(solid)) + 0.5)

    def _covered(self, boxes: Array, spacing: float, axes: int) -> Flags:
        """Return the grid cells that the boxes cover. Each box covers at least one."""
        shape = np.maximum(np.rint((self._high - self._low) / spacing).astype(int)[:axes], 1)
        firsts, ends = (
            np.rint((part - self._low)[:, :axes] / spacing).astype(int)
            for part in (boxes[:, :3], boxes[:, 3:])
        )
        firsts = np.minimum(firsts, shape - 1)
        ends = np.maximum(ends, firsts + 1)
        counts = np.zeros(shape + 1, np.int32)
        for far in itertools.product((False, True), repeat=axes):
            np.add.at(counts, tuple(np.where(far, ends, firsts).T), np.int32((-1) ** sum(far)))
        for axis in range(axes):
            np.cumsum(counts, axis, out=counts)
        return counts[(slice(-1),) * axes] > 0


def thinned(points: Array, spacing: float) -> Array:
    """Return one of the points from each cube of a grid that holds any."""
    if not len(points):
        return points
    cubes = ((points - points.min(axis=0)) / spacing).astype(np.int64)
    keys = np.ravel_multi_index(cubes.T, cubes.max(axis=0) + 1)
    return points[np.unique(keys, return_index=True)[1]]


def corners_of(boxes: Array) -> Array:
    """Return each box's eight corners. Bits 2, 1 and 0 of a corner's index are its x, y and z."""
    far = np.array(list(itertools.product((False, True), repeat=3)))
    return np.where(far, boxes[:, None, 3:], boxes[:, None, :3])
