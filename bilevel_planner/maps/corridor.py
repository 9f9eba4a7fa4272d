"""Turn a problem with a map into problems with a corridor, which is all that a solver sees."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple, TypeVar

import numpy as np

from bilevel_planner.array_types import Array
from bilevel_planner.errors import InvalidProblem, NoPlanFound
from bilevel_planner.maps.airspace import Airspace
from bilevel_planner.maps.cell_chain import Cells, cover, follow
from bilevel_planner.maps.escape import escape
from bilevel_planner.maps.momentum import braking_path, earlier_path, is_moving
from bilevel_planner.maps.search import Outcome
from bilevel_planner.maps.sections import Section, sections_of
from bilevel_planner.maps.stop_points import stop_points
from bilevel_planner.maps.way import no_way, way_between
from bilevel_planner.problem import Problem, inside_cells
from bilevel_planner.regions import Ball, Polytope
from bilevel_planner.result import Plan
from bilevel_planner.solver.contract import Budget
from bilevel_planner.trajectory import Trajectory

Solution = TypeVar("Solution")


class Corridor(NamedTuple):
    problem: Problem  # with the cells in place of the map
    cells: Sequence[Polytope]
    notes: tuple[str, ...]


class _RunOut(NamedTuple):
    """The path that a moving start follows before it joins the way that the search finds."""

    path: Array  # offsets from the start
    share: float  # of its free length, at which the search begins


# The shares that are tried on a braking path: a gentle turn, a swerve at once, and a full stop.
_TURN, _SWERVE, _STOP = 0.4, 0.1, 1.0


def across(
    problem: Problem,
    solve: Callable[[Problem], Solution],
    warm_start: Plan | None,
    budget: Budget,
) -> tuple[Solution, Corridor]:
    """Return the first solution in a corridor through the problem's map, and that corridor."""
    failures: list[NoPlanFound] = []
    earlier = warm_start.trajectory if warm_start else None
    for corridor in corridors(problem, earlier, budget.deadline):
        try:
            return solve(corridor.problem), corridor
        except NoPlanFound as error:
            if corridor.cells:
                failures.append(error)
            elif error.impossible:
                raise
            else:
                unsearched = error
        if budget.spent:
            break
    if not failures:
        raise NoPlanFound(f"no flight in the corridor was found clear of the map: {unsearched}")
    if failures[0].impossible:  # in these cells, so see whether that is true without the map too
        try:
            return solve(replace(problem, map=None)), Corridor(problem, (), corridor.notes)
        except NoPlanFound as error:
            if error.impossible:
                raise
    raise NoPlanFound(f"a way through the map was found, but no flight along it: {failures[0]}")


def corridors(problem: Problem, earlier: Trajectory | None, deadline: float) -> Iterator[Corridor]:
    """Yield corridors through the map, the likeliest first, or raise `NoPlanFound`."""
    assert problem.map is not None
    if not problem.clearance and problem.map.holds_points:
        reason = "must be above 0 with a map of points, or a flight could pass through a wall of "
        raise InvalidProblem(reason + "them; give at least the vehicle's radius", "clearance")
    airspace = Airspace(problem, problem.map)
    first_cells: list[Array] = []
    notes: tuple[str, ...] = ()
    with airspace.lock:
        points, gap = stop_points(airspace)
        if gap < airspace.clearance:
            notes = (
                f"the start is {gap:.3f} m from the map, less than the clearance of "
                f"{airspace.clearance:g} m, so the flight first moves away from it",
            )
            first_cells, points[0] = escape(airspace, points[0], gap, deadline)
        legs = sections_of(airspace, points)
    # The search sees only a part of each ball, so the corridor alone may hold a better flight.
    if legs is None or any(isinstance(cell, Ball) for cell in problem.corridor):
        yield Corridor(replace(problem, map=None), (), notes)
    if legs is None:
        return
    bounds = problem.bounds if isinstance(problem.bounds, Ball) else None  # faces are in the cells
    for run_out in _run_outs(airspace, earlier):
        faces = list(first_cells)
        with airspace.lock:
            for sections in legs:
                _add_leg(sections, run_out, deadline, faces)
        cells = Cells(faces, airspace.rotation)
        yield Corridor(inside_cells(problem, cells, cells.packed, bounds), cells, notes)


def _run_outs(airspace: Airspace, earlier: Trajectory | None) -> Iterator[_RunOut]:
    start = airspace.problem.start
    if not is_moving(start):
        yield _RunOut(np.zeros((1, 3)), 0.0)
        return
    brake = braking_path(start, airspace.problem.limits)
    if earlier and (path := earlier_path(earlier, start, math.hypot(*brake[-1]))) is not None:
        yield _RunOut(path, _TURN)
    for share in (_TURN, _SWERVE, _STOP):
        yield _RunOut(brake, share)


def _add_leg(
    sections: list[Section], run_out: _RunOut, deadline: float, cells: list[Array]
) -> None:
    """Append the cells of a leg, with room for the momentum at each end that has any."""
    for section in sections:
        airspace, leg, a, b, _ = section
        before, after = airspace.problem.stops[leg : leg + 2]
        limits = airspace.problem.limits
        if section is sections[0] and is_moving(before):
            path, share = _RunOut(braking_path(before, limits), _TURN) if leg else run_out
            leaving, a = follow(airspace, leg, a + airspace.local_rows(path), share)
            cells += leaving
        arriving: list[Array] = []
        if section is sections[-1] and is_moving(after):
            run_up = airspace.local_rows(braking_path(after, limits, backwards=True))
            arriving, b = follow(airspace, leg, b + run_up, _STOP)
        outcome, corners = way_between(airspace.space([a, b], leg), a, b, deadline)
        if outcome != Outcome.FOUND:
            raise no_way(airspace, leg, section.cell, a, b, outcome, deadline)
        cover(airspace, corners, cells)
        cells += reversed(arriving)
