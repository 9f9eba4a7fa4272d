"""What each piece of the present iterate says about the mesh."""

from __future__ import annotations

import math

from bilevel_planner.array_types import Indices
from bilevel_planner.compiled.jit import inlined, kernel
from bilevel_planner.compiled.simd import WIDTH, least_of, load, sum_of
from bilevel_planner.compiled.structs import first_struct
from bilevel_planner.solver.newton.geometry import dot
from bilevel_planner.solver.newton.kernels.constraints import PASS_LEEWAY
from bilevel_planner.solver.newton.kernels.points import triple
from bilevel_planner.solver.newton.kernels.tables import Family
from bilevel_planner.solver.newton.kernels.workspace import LIMITS, PASSES, Workspace
from bilevel_planner.solver.newton.records import Records, record_type

DIAGNOSIS = record_type(
    slack=float,  # the least of its constraints
    energy=float,
    waste=float,  # about how much of the cost more knots in it would save
)
_YAWS = int(Family.YAW)
_CAUTION = 0.25  # of the second difference of control points: about how far out the middle one lies
# How much of its energy a piece must spend again, to ride a limit more closely.
_ENERGY_GROWTH = 2.0


@inlined
def _row_figures(work: Workspace, row: int) -> tuple[float, float, float]:
    """Return a row's summed multipliers, the cost of its caution, and its mean slack up to 1."""
    slacks, relaxed = work.now.slacks[row], work.now.relaxed[row]
    pressure = caution = room = 0.0
    for lane in range(WIDTH):
        room += min(relaxed[lane], 1.0) / WIDTH
        if work.slack_steps[row, lane]:  # a point that a stop fixes holds nothing back
            middle = min(max(lane, 1), WIDTH - 2)
            push = work.weight * max(1 / relaxed[lane] - 1, 0.0)
            bend = slacks[middle - 1] - 2 * slacks[middle] + slacks[middle + 1]
            pressure, caution = pressure + push, caution + push * max(_CAUTION * bend, 0.0)
    return pressure, caution, room


@kernel
def diagnose(arena: Indices, pieces: Records) -> float:
    """Fill in a record for each piece, and return the whole waste.

    A piece wastes cost in two ways, and the multipliers say how much. Its control points lie
    further out than its curve. And a limit that holds it back at one instant may leave it room at
    others, which is worth using if that takes little energy.
    """
    work, whole = first_struct(arena, Workspace), 0.0
    families, weights = work.tables.site_families, work.tables.energy_weights
    for piece in range(len(pieces)):
        first, least, waste, pressure, energy = work.first_sites[piece], math.inf, 0.0, 0.0, 0.0
        early = late = 1.0  # the room that the tightest limit leaves in each half
        for site in range(first, work.first_sites[piece + 1]):
            record, own = work.sites[site], site - first
            if own < len(families):
                residuals = triple(work.now.points, site, 0)
                energy += weights[own] * sum_of(dot(residuals, residuals))
            for row in range(record.first_row, record.last_row):
                slack = least_of(load(work.now.slacks, (row, 0)))
                least = min(least, slack + PASS_LEEWAY * (record.group == PASSES))
                if slack < 1 and own < len(families):
                    push, caution, room = _row_figures(work, row)
                    waste += caution
                    if record.group == LIMITS and families[own] != _YAWS:
                        pressure += push
                        is_early = own == 0 or families[own - 1] != families[own]
                        early = min(early, room) if is_early else early
                        late = late if families[own + 1] == families[own] else min(late, room)
        waste += max(0.5 * (early + late) * pressure - _ENERGY_GROWTH * energy, 0.0)
        pieces[piece].slack, pieces[piece].energy, pieces[piece].waste = least, energy, waste
        whole += waste
    return whole
