"""A consistent set of parameter values."""

from __future__ import annotations

import difflib
import math
from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np

from bilevel_planner import checks
from bilevel_planner.errors import InvalidProblem
from bilevel_planner.flight.parameters import PARAMETERS
from bilevel_planner.limits import LIMITS, Limits
from bilevel_planner.objective import Objective
from bilevel_planner.regions import Polytope, Region

_GROUPS = ("limits", "objective", "bounds")
_SHAPING = ("clearance", "max_deviation", "heading", "method", "waypoint_box", "tolerance", "drag")
_MISSPELT = 0.88  # the likeness to one of our names at which an unknown one is taken for a slip


class Settings:
    """The defaults with some changes, checked. Immutable; read a value as `settings[name]`."""

    def __init__(self, changes: Mapping[str, Any] | None = None) -> None:
        self._values = {name: item.check(item.default) for name, item in PARAMETERS.items()}
        for name, value in checks.record(changes or {}, PARAMETERS).items():
            self._values[name] = checks.nested(PARAMETERS[name].check, value, name)
        self.limits = checks.nested(Limits.from_dict, self._group("limits"), "limits")
        self.objective = checks.nested(Objective.from_dict, self._group("objective"), "objective")
        self.bounds = _bounds(self["bounds.min"], self["bounds.max"])
        if self.objective.fastest and not self.limits.to_dict():
            raise InvalidProblem("needs a limit, such as limits.speed", "objective", "fastest")

    def __getitem__(self, name: str) -> Any:
        return self._values[name]

    def changed(self, changes: Mapping[str, Any]) -> Settings:
        return Settings({**self._values, **changes})

    @cached_property
    def unbounded(self) -> Settings:
        return self.changed(
            {name: PARAMETERS[name].default for name in ("bounds.min", "bounds.max")}
        )

    @cached_property
    def unlimited(self) -> Settings:
        return self.changed({f"limits.{name}": 0 for name in LIMITS} | {"objective.fastest": False})

    def plans_like(self, other: Settings) -> bool:
        """Whether the same route gives the same plan under both."""
        return all(self[name] == other[name] for name in _SHAPING) and (
            (self.limits, self.objective, self.bounds)
            == (other.limits, other.objective, other.bounds)
        )

    def _group(self, group: str) -> dict[str, Any]:
        """Return a section of a problem file. Zero stands for a key that is left out."""
        items = ((name.partition("."), value) for name, value in self._values.items())
        return {key: value for (head, _, key), value in items if head == group and value}


def _bounds(low: tuple[float, ...], high: tuple[float, ...]) -> Region | None:
    for axis, a, b in zip("xyz", low, high, strict=True):
        if a >= b:
            raise InvalidProblem(f"min must be below max in {axis}: {a:g} ≥ {b:g}", "bounds")
    sides = zip([*np.eye(3), *-np.eye(3)], [*high, *(-x for x in low)], strict=True)
    faces = [(normal, offset) for normal, offset in sides if math.isfinite(offset)]
    return Polytope(*zip(*faces, strict=True)) if faces else None


def sift(given: Mapping[str, Any]) -> tuple[Settings, dict[str, str]]:
    """Return the settings that a parameter file gives, and why any parameter was left out.

    A file may serve other nodes too, so an unknown name is at fault only if it is in one of the
    planner's groups or is nearly one of its names. Its reason stands under the nearest name.
    """
    settings, rejected = Settings(), {}
    for name in PARAMETERS:  # in the table's order, which has derivative before continuity
        if name in given:
            try:
                settings = settings.changed({name: given[name]})
            except InvalidProblem as error:
                rejected[name] = str(error)
    for name in sorted(given.keys() - PARAMETERS.keys()):
        cutoff = 0.0 if name.partition(".")[0] in _GROUPS else _MISSPELT
        if near := difflib.get_close_matches(name, PARAMETERS, n=1, cutoff=cutoff):
            rejected[near[0]] = f"{checks.shown(name)} is unknown; did you mean '{near[0]}'?"
    return settings, rejected
