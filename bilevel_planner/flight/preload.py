"""Compile, or load from the cache, everything that a flight could call for."""

from __future__ import annotations

import itertools

from bilevel_planner.flight import scan_memory
from bilevel_planner.objective import Objective
from bilevel_planner.planner import METHODS
from bilevel_planner.warm_up import warm_up, warm_up_maps

_OBJECTIVES = [Objective(order, order - lower) for order in (3, 4) for lower in (0, 1)]
_PAPER_METHODS = [method for method in METHODS if method != "newton"]


def preload() -> None:
    """Parameters can change in flight, so this covers every method under every objective."""
    warm_up()
    preload_beyond_newton()


def preload_beyond_newton() -> None:
    """Do the second half of `preload`. Another process can run it meanwhile, to fill the cache."""
    for method, objective in itertools.product(_PAPER_METHODS, _OBJECTIVES):
        warm_up(method, objective)
    scan_memory.run_every_kernel()
    warm_up_maps()
    for objective in _OBJECTIVES:
        warm_up("newton", objective)
