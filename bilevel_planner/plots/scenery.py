"""The part of a map that is drawn around a flight, thinned to what a picture can show.

A ceiling or a canopy would hide the flight, so the map is cut off a little above the nearest
part of it.
"""

from __future__ import annotations

import itertools

import numpy as np
from scipy import ndimage
from scipy.spatial import cKDTree

from bilevel_planner.array_types import Array, Flags
from bilevel_planner.obstacle_map import Map, rotation_of
from bilevel_planner.regions import Box

LABEL = "map, cut off above the flight"
_HEADROOM = 0.2  # m of the map that are drawn above the top of the vehicle
_DEPTH = 2.5  # m of it that are drawn below the flight
_LEAST_BESIDE = 0.2  # m to each side of the flight that a view from the side shows
_MOST_VOXELS = 4_000_000  # of the grid on which the map is thinned
_PATH_SAMPLES = 500
_PIXELS = 800  # along the longer side of a view from above
_DOT_RADIUS = 3  # pixels of that view; a thin wall of points would otherwise be a faint hairline
_COARSENING = 1.25  # of the grid, each time that it gives too many points


class Scenery:
    """`window` is the box that is drawn. `occupied` holds what is in it, in the map's own axes."""

    def __init__(self, obstacle_map: Map, path: Array, clearance: float, margin: float) -> None:
        self.rotation, self.holds_points = rotation_of(obstacle_map), obstacle_map.holds_points
        self._path = path
        turned = path @ self.rotation
        self._low = turned.min(axis=0) - np.array([margin, margin, clearance + _DEPTH])
        self._high = turned.max(axis=0) + np.array([margin, margin, clearance + _HEADROOM])
        if not np.isfinite(obstacle_map.extent[0, 2]):  # a floor plan's walls stand on z = 0
            self._low[2] = max(self._low[2], min(0.0, path[:, 2].min() - clearance))
        rows, count = obstacle_map.obstacles, obstacle_map.occupied_count
        self._unknown, rows = self._cropped(rows[count:]), self._cropped(rows[:count])
        samples = turned[:: len(turned) // _PATH_SAMPLES + 1]
        gaps, nearest = cKDTree(samples[:, :2]).query((rows[:, :2] + rows[:, 3:5]) / 2)
        levels = samples[nearest, 2]  # of the flight, where it is nearest to each obstacle
        self._beside = rows[
            gaps <= max(clearance, _LEAST_BESIDE) + np.hypot(*(rows[:, 3:5] - rows[:, :2]).T) / 2
        ]
        self._level = rows[(rows[:, 2] <= levels + clearance) & (levels - clearance <= rows[:, 5])]
        rows[:, 5] = np.minimum(rows[:, 5], levels + clearance + _HEADROOM)
        self.occupied = rows[rows[:, 2] <= rows[:, 5]]
        self.top = float(self._high[2])
        self.bottom = float(self.occupied[:, 2].min(initial=path[:, 2].min()))
        corners = corners_of(np.hstack([self._low, self._high])[None])[0] @ self.rotation.T
        x, y, _ = corners.min(axis=0)
        self.window = Box((x, y, self.bottom), corners.max(axis=0))

    def points(self, most: int) -> Array:
        """Return at most so many points that cover the obstacles' surfaces evenly."""
        return self._sampled(self.occupied, most)

    def beside(self, most: int) -> Array:
        """Return such points of all that the flight passes over or under."""
        return self._sampled(self._beside, most)

    def from_above(self) -> tuple[Flags, Flags, Array]:
        """Return two images, indexed by x and y in the map's axes, and their low and high corners.

        One marks the obstacles that are level with the nearest part of the flight. The other marks
        blocked unknown space at the flight's median height.
        """
        spacing, level = (self._high - self._low)[:2].max() / _PIXELS, np.median(self._path[:, 2])
        unknown = self._unknown[(self._unknown[:, 2] <= level) & (level <= self._unknown[:, 5])]
        solid, low = self._covered(self._level, spacing, 2), self._low[:2]
        if self.holds_points:
            solid = ndimage.binary_dilation(solid, iterations=_DOT_RADIUS)
        corners = np.array([low, low + spacing * np.array(solid.shape)])
        return solid, self._covered(unknown, spacing, 2), corners

    def _sampled(self, rows: Array, most: int) -> Array:
        spacing = (np.prod(self._high - self._low) / _MOST_VOXELS) ** (1 / 3)
        points = rows[:, :3] if self.holds_points else self._surface(rows, spacing)
        while len(points) > most:
            points, spacing = thinned(points, spacing), spacing * _COARSENING
        return points @ self.rotation.T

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

    def _surface(self, boxes: Array, spacing: float) -> Array:
        solid = self._covered(boxes, spacing, 3)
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
