"""The paper's claims, each with what was measured and the verdict that follows from it."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from benchmarks.paper import experiments, published
from benchmarks.paper.experiments import SIDES, SLALOM_SIDES, Results
from benchmarks.paper.measure import TOTAL
from benchmarks.problems import PAPER_SIZES
from benchmarks.report import figure, table
from bilevel_planner import Descent

_OWN = ("Experiment 1", "Experiment 2", "Experiment 3")
_LINEAR = 1.25  # the largest power of N that still counts as linear, given the noise
_STEADY = 0.8  # of an earlier rate of growth; a cubic keeps under half


class Claim(NamedTuple):
    claim: str
    paper: str
    here: str
    parts: tuple[bool, ...]

    @property
    def verdict(self) -> str:
        return "Held" if all(self.parts) else "Held in part" if any(self.parts) else "Did not hold"


def claims(results: Results) -> str:
    found = [*_speed(results), *_growth(results), *_quality(results)]
    rows = [[c.claim, c.paper, c.here, f"**{c.verdict}**"] for c in found]
    return table(["Claim", "Paper", "Here", "Verdict"], rows)


def newton(results: Results) -> str:
    """Return how often another method beat `newton`, and whether a local optimum explains it."""
    own = [c for name in _OWN for c in results.families[name]]
    found = [c for family in results.families.values() for c in family]
    beaten = [c for c in found if c.beaten]
    text = (
        f"Another method is cheaper than `newton` by over 0.1% on {sum(c.beaten for c in own)} of "
        f"the experiments' {len(own)} problems, and on {len(beaten)} of all {len(found)}."
    )
    if beaten:
        text += (
            f" In {sum(not c.unexplained for c in beaten)} of those, `newton` matches the cheaper "
            "plan when it starts from it, as it would if that lay in another local optimum."
        )
    return text


def _span(values: list[float]) -> str:
    return f"{figure(min(values))} to {figure(max(values))}"


def _speed(results: Results) -> Iterator[Claim]:
    cubes, slalom, dynamic = results.cubes, results.slalom, results.dynamic.runs
    leads = [cubes[side, "sun"].total / cubes[side, "gradient"].total for side in SIDES]
    leads.append(dynamic["sun"].total / dynamic["gradient"].total)
    papers = [*published.TWO_WAYPOINTS.values(), published.DYNAMIC]
    yield Claim(
        "A whole plan is faster with Algorithm 1 (experiments 1 and 3)",
        f"{_span([p.milliseconds[0] / p.milliseconds[1] for p in papers])} times",
        f"{_span(leads)} times",
        tuple(lead > 1 for lead in leads),
    )
    pairs = [
        (slalom[side, count, "sun"], slalom[side, count, "gradient"])
        for side in SLALOM_SIDES
        for count in PAPER_SIZES
    ]
    laps = [sun.iteration / ours.iteration for sun, ours in pairs]
    wholes = [sun.total / ours.total for sun, ours in pairs]
    yield Claim(
        "It is faster on the slalom, from 1 to 10 waypoints",
        "Its lead grows with their number",
        f"{_span(laps)} times an iteration; {_span(wholes)} times a plan",
        tuple(lead > 1 for lead in laps + wholes),
    )
    sun, ours = (results.two.stages[method].laps for method in ("sun", "gradient"))
    stages = ("Solve the QP", TOTAL)
    qp, total = (sun[stage].mean() - ours[stage].mean() for stage in stages)
    paper = [
        (slow or 0) - fast for slow, fast in map(published.TWO_WAYPOINT_STAGES.__getitem__, stages)
    ]
    yield Claim(
        "The gap in an iteration comes mainly from the QP",
        f"{paper[0] / paper[1]:.0%} of it",
        f"{qp / total:.0%} of it",
        (qp > total / 2,),
    )
    yield Claim(
        "Its iterations vary less in time",
        "±0.47 ms against ±17.92",
        f"±{ours[TOTAL].std():.2g} ms against ±{sun[TOTAL].std():.2g}",
        (ours[TOTAL].std() < sun[TOTAL].std(),),
    )


def _growth(results: Results) -> Iterator[Claim]:
    side, ten, most = SLALOM_SIDES[0], PAPER_SIZES[-1], experiments.COUNTS[-1]
    power = experiments.power_law(results, side, "gradient", (most, *experiments.LONG_COUNTS)).b
    line = experiments.Fit("linear", *published.FITS["gradient"]["linear"])
    yield Claim(
        "An iteration of Algorithm 1 grows linearly",
        f"{line(ten):.0f} ms at {ten} waypoints",
        f"{figure(results.slalom[side, ten, 'gradient'].iteration)} ms at {ten}, mostly fixed "
        f"overhead; N^{power:.2f} from {most} to {experiments.LONG_COUNTS[-1]:,}",
        (power < _LINEAR,),
    )
    counts = experiments.COUNTS[-5::2]
    logs = np.log([results.slalom[side, count, "sun"].iteration for count in counts])
    early, late = (np.diff(logs) / np.diff(counts)).tolist()
    law = experiments.power_law(results, side, "sun", experiments.COUNTS[-4:])
    yield Claim(
        "An iteration of `sun` grows exponentially, so at a steady rate",
        f"At a rate of {published.FITS['sun']['exponential'][1]} a waypoint, from 1 to {ten}",
        f"The rate is {early:.3f} from {counts[0]} to {counts[1]}, then {late:.3f} up to {most}; "
        f"N^{law.b:.1f} fits from {experiments.COUNTS[-4]} on, with R² = {law.r_squared:.3f}",
        (late > _STEADY * early,),
    )


def _quality(results: Results) -> Iterator[Claim]:
    stated = ("0.98 to 1.01", "Under 1.2", "1.03")
    for name, paper in zip(_OWN, stated, strict=True):
        ratios = [c.costs["gradient"] / c.costs["sun"] for c in results.families[name]]
        yield Claim(
            f"Its cost is similar to `sun`'s, taken as within 20% ({name.lower()})",
            f"{paper} times",
            f"{_span(ratios) if len(ratios) > 1 else figure(ratios[0])} times",
            tuple(ratio <= 1.2 for ratio in ratios),
        )
    small, middle, large = (results.cubes[side, "gradient"].plan.cost for side in SIDES)
    costs = [result.cost[1] for result in published.TWO_WAYPOINTS.values()]
    yield Claim(
        "Larger cubes lower the cost",
        f"−{1 - costs[1] / costs[0]:.0%} at 0.9 m, then −{1 - costs[2] / costs[1]:.0%} at 1.2 m",
        f"−{1 - middle / small:.0%}, then −{1 - large / middle:.0%}",
        (small > middle > large,),
    )
    saving = results.cubes[SIDES[1], "sun"].total / results.cubes[SIDES[0], "sun"].total
    times = [result.milliseconds[0] for result in published.TWO_WAYPOINTS.values()]
    yield Claim(
        "Larger cubes shorten `sun`'s time, taken as by a fifth or more",
        f"{times[1] / times[0]:.2f} times as long at 0.9 m",
        f"{saving:.2f} times",
        (saving < 0.8,),
    )
    usual, grid = Descent(), results.grid
    excess = grid[usual.spatial_step, usual.temporal_step].plan.cost
    excess /= min(run.plan.cost for run in grid.values())
    yield Claim(
        "α₁ = 0.2 and α₂ = 0.08 lose little cost, taken as under 10%",
        "Chosen from a grid",
        f"{excess - 1:.1%} over the grid's best",
        (excess < 1.1,),
    )
