"""`newton` does not lose to the best of the paper's methods, on problems unlike its experiments."""

import os

import numpy as np

from bilevel_planner import Descent, Problem, plan

HARD = 128, 280, 433, 488  # their optima have a very short piece, or loop from a moving start


def mixed_problem(seed):
    """Return legs of very unequal lengths, with exact points, cubes, holds and moving ends."""
    rng = np.random.default_rng([5, seed])
    legs = rng.integers(2, 9)
    steps = rng.normal(size=(legs, 3)) * 10 ** rng.uniform(-0.8, 0.8, (legs, 1))
    stops = [{"position": point} for point in np.vstack([[0, 0, 0], steps.cumsum(0)])]
    for stop in stops[1:-1]:
        if rng.random() < 0.6:
            stop["region"] = {"center": stop["position"], "size": rng.uniform(0.1, 1.5, 3)}
        if rng.random() < 0.1:
            stop["hold"] = 0.5
    for stop in (stops[0], stops[-1]):
        if rng.random() < 0.3:
            stop["velocity"] = rng.normal(size=3)
    derivative, pace = rng.choice([3, 4]), rng.uniform(1, 3) * legs + 4
    timing = (
        {"total_time": pace} if rng.random() < 0.6 else {"time_weight": 10 ** rng.uniform(0, 3)}
    )
    objective = {"derivative": derivative, "continuity": derivative - rng.integers(2), **timing}
    return Problem(stops[0], stops[-1], waypoints=stops[1:-1], objective=objective)


def test_newton_is_no_costlier_than_sun():
    """MIXED_PROBLEMS sets their number."""
    count, ratios = int(os.environ.get("MIXED_PROBLEMS", 30)), {}
    for seed in {*range(count), *HARD}:
        problem = mixed_problem(seed)
        ratios[seed] = plan(problem).cost / plan(problem, "sun", descent=Descent()).cost
    costlier = {seed: round(ratio, 3) for seed, ratio in ratios.items() if ratio > 1.002}
    print(f"of {count}, costlier than sun by over 0.2%: {costlier}")
    assert len(costlier) <= count // 300
