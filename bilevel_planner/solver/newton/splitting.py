"""Split the pieces that hold a solution back."""

from __future__ import annotations

import math

import numpy as np

from bilevel_planner.array_types import Array, Flags
from bilevel_planner.flatness import flat_outputs, motion_of
from bilevel_planner.limits import GRAVITY
from bilevel_planner.solver.newton.draft import Draft, sample_times, with_knots_at
from bilevel_planner.solver.newton.records import LEAST_DURATION, NONE
from bilevel_planner.solver.newton.space import Space

_AT_REST = 1e-9  # a derivative this small is rounding
_SAMPLES = 48  # of each piece
_UNSAMPLED = 6e-4  # of a limit: about how far a peak can lie above the samples
_LEAST_CAUTION, _MOST_CAUTION = 0.003, 0.03  # a piece that needs more is split as well
_GRADING = 4.0  # a piece that is twice this much longer than a neighbour is cut near that neighbour
_LEAD = 0.25  # the share of a piece that is cut off beside a stop in motion
_SHORTEST_LEAD = 2e-3  # s
_LEAST_MIDDLE = 0.2  # of a piece, between two cuts
_NEAR_A_PASS = 0.4  # of its distance from a knot; a cut this near a pass is made at that pass


def _is_moving_stop(draft: Draft) -> Flags:
    is_given = (abs(draft.states) > _AT_REST) & ~draft.free_axes()
    return np.count_nonzero(is_given[:, 1:], axis=(1, 2)) > 0


def tightened(space: Space, draft: Draft) -> Draft:
    """Return the draft with body rate and least thrust tightened where its curve breaks them.

    They are not convex, so keeping them at the control points does not keep them in between. A
    piece that was tightened before is split too. Beside a stop in motion, which may itself be at
    the limit, it is only split.
    """
    draft, excess, moves = draft.part(), _excess(space, draft), _is_moving_stop(draft)
    cautions, is_beside_stop = draft.knots["caution"][:-1], moves[:-1] | moves[1:]
    is_broken = excess > -_UNSAMPLED
    is_split = is_broken & (is_beside_stop | (cautions > 0) | (excess > _MOST_CAUTION))
    more = 2 * excess.clip(0, _MOST_CAUTION) + _LEAST_CAUTION
    cautions += more * (is_broken & ~is_beside_stop)
    return with_splits(space, draft, is_split) or draft


def _excess(space: Space, draft: Draft) -> Array:
    """Return the share by which each piece's samples break body rate or least thrust."""
    problem, curve = space.problem, draft.curve(space.problem.continuity)
    flat = flat_outputs(curve, sample_times(curve, np.linspace(0, 1, _SAMPLES)))
    motion = motion_of(flat, problem.drag)
    rates = np.linalg.norm(motion.body_rates[..., :2], axis=-1)
    excess = rates / (problem.limits.body_rate or math.inf) - 1
    if least := problem.limits.thrust_min:
        excess = np.maximum(excess, (least - motion.thrust) / min(least, GRAVITY - least))
    return excess.max(axis=1)


def with_splits(space: Space, draft: Draft, is_chosen: Flags) -> Draft | None:
    """Return the same curve with the chosen pieces split, or None if they are all too short.

    A stop in motion fixes the first control points beside it, which only a short piece keeps near
    the curve. So a piece there is cut close to that stop.
    """
    durations, clock = draft.durations, draft.knot_times()
    moves = _is_moving_stop(draft)
    padded = np.pad(durations, 1, constant_values=np.inf)
    offsets = []
    for neighbours, is_moving in ((padded[:-2], moves[:-1]), (padded[2:], moves[1:])):
        offset = np.where(is_moving, _LEAD * durations, _GRADING * neighbours)
        offsets.append(np.where(offset < 0.5 * durations, offset, np.nan))
    least = np.where(moves[:-1] | moves[1:], _SHORTEST_LEAD, LEAST_DURATION)
    middles = np.where(np.isnan(offsets).all(axis=0), 0.5 * durations, np.nan)
    cuts = np.column_stack([offsets[0], middles, durations - offsets[1]])
    is_kept = is_chosen[:, None] & (np.minimum(cuts, durations[:, None] - cuts) >= least[:, None])
    is_kept[:, 2] &= ~(cuts[:, 2] - cuts[:, 0] < _LEAST_MIDDLE * durations)
    if not is_kept.any():
        return None
    pieces = np.nonzero(is_kept)[0]
    times, stops = clock[pieces] + cuts[is_kept], np.full(len(pieces), NONE)
    if len(draft.passes):
        pass_times = draft.pass_times()
        nearest = np.maximum.accumulate(pass_times[:-1]).searchsorted(times)
        reach = _NEAR_A_PASS * np.minimum(times - clock[pieces], clock[pieces + 1] - times)
        is_near = (abs(pass_times[nearest] - times) < reach) & (np.diff(nearest, prepend=NONE) > 0)
        times[is_near] = pass_times[nearest[is_near]]
        stops[is_near] = draft.passes["stop"][nearest[is_near]]
    return with_knots_at(draft, draft.curve(space.problem.continuity), times, stops)
