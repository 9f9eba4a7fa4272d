"""Generate forests and buildings from a seed. Each has a way from `START` to `GOAL`."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Iterator

import numpy as np

from bilevel_planner import checks
from bilevel_planner.array_types import Array
from bilevel_planner.errors import InvalidProblem
from bilevel_planner.sim.world import World

START, GOAL = (0.0, 0.0, 1.5), (32.0, 0.0, 1.5)
_CLEARING = 1.5  # m about the start and the goal in which nothing stands

# Lengths are in metres. A pair is the range from which a value is drawn.
_FOREST = (-4.0, -11.0), (36.0, 11.0)  # its least and greatest x and y
_TREES = 150
_TREE_SPACING = 1.1  # the least, between the feet of two trees
_TRUNK_RADIUS, _TRUNK_HEIGHT = (0.08, 0.3), (5.0, 8.0)
_LEAN, _FALLEN_LEAN, _FALLEN_SHARE = 0.06, (0.6, 1.3), 0.06  # radians from upright
_BRANCHES, _BRANCH_LENGTH, _BRANCH_RADIUS = 2, (0.6, 1.6), 0.04
_BRANCH_PLACE, _BRANCH_LEAN = (0.3, 0.9), (0.6, 1.4)  # as a share of the trunk, and in radians
_BUSHES, _BUSH_RADIUS = 25, (0.4, 0.9)

_ROOMS = 6, 3  # the start and the goal are in the middles of opposite corner rooms
_CEILING, _WALL = 3.0, 0.15
_DOOR_WIDTH, _DOOR_HEIGHT, _DOOR_FROM_CORNER = (1.3, 1.8), (2.1, 2.6), 0.4
_SPARE_DOORS = 0.5  # the share of the walls that have a door though the rooms are joined already
_FURNITURE, _FURNITURE_SIDE, _FURNITURE_HEIGHT = 2, (0.3, 1.2), (0.7, _CEILING)  # in each room
_AISLE = 1.3  # between furniture and walls, so that no door is blocked

_Room = tuple[int, int]


def forest(seed: int) -> World:
    """Return leaning trunks with thin branches, some of them fallen, and bushes."""
    random = np.random.default_rng(seed)
    capsules = []
    for foot in _scattered(random):
        is_fallen = random.random() < _FALLEN_SHARE
        lean = random.uniform(*_FALLEN_LEAN) if is_fallen else random.normal(0.0, _LEAN)
        trunk = random.uniform(*_TRUNK_HEIGHT) * _leaning(random, lean)
        capsules.append([*foot, *foot + trunk, random.uniform(*_TRUNK_RADIUS)])
        for _ in range(_BRANCHES):
            fork = foot + random.uniform(*_BRANCH_PLACE) * trunk
            branch = _leaning(random, random.uniform(*_BRANCH_LEAN))
            capsules.append(
                [*fork, *fork + random.uniform(*_BRANCH_LENGTH) * branch, _BRANCH_RADIUS]
            )
    for _ in range(_BUSHES):
        radius = random.uniform(*_BUSH_RADIUS)
        centre = [*random.uniform(*_FOREST), radius / 2]
        capsules.append([*centre, *centre, radius])
    whole = World(np.array(capsules), np.empty((0, 6)))
    gaps = whole.to_capsules(np.array([START, GOAL])).min(axis=0)
    return World(whole.capsules[gaps > _CLEARING], whole.boxes)


def _scattered(random: np.random.Generator) -> list[Array]:
    feet: list[Array] = []
    while len(feet) < _TREES:
        foot = np.array([*random.uniform(*_FOREST), 0.0])
        if not feet or np.linalg.norm(feet - foot, axis=1).min() > _TREE_SPACING:
            feet.append(foot)
    return feet


def _leaning(random: np.random.Generator, lean: float) -> Array:
    """Return a unit vector that leans from upright by an angle, in any direction."""
    way = random.uniform(0.0, math.tau)
    return np.array(
        [math.sin(lean) * math.cos(way), math.sin(lean) * math.sin(way), math.cos(lean)]
    )


def building(seed: int) -> World:
    """Return a storey of furnished rooms with doors between some, so there are dead ends."""
    random = np.random.default_rng(seed)
    diagonal = np.subtract(_ROOMS, 1)
    side = math.dist(START, GOAL) / math.hypot(*diagonal)
    rooms = list(itertools.product(*map(range, _ROOMS)))
    doors = _doors(random, rooms)
    boxes = [[-side / 2, -side / 2, _CEILING, *side * (diagonal + 0.5), _CEILING + _WALL]]
    for room in itertools.product(*(range(-1, count) for count in _ROOMS)):
        for axis in range(2):
            if room[1 - axis] >= 0:
                boxes += _wall(random, side * np.array(room), axis, side, (room, axis) in doors)
    for room in rooms[1:-1]:
        for _ in range(_FURNITURE):
            half = random.uniform(*_FURNITURE_SIDE, 2) / 2
            middle = side * np.array(room) + random.uniform(-1, 1, 2) * (side / 2 - _AISLE - half)
            boxes.append([*middle - half, 0.0, *middle + half, random.uniform(*_FURNITURE_HEIGHT)])
    return World(np.empty((0, 7)), np.array(boxes), -math.atan2(diagonal[1], diagonal[0]))


def _doors(random: np.random.Generator, rooms: list) -> set[tuple[_Room, int]]:
    """Return the walls that have doors, each as a room and the axis along which it is left.

    They are a random spanning tree, by Kruskal's method, and some more.
    """
    group = {room: room for room in rooms}
    walls = [(room, axis) for room in rooms for axis in range(2) if room[axis] + 1 < _ROOMS[axis]]
    doors = set()
    for index in random.permutation(len(walls)):
        (i, j), axis = walls[index]
        here, there = group[i, j], group[i + 1 - axis, j + axis]
        if here != there or random.random() < _SPARE_DOORS:
            doors.add(walls[index])
            group = {room: here if first == there else first for room, first in group.items()}
    return doors


def _wall(
    random: np.random.Generator, middle: Array, axis: int, side: float, has_door: bool
) -> Iterator[list[float]]:
    """Yield the boxes of the wall that one meets on going from a room's middle along an axis."""
    end = (side + _WALL) / 2
    panels = [(-end, end, 0.0)]  # from, to, and the height of the lower edge
    if has_door:
        width = random.uniform(*_DOOR_WIDTH)
        left = random.uniform(_DOOR_FROM_CORNER - end, end - _DOOR_FROM_CORNER - width)
        lintel = (left, left + width, random.uniform(*_DOOR_HEIGHT))
        panels = [(-end, left, 0.0), lintel, (left + width, end, 0.0)]
    order = [axis, 1 - axis]
    for first, last, bottom in panels:
        low, high = np.array([[end - _WALL, first], [end, last]])[:, order] + middle
        yield [*low, bottom, *high, _CEILING]


WORLDS: dict[str, Callable[[int], World]] = {"forest": forest, "building": building}
NO_WORLD = "none"


def checked_seed(value: object) -> int:
    if not checks.non_negative(value).is_integer():
        raise InvalidProblem(f"expected a whole number, got {value}")
    return int(checks.number(value))
