"""Remember where scans have hit something, as the cubes of a grid.

A cube that holds a return is solid as a whole, so a path that is clear of the cubes is clear of
every return. Each cube is one integer, which packs its three indices from the vehicle's own cube.
The integers are kept sorted, so cubes that stand on each other are neighbours in the array.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from bilevel_planner.array_types import Array, Indices

_BITS = 21  # of each index
_STRIDES = np.array([1 << 2 * _BITS, 1 << _BITS, 1])
_MIDDLE = 1 << _BITS - 1  # the index of the vehicle's cube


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
        self._seen: Array = np.zeros(0)
        self._anchor = np.zeros(3, np.int64)  # the vehicle's cube

    def __len__(self) -> int:
        return len(self._keys)

    def add(self, points: Array, vehicle: Array, now: float) -> Array:
        """Take a scan, and forget what is too old or far. Return the boxes that it has added."""
        self._move_to(vehicle)
        keys = self._keys_of(points, vehicle)
        places = np.searchsorted(self._keys, keys)
        known = np.append(self._keys, -1)[places] == keys
        self._seen[places[known]] = now
        places, keys = places[~known], keys[~known]
        self._keys, self._seen = (
            np.insert(self._keys, places, keys),
            np.insert(self._seen, places, now),
        )
        self._forget(now)
        return self._columns(keys)

    def boxes(self) -> Array:
        """Return rows [low corner, high corner] that fill just the cubes that are remembered."""
        return self._columns(self._keys)

    def _move_to(self, vehicle: Array) -> None:
        anchor = np.floor(vehicle / self.retention.resolution).astype(np.int64)
        shift, self._anchor = anchor - self._anchor, anchor
        if np.abs(shift).max() < _MIDDLE // 2:
            self._keys = self._keys - shift @ _STRIDES
        else:  # the indices would overflow, and all that is remembered is out of range
            self._keys, self._seen = self._keys[:0], self._seen[:0]

    def _keys_of(self, points: Array, vehicle: Array) -> Indices:
        offsets = points - vehicle
        near = points[np.einsum("ij,ij->i", offsets, offsets) <= self.retention.radius**2]
        cubes = np.floor(near / self.retention.resolution).astype(np.int64)
        keys = np.sort((cubes + (_MIDDLE - self._anchor)) @ _STRIDES)
        return keys[np.diff(keys, prepend=-1) != 0]

    def _forget(self, now: float) -> None:
        resolution, radius, age, most = self.retention
        i, j, k = _indices(self._keys)
        squared = i * i + j * j + k * k
        # Two cubes' indices may be farther apart than points in them, by up to a cube's diagonal.
        kept = (squared <= (radius / resolution + np.sqrt(3)) ** 2) & (now - self._seen <= age)
        self.reach = radius
        if np.count_nonzero(kept) > most:
            too_far = np.partition(squared[kept], most)[most]
            kept &= squared < too_far
            self.reach = resolution * float(np.sqrt(too_far))
        if not kept.all():
            self._keys, self._seen = self._keys[kept], self._seen[kept]

    def _columns(self, keys: Indices) -> Array:
        """Return one box for each run of cubes that stand on each other."""
        firsts = np.flatnonzero(np.diff(keys, prepend=-2) != 1)
        boxes = np.empty((len(firsts), 6))
        for axis, indices in enumerate(_indices(keys[firsts])):
            boxes[:, axis] = indices + self._anchor[axis]
            boxes[:, 3 + axis] = boxes[:, axis] + 1
        boxes[:, 5] = boxes[:, 2] + np.diff(firsts, append=len(keys))
        return boxes * self.retention.resolution


def _indices(keys: Indices) -> list[Indices]:
    return [(keys >> shift & 2 * _MIDDLE - 1) - _MIDDLE for shift in (2 * _BITS, _BITS, 0)]
