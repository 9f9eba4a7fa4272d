"""Problems that are known to have a plan, many of them from a start in full motion."""

import os

from support import oracle
from support.known_flights import around_a_flight

from bilevel_planner import NoPlanFound, Problem, plan


def test_problems_around_known_flights_are_planned_at_no_more_cost():
    """At most 1% are given up, and 1% cost over 5% more. KNOWN_FLIGHTS sets their number."""
    count, given_up, costlier = int(os.environ.get("KNOWN_FLIGHTS", 100)), [], []
    for seed in range(count):
        data, known = around_a_flight(seed)
        problem = Problem.from_dict(data)
        try:
            result = plan(problem)
        except NoPlanFound as error:
            assert not error.impossible, (seed, error)
            given_up.append(seed)
            continue
        assert oracle.faults(problem.to_dict(), result.to_dict()) == [], seed
        if result.cost > 1.05 * known:
            costlier.append(seed)
    print(f"of {count}, given up: {given_up}; over 5% costlier: {costlier}")
    assert max(len(given_up), len(costlier)) <= 0.01 * count
