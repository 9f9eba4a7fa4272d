"""A tree of bounding boxes over a map's obstacles, and the distance queries on it.

A node is split when a query first enters it. So a new map costs a few passes over its obstacles,
and only the parts near a flight are ever sorted. Queries change the tree: one thread at a time.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from bilevel_planner.array_types import Array, Indices, Vector
from bilevel_planner.compiled.jit import inlined, inner, kernel
from bilevel_planner.maps.geometry import (
    TINY,
    high_corner,
    minus,
    nearest_in_box,
    nearest_pair,
    point_at,
    squared_distance,
)

FIRST, END, CHILD = 0, 1, 2  # the columns of `links`
_UNSPLIT, LEAF = -1, 0  # in place of a child
_LEAF_SIZE = 12
_SMALLEST_SPLIT = 1e-6  # m
_MAX_DEPTH = 192  # more than the halvings of three axes from the largest map to the smallest split


class BoxTree(NamedTuple):
    """Node 0 is the root. A node holds `obstacles[first:end]`, and its children are adjacent."""

    obstacles: Array
    boxes: Array
    links: Indices  # the last row is no node; its first number counts them
    stack: Indices
    endless: bool  # whether every obstacle has every height, as in a floor plan


def box_tree(obstacles: Array, endless: bool = False) -> BoxTree:
    """Return a tree of one node, over a copy of the obstacles."""
    nodes = len(obstacles) // 2 + 2  # untouched pages take no memory
    links, stack = np.empty((nodes + 1, 3), np.int64), np.empty(_MAX_DEPTH, np.int64)
    tree = BoxTree(obstacles.copy(), np.empty((nodes, 6)), links, stack, endless)
    _plant(tree)
    return tree


@kernel
def _plant(tree: BoxTree) -> None:
    tree.links[-1, 0] = 0
    _add_node(tree, 0, len(tree.obstacles))


@inner
def _add_node(tree: BoxTree, first: int, end: int) -> None:
    x0 = y0 = z0 = math.inf
    x1 = y1 = z1 = -math.inf
    for row in range(first, end):
        low, high = point_at(tree.obstacles, row), high_corner(tree.obstacles, row)
        x0, y0, z0 = min(x0, low[0]), min(y0, low[1]), min(z0, low[2])
        x1, y1, z1 = max(x1, high[0]), max(y1, high[1]), max(z1, high[2])
    node = tree.links[-1, 0]
    tree.links[-1, 0] += 1
    for column, value in enumerate((x0, y0, z0, x1, y1, z1)):
        tree.boxes[node, column] = value
    tree.links[node, FIRST], tree.links[node, END] = first, end
    tree.links[node, CHILD] = _UNSPLIT if end - first > _LEAF_SIZE else LEAF


@inner
def _split(tree: BoxTree, node: int) -> None:
    """Part a node's obstacles at the middle of the axis on which their centres spread most."""
    rows, high = tree.obstacles, tree.obstacles.shape[1] - 3
    first, end = tree.links[node, FIRST], tree.links[node, END]
    axis, widest, middle = 0, 0.0, 0.0  # all of twice the centres
    for trial in range(3):
        least, most = 2 * tree.boxes[node, trial], 2 * tree.boxes[node, 3 + trial]
        if high:
            least, most = math.inf, -math.inf
            for row in range(first, end):
                centre = rows[row, trial] + rows[row, high + trial]
                least, most = min(least, centre), max(most, centre)
        if most - least > widest:
            axis, widest, middle = trial, most - least, 0.5 * (least + most)
    count = tree.links[-1, 0]
    if widest < _SMALLEST_SPLIT or count + 2 > len(tree.boxes):
        tree.links[node, CHILD] = LEAF
        return
    border = first
    for row in range(first, end):  # every row is swapped, as a branch would be mispredicted
        is_low = rows[row, axis] + rows[row, high + axis] < middle
        for column in range(3):
            rows[row, column], rows[border, column] = rows[border, column], rows[row, column]
        if high:
            for column in range(3, 6):
                rows[row, column], rows[border, column] = rows[border, column], rows[row, column]
        border += is_low
    _add_node(tree, first, border)
    _add_node(tree, border, end)
    tree.links[node, CHILD] = count


@inlined
def first_child(tree: BoxTree, node: int) -> int:
    """Return the first of a node's two children, or LEAF."""
    if tree.links[node, CHILD] == _UNSPLIT:
        _split(tree, node)
    return tree.links[node, CHILD]


@inlined
def _squared_gap(rows: Array, row: int, point: Vector) -> float:
    return squared_distance(nearest_in_box(rows, row, point), point)


@inner
def nearest_obstacle(
    tree: BoxTree, point: Vector, horizon: float, level: float, slack: float
) -> tuple[float, int]:
    """Return a lower bound on the distance to the obstacles, and a row that is about that near.

    The row is −1 if none is within the horizon. The bound falls short of that row's distance d by
    slack·|d − level|, which saves time and never changes which side of the level it is on.
    """
    bound, found = horizon, -1
    limit = least = horizon * horizon
    stack, top = tree.stack, 0
    stack[0] = 0
    while top >= 0:
        node = stack[top]
        top -= 1
        gap = _squared_gap(tree.boxes, node, point)
        while gap < limit:
            child = first_child(tree, node)
            if child == LEAF:
                before = least
                for row in range(tree.links[node, FIRST], tree.links[node, END]):
                    square = _squared_gap(tree.obstacles, row, point)
                    if square < least:
                        least, found = square, row
                if least < before:
                    nearest = math.sqrt(least)
                    bound = max(nearest - slack * abs(nearest - level), 0.0)
                    limit = bound * bound
                break
            left = _squared_gap(tree.boxes, child, point)
            right = _squared_gap(tree.boxes, child + 1, point)
            node, gap = child + (right < left), min(left, right)
            stack[top + 1] = child + (right >= left)
            top += max(left, right) < limit
    return bound, found


@inner
def is_clear(tree: BoxTree, a: Vector, b: Vector, radius: float) -> bool:
    """Return whether a segment keeps a distance from every obstacle."""
    x, y, z = minus(b, a)
    rates = 1 / (x or TINY), 1 / (y or TINY), 1 / (z or TINY)
    stack, top = tree.stack, 0
    stack[0] = 0
    while top >= 0:
        node = stack[top]
        top -= 1
        enters, leaves = 0.0, 1.0  # the node's box, widened by the radius
        for axis in range(3):
            low = (tree.boxes[node, axis] - radius - a[axis]) * rates[axis]
            high = (tree.boxes[node, 3 + axis] + radius - a[axis]) * rates[axis]
            enters, leaves = max(enters, min(low, high)), min(leaves, max(low, high))
        if enters > leaves:
            continue
        child = first_child(tree, node)
        if child != LEAF:
            stack[top + 1], stack[top + 2] = child, child + 1
            top += 2
            continue
        for row in range(tree.links[node, FIRST], tree.links[node, END]):
            on_segment, on_obstacle = nearest_pair(a, b, tree.obstacles, row)
            if squared_distance(on_segment, on_obstacle) < radius * radius:
                return False
    return True


@kernel
def distances(tree: BoxTree, points: Array, horizon: float) -> Array:
    """Return each point's distance from the obstacles, or the horizon if that is less."""
    result = np.empty(len(points))
    for i in range(len(points)):
        result[i] = nearest_obstacle(tree, point_at(points, i), horizon, 0.0, 0.0)[0]
    return result
