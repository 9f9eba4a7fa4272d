"""Remember where scans have hit something, as the cubes of a grid.

A cube that holds a return is solid as a whole, so a path that is clear of the cubes is clear of
every return. Each cube is one key, which packs its three indices from the vehicle's own cube.
The keys are kept sorted, so cubes that stand on each other are neighbours in the array.
"""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np

from bilevel_planner.array_types import Array, Indices
from bilevel_planner.compiled.jit import inlined, kernel

_BITS = 21  # of each index
_MIDDLE = 1 << _BITS - 1  # the index of the vehicle's cube
_STRIDES = np.array([1 << 2 * _BITS, 1 << _BITS, 1])
_DIAGONAL = math.sqrt(3)  # by which two cubes' indices may be farther apart than points in them


class Retention(NamedTuple):
    """What is remembered. `radius` may be at most 250,000 times `resolution`."""

    resolution: float  # m, the side of a cube
    radius: float  # m from the vehicle
    age: float  # s since a return last fell in the cube
    most: int  # cubes; the farthest are forgotten first


class ScanMemory:
    def __init__(self, retention: Retention) -> None:
        self.retention = retention
        self.reach = retention.radius  # m; less than the radius while the memory is full
        self._keys: Indices = np.zeros(0, np.int64)
        self._seen: Array = np.zeros(0)  # when each cube last had a return
        self._anchor = np.zeros(3, np.int64)  # the vehicle's cube

    def __len__(self) -> int:
        return len(self._keys)

    def add(self, points: Array, vehicle: Array, body: float, now: float) -> bool:
        """Take a scan, less what is within `body` of the vehicle, and forget what is old or far.

        Return whether any cube has come or gone.
        """
        resolution, radius, age, most = self.retention
        before = len(self)
        self._move_to(np.floor(vehicle / resolution).astype(np.int64))
        points = np.require(points, float, ["C", "W"])
        hit = _keys_of(points, vehicle, float(body), radius, resolution, self._anchor)
        hit.sort()
        farthest = radius / resolution + _DIAGONAL
        self._keys, self._seen, added = _merged(
            self._keys, self._seen, hit, float(now), age, farthest
        )
        self.reach = radius
        if len(self) > most:
            squared = _squared_distances(self._keys)
            too_far = np.partition(squared, most)[most]
            self._keys, self._seen = self._keys[squared < too_far], self._seen[squared < too_far]
            self.reach = resolution * math.sqrt(too_far)
        return added > 0 or len(self) != before

    def boxes(self, low: float = -math.inf, high: float = math.inf) -> Array:
        """Return a row [low corner, high corner] for each run of cubes, one on top of another.

        Runs that lie wholly below the height `low`, or above `high`, are left out.
        """
        return _columns(self._keys, self._anchor, self.retention.resolution, low, high)

    def _move_to(self, anchor: Indices) -> None:
        shift, self._anchor = anchor - self._anchor, anchor
        if np.abs(shift).max() < _MIDDLE // 2:
            self._keys -= shift @ _STRIDES
        else:  # the indices would overflow, and all that is remembered is out of range
            self._keys, self._seen = self._keys[:0], self._seen[:0]


def run_every_kernel() -> None:
    """Use a memory that overflows, so that nothing is left to compile."""
    memory = ScanMemory(Retention(resolution=0.5, radius=2.0, age=1.0, most=1))
    memory.add(np.eye(3), np.zeros(3), 0.0, 0.0)
    memory.boxes()


@kernel
def _keys_of(
    points: Array, vehicle: Array, body: float, radius: float, resolution: float, anchor: Indices
) -> Indices:
    keys, count = np.empty(len(points), np.int64), 0
    for row in range(len(points)):
        squared = 0.0
        for axis in range(3):
            squared += (points[row, axis] - vehicle[axis]) ** 2
        if body**2 < squared <= radius**2:
            key = 0
            for axis in range(3):
                index = math.floor(points[row, axis] / resolution) - anchor[axis] + _MIDDLE
                key = key << _BITS | index
            keys[count] = key
            count += 1
    return keys[:count]


@kernel
def _merged(
    keys: Indices, seen: Array, hit: Indices, now: float, age: float, farthest: float
) -> tuple[Indices, Array, int]:
    """Merge two sorted lists of keys, less the old and the far. Count the cubes that are new."""
    size = len(keys) + len(hit)
    kept, times = np.empty(size, np.int64), np.empty(size)
    old = new = count = added = 0
    while old < len(keys) or new < len(hit):
        if new == len(hit) or (old < len(keys) and keys[old] < hit[new]):
            key, time = keys[old], seen[old]
            old += 1
        else:
            key, time = hit[new], now
            while new < len(hit) and hit[new] == key:
                new += 1
            if old < len(keys) and keys[old] == key:
                time = max(now, seen[old])
                old += 1
            else:
                added += 1
        kept[count], times[count] = key, time
        i, j, k = _indices(key)
        count += now - time <= age and i * i + j * j + k * k <= farthest**2
    return kept[:count], times[:count], added


@kernel
def _squared_distances(keys: Indices) -> Indices:
    squared = np.empty(len(keys), np.int64)
    for row in range(len(keys)):
        i, j, k = _indices(keys[row])
        squared[row] = i * i + j * j + k * k
    return squared


@kernel
def _columns(keys: Indices, anchor: Indices, resolution: float, low: float, high: float) -> Array:
    boxes, first, count = np.empty((len(keys), 6)), 0, 0
    for row in range(len(keys)):
        if row + 1 == len(keys) or keys[row + 1] != keys[row] + 1:
            bottom, top = _indices(keys[first]), _indices(keys[row])
            for axis in range(3):
                boxes[count, axis] = (bottom[axis] + anchor[axis]) * resolution
                boxes[count, 3 + axis] = (top[axis] + anchor[axis] + 1) * resolution
            first = row + 1
            count += boxes[count, 2] <= high and boxes[count, 5] >= low
    return boxes[:count]


@inlined
def _indices(key: Any) -> tuple[int, int, int]:
    mask = 2 * _MIDDLE - 1
    return (key >> 2 * _BITS) - _MIDDLE, (key >> _BITS & mask) - _MIDDLE, (key & mask) - _MIDDLE
