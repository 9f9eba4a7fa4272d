"""A binary heap of integers by least key, in two arrays. Its caller keeps the count."""

from __future__ import annotations

from bilevel_planner.array_types import Array, Indices
from bilevel_planner.compiled.jit import inlined


@inlined
def push(keys: Array, items: Indices, count: int, key: float, item: int) -> None:
    """Add an item to a heap of `count` items."""
    place = count
    while place > 0 and keys[(place - 1) >> 1] > key:
        parent = (place - 1) >> 1
        keys[place], items[place] = keys[parent], items[parent]
        place = parent
    keys[place], items[place] = key, item


@inlined
def pop(keys: Array, items: Indices, count: int) -> int:
    """Remove the first of `count` items, and return it."""
    first, last = items[0], count - 1
    place, child = 0, 1
    while child < last:
        child += keys[child + 1] < keys[child]
        if keys[child] >= keys[last]:
            break
        keys[place], items[place] = keys[child], items[child]
        place, child = child, 2 * child + 1
    keys[place], items[place] = keys[last], items[last]
    return first
