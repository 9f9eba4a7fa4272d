"""Free the passes that are stranded beside a knot at rest.

The curve creeps there, and may at first go the wrong way. A pass that has slid to that spot is at a
local minimum of its distance, and would bend the flight to meet it rather than slide on.
"""

from __future__ import annotations

from bilevel_planner.compiled.jit import inner
from bilevel_planner.compiled.simd import least_of, load
from bilevel_planner.solver.newton.geometry import between, norm, plus, point_of, set_point
from bilevel_planner.solver.newton.kernels.points import basis_at, combined, point_at
from bilevel_planner.solver.newton.kernels.workspace import Workspace

_BESIDE = 0.2  # of the piece
_HOP, _HOPS = 0.05, 6


@inner
def free_stranded_passes(work: Workspace) -> bool:
    """Move each such pass that is missed to a nearer sample. Return whether any moved."""
    now, size, has_moved = work.now, work.tables.size, False
    for piece in range(len(now.durations) if len(work.passes) else 0):
        knot = now.variables[piece * size :]
        for site in range(work.first_sites[piece], work.first_sites[piece + 1]):
            record, fraction = work.sites[site], now.fractions[site]
            is_early, is_late = fraction < _BESIDE, fraction > 1 - _BESIDE
            hop = _HOP * ((is_early and record.least > 0) - (is_late and record.most < 1))
            if not (hop and least_of(load(now.slacks, (record.first_row, 0))) < 0):
                continue
            nearest = norm(between(point_of(record), point_at(now.points, site)))
            for _ in range(_HOPS):
                fraction += hop
                offset = combined(now.columns[3 * piece :], basis_at(work.tables, 0, fraction, 1.0))
                miss = norm(
                    between(point_of(record), plus((knot[0], knot[1], knot[2]), offset, 1.0))
                )
                if miss < nearest:
                    nearest, now.fractions[site], has_moved = miss, fraction, True
                    set_point(work.slides[site], (0.0, 0.0, 0.0))  # or it would slide back
    return has_moved
