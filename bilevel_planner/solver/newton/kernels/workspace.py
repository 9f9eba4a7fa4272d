"""Everything that a Newton step reads and writes, in one block of memory."""

from __future__ import annotations

from typing import Annotated

import numpy as np

from bilevel_planner.array_types import Indices
from bilevel_planner.compiled.jit import inner
from bilevel_planner.compiled.simd import WIDTH
from bilevel_planner.compiled.structs import Floats, Ints, Matrix, Struct, new, zeros
from bilevel_planner.solver.newton.kernels.tables import COLUMNS, POWERS, SUM_ROWS, Tables
from bilevel_planner.solver.newton.records import KNOT, PASS, Records, record_type

SPACE, LIMITS, PASSES, GROUPS = range(4)
"""Sites come in groups, each with a width of its own by which its barrier is relaxed."""

# A piece's sites are those of the tables, and then its *point sites*: a knot that lies in a set, or
# a pass. A point site holds one point in all eight lanes, and its rows have a face in each lane.
SITE = record_type(
    first_row=int,
    last_row=int,
    weight=float,  # of its barrier, relative to the others'
    group=int,  # SPACE, LIMITS or PASSES
    # The rest is for point sites.
    order=int,  # of the derivative that it is a value of
    index=int,  # among the draft's passes, or NONE
    slides=bool,
    least=float,  # the range of its fraction
    most=float,
    x=float,  # a point well inside its region
    y=float,
    z=float,
)
ROW = record_type(kind=int, line=int)
# A sliding pass's fraction u is eliminated from the Newton system. With the pass's tangent
# v = ∂x/∂u, force f and curvature W, a change dx in its point gives du = −(drift + follow·dx).
SLIDE = record_type(
    vx=float,
    vy=float,
    vz=float,
    x=float,  # follow = W·v / (v·W·v)
    y=float,
    z=float,
    drift=float,  # v·f / (v·W·v)
    step=float,  # du
)

_FLOAT, _INT = np.dtype(float), np.dtype(np.int64)


class Iterate(Struct):
    """A value of every unknown, and what follows from it."""

    variables: Floats  # knot after knot; the times' places are unused
    durations: Floats
    fractions: Floats  # [site]
    columns: Matrix  # [3·piece + axis, column]: Z
    factors: Matrix  # [piece, power]: T^(−power/2)
    points: Matrix  # [site, 8·axis + lane]
    slacks: Matrix  # [row, lane]
    relaxed: Matrix  # the positive slacks that the relaxed barrier puts in their place
    cost: float
    barrier: float  # the sum of the barrier's terms, before its weight
    repulsion: float  # likewise for the durations' repulsion from zero, before the price
    gap: float  # the duality gap, before the barrier's weight
    least_slacks: Floats  # [group]


class Workspace(Struct):
    tables: Tables
    time_weight: float
    # The draft, into which the best iterate is written.
    states: Annotated[Records, np.float64, 3]
    knots: Annotated[Records, KNOT, 1]
    passes: Annotated[Records, PASS, 1]
    best_cost: float  # infinite until an iterate is feasible
    # The constraints.
    first_sites: Ints  # [piece], and the end of the last
    sites: Annotated[Records, SITE, 1]
    rows: Annotated[Records, ROW, 1]
    lines: Matrix
    free: Floats  # [variable]: 1 if it may move
    orders: Ints  # [variable]: the power of time by which it shrinks as its pieces stretch
    # The merit function of the moment.
    weight: float
    widths: Floats  # [group]
    price: float
    # The search.
    is_lower_level: int  # whether the step keeps the durations and the passes' fractions
    now: Iterate
    trial: Iterate
    duals: Matrix  # [row, lane]
    damping: Floats  # [piece]: curvature added in log T
    reach: float  # how many Newton steps the line search tries first
    # The Newton system. A row holds the columns of its own knot and then of the next.
    hessian: Matrix  # and then its upper factor
    lower: Matrix  # the lower factor's columns of the same knot
    pivots: Floats  # their inverses; 0 for a variable that stays put
    gradient: Floats
    scales: Matrix  # [piece, variable]: from the variable to Z or log T; 0 if it is not free
    slopes: Matrix  # the points' derivatives by log T
    slides: Annotated[Records, SLIDE, 1]  # [site]
    pulls: Floats  # [piece]: the merit's derivative by log T
    # The step.
    step: Floats
    correction: Floats
    stretches: Floats  # [piece]: the change in log T
    point_steps: Matrix
    slack_steps: Matrix
    # For one piece at a time.
    column_steps: Matrix
    forces: Matrix  # [site, 8·row + lane]: ∂merit/∂point, then its derivative by log T
    curvatures: Matrix  # [slot, 8·pair of axes + lane]
    sums: Matrix
    scratch: Floats


@inner
def _new_iterate(arena: Indices, variables: int, pieces: int, sites: int, rows: int) -> Iterate:
    iterate = new(arena, Iterate)
    if arena[0] < len(arena):
        iterate.least_slacks = zeros(arena, (GROUPS,), _FLOAT)
        iterate.variables = zeros(arena, (variables,), _FLOAT)
        iterate.durations = zeros(arena, (pieces,), _FLOAT)
        iterate.fractions = zeros(arena, (sites,), _FLOAT)
        iterate.columns = zeros(arena, (3 * pieces, COLUMNS), _FLOAT)
        iterate.factors = zeros(arena, (pieces, POWERS), _FLOAT)
        iterate.points = zeros(arena, (sites, 3 * WIDTH), _FLOAT)
        iterate.slacks = zeros(arena, (rows, WIDTH), _FLOAT)
        iterate.relaxed = zeros(arena, (rows, WIDTH), _FLOAT)
    return iterate


@inner
def allocate(arena: Indices, work: Workspace, sites: int, rows: int, lines: int) -> None:
    """Cut the workspace's arrays from the arena. They are usable only if it was long enough."""
    tables, pieces = work.tables, len(work.knots) - 1
    size, own_sites = tables.size, len(tables.site_families)
    count, width = (pieces + 1) * size, (size + WIDTH - 1) // WIDTH * 2 * WIDTH
    work.now = _new_iterate(arena, count, pieces, sites, rows)
    work.trial = _new_iterate(arena, count, pieces, sites, rows)
    work.widths = zeros(arena, (GROUPS,), _FLOAT)
    work.first_sites = zeros(arena, (pieces + 1,), _INT)
    work.sites = zeros(arena, (sites,), SITE)
    work.rows = zeros(arena, (rows,), ROW)
    work.lines = zeros(arena, (lines, WIDTH), _FLOAT)
    work.free = zeros(arena, (count,), _FLOAT)
    work.orders = zeros(arena, (count,), _INT)
    work.duals = zeros(arena, (rows, WIDTH), _FLOAT)
    work.damping = zeros(arena, (pieces,), _FLOAT)
    work.hessian = zeros(arena, (count, width), _FLOAT)
    work.lower = zeros(arena, (count, width // 2), _FLOAT)
    work.pivots = zeros(arena, (count,), _FLOAT)
    work.gradient = zeros(arena, (count + width,), _FLOAT)
    work.scales = zeros(arena, (pieces, 2 * size), _FLOAT)
    work.slopes = zeros(arena, (sites, 3 * WIDTH), _FLOAT)
    work.slides = zeros(arena, (sites,), SLIDE)
    work.pulls = zeros(arena, (pieces,), _FLOAT)
    work.step = zeros(arena, (count + width,), _FLOAT)
    work.correction = zeros(arena, (count,), _FLOAT)
    work.stretches = zeros(arena, (pieces,), _FLOAT)
    work.point_steps = zeros(arena, (sites, 3 * WIDTH), _FLOAT)
    work.slack_steps = zeros(arena, (rows, WIDTH), _FLOAT)
    work.column_steps = zeros(arena, (3, COLUMNS), _FLOAT)
    work.forces = zeros(arena, (own_sites + 1, 6 * WIDTH), _FLOAT)
    work.curvatures = zeros(arena, (tables.couplings[-1, 0] + 2, 6 * WIDTH), _FLOAT)
    work.sums = zeros(arena, (SUM_ROWS, tables.products.shape[1]), _FLOAT)
    work.scratch = zeros(arena, (tables.products.shape[1] + 2 * COLUMNS,), _FLOAT)
