"""`heading: forward`: cut a solved path finer, and fix yaw along it at the knots."""

from __future__ import annotations

import math

import numpy as np

from bilevel_planner.array_types import Array, Indices
from bilevel_planner.solver.newton.draft import Draft, sample_times, with_knots_at
from bilevel_planner.solver.newton.interior_point import InteriorPointRun
from bilevel_planner.solver.newton.records import POSITION
from bilevel_planner.solver.newton.refinement import Refinement
from bilevel_planner.solver.newton.space import Space
from bilevel_planner.solver.newton.yaw import given_yaws, set_yaw
from bilevel_planner.trajectory import Trajectory

_PATH_SHARE = 0.6  # of the budget
_HASTES = (0.0, 0.5, 1.5)
_SAMPLES = 16  # of each piece
_TURN = 0.3  # rad of heading that one piece may cover
_BRIEFEST = 0.25  # s; no piece is cut shorter
_MOST_PARTS = 8
_BRISK_RATE = 1.5  # rad/s; for timing a turn where there is no limit
_LEAST_SLOPE = 0.6  # ground speed over vertical speed, below which the flight counts as vertical
# A run over the ground is only a swing if it is under both this many metres and this share of the
# flight's size.
_LEAST_RUN, _RUN_SHARE = 1.0, 0.2
_LEAST_SPEED = 1e-3  # m/s; a slower knot takes the heading of the next sample
_ROOM_TO_TURN = 3  # parts of a piece beside a given yaw or a vertical leg
_PEAK_RATE, _PEAK_ACCELERATION = 1.5, 6.0  # of a cubic turn by one radian in one second
_SAME = 2e-3  # rad; nearer headings count as one


def solve_facing_forward(refinement: Refinement, draft: Draft, is_warm: bool) -> InteriorPointRun:
    """Solve the path, and then add yaw, leaving out the sharpest turns if time is short."""
    with refinement.budget.limited_to(_PATH_SHARE):
        path = refinement.solve(draft, is_warm)
    for haste in _HASTES if path.feasible else ():
        run = refinement.solve(_facing_forward(refinement.space, path.draft, haste))
        if run.feasible:
            run.converged &= path.converged
            return run
    path.converged = False  # if it is sound, it does not face forward
    return path


def _facing_forward(space: Space, solved: Draft, haste: float) -> Draft:
    """Return a draft of the same path whose knots face along it. Vertical legs hold their heading.

    Solving it again retimes the path where the yaw limits need that. A knot is left free if facing
    forward there takes more than 1/haste times the time that there is now.
    """
    curve = solved.curve(space.problem.continuity)
    grid = sample_times(curve, (np.arange(_SAMPLES) + 0.5) / _SAMPLES).ravel()
    headings = _headings(curve, grid)
    times = _cuts(space, solved, headings)
    draft = with_knots_at(solved, curve, times)
    clock = draft.knot_times()
    after = np.searchsorted(grid, clock).clip(1, len(grid) - 1)
    velocities = draft.states[:, 1, :2] @ [1, 1j]
    wanted = np.where(abs(velocities) > _LEAST_SPEED, np.angle(velocities), headings[after])
    wanted[np.isnan(headings[after]) | np.isnan(headings[after - 1])] = np.nan
    draft.free[:, 0, POSITION] = False
    set_yaw(space, draft, *_targets(space, draft, wanted, haste))
    return draft


def _headings(curve: Trajectory, times: Array) -> Array:
    """Return the direction of travel at some times, or NaN where it has none over the ground."""
    positions, velocities = curve(times), curve(times, 1)
    over_ground = velocities[:, :2] @ [1, 1j]
    is_level = abs(over_ground) > _LEAST_SLOPE * abs(velocities[:, 2])
    reverses = (over_ground[1:] * over_ground[:-1].conj()).real < 0
    runs = np.append(0, np.cumsum((is_level[1:] != is_level[:-1]) | reverses))
    steps = np.append(0.0, abs(np.diff(positions[:, :2] @ [1, 1j])))
    lengths = np.bincount(runs, steps * is_level)
    size = max(lengths.sum(), 0.5 * np.ptp(positions[:, 2]), _LEAST_SPEED)
    is_long = lengths > min(_LEAST_RUN, _RUN_SHARE * size)
    return np.where(is_level & is_long[runs], np.angle(over_ground), np.nan)


def _cuts(space: Space, solved: Draft, headings: Array) -> Array:
    """Return the times of knots to add, so that no piece turns far."""
    turns = np.nan_to_num(abs(np.angle(np.exp(1j * np.diff(headings, append=headings[-1])))))
    wanted = np.ceil(turns.reshape(-1, _SAMPLES).sum(axis=1) / _TURN)
    is_known = ~np.isnan(headings).reshape(-1, _SAMPLES)
    is_beside = np.zeros(len(solved.knots), bool)  # a given yaw, from which it needs room to turn
    is_beside[given_yaws(space, solved)[0]] = True
    needs_room = is_beside[:-1] | is_beside[1:] | (is_known.any(axis=1) & ~is_known.all(axis=1))
    wanted[needs_room] = np.maximum(wanted[needs_room], _ROOM_TO_TURN)
    parts = np.clip(np.minimum(wanted, solved.durations // _BRIEFEST), 1, _MOST_PARTS).astype(int)
    pieces = np.arange(len(parts)).repeat(parts - 1)
    numbers = np.arange(len(pieces)) - np.searchsorted(pieces, pieces) + 1
    return solved.knot_times()[pieces] + solved.durations[pieces] * numbers / parts[pieces]


def _targets(space: Space, draft: Draft, wanted: Array, haste: float) -> tuple[Indices, Array]:
    """Return the knots at which yaw is fixed, and its values. Given yaws overrule the path's."""
    given_knots, given_angles = given_yaws(space, draft)
    given = dict(zip(given_knots.tolist(), given_angles.tolist(), strict=True))
    clock = draft.knot_times()
    targets: dict[int, float] = {}
    last, waiting = None, list(given)[::-1]
    for knot, heading in enumerate(wanted.tolist()):
        if knot in given:
            targets[last := waiting.pop()] = given[knot]
        elif not math.isnan(heading):
            neighbours = [(last, targets[last])] if last is not None else []
            neighbours += [(waiting[-1], given[waiting[-1]])] if waiting else []
            near = neighbours[0][1] if neighbours else heading
            turn = math.remainder(heading - near, math.tau)
            yaw = near + (turn if abs(turn) > _SAME else 0.0)
            if all(
                _turning_time(space, yaw - angle) * (1 if other in given else haste)
                <= abs(clock[knot] - clock[other])
                for other, angle in neighbours
            ):
                targets[last := knot] = yaw
    return np.array(list(targets), np.int64), np.array(list(targets.values()))


def _turning_time(space: Space, angle: float) -> float:
    """Return about how long a turn takes in the midst of others, with no need to rest."""
    limits = space.problem.limits
    return max(
        _PEAK_RATE * abs(angle) / (limits.yaw_rate or _BRISK_RATE),
        math.sqrt(_PEAK_ACCELERATION * abs(angle) / (limits.yaw_acceleration or math.inf)),
    )
