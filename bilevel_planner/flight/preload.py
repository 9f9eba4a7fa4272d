"""Compile, or load from the cache, everything that a flight could call for."""

from __future__ import annotations

import itertools

from bilevel_planner import planner
from bilevel_planner.flight import scan_memory
from bilevel_planner.objective import Objective

_OBJECTIVES = [Objective(order, order - lower) for order in (3, 4) for lower in (0, 1)]


def preload() -> None:
    """Parameters can change in flight, so this covers every method under every objective."""
    planner.warm_up(maps=True)
    for method, objective in itertools.product(planner.METHODS, _OBJECTIVES):
        planner.warm_up(method, objective)
    scan_memory.run_every_kernel()
