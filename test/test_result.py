import json
import math
from dataclasses import replace

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from bilevel_planner import InvalidProblem, Plan, Trajectory

PIECE = {"duration": 2.0, "x": [0.0, 1.5], "y": [0.0], "z": [1.0, 0.0, -0.25], "yaw": [0.0]}
STORED = {
    "version": 1,
    "status": "optimal",
    "method": "newton",
    "cost": 12.5,
    "time_weight": 3.0,
    "duration": 4.0,
    "iterations": 14,
    "solve_seconds": 0.002,
    "waypoint_times": [2.0],
    "pieces": [PIECE, PIECE],
}


def test_axes_of_different_degrees_are_padded():
    result = Plan.from_dict(STORED)
    assert result.trajectory(1.0).tolist() == [1.5, 0, 0.75, 0]
    assert result.duration == 4
    assert result.to_dict()["pieces"][0]["y"] == [0, 0, 0]
    assert result.to_dict() | {"pieces": STORED["pieces"]} == STORED


@settings(max_examples=50, deadline=None, derandomize=True)
@given(
    arrays(float, 3, elements=st.floats(1e-9, 1e6)),
    arrays(float, (3, 4, 6), elements=st.floats(allow_nan=False, allow_infinity=False)),
)
def test_a_plan_survives_json_bit_for_bit(durations, coefficients):
    result = replace(Plan.from_dict(STORED), trajectory=Trajectory(durations, coefficients))
    again = Plan.from_dict(json.loads(json.dumps(result.to_dict())))
    assert again == result
    assert again.trajectory.coefficients.tobytes() == coefficients.tobytes()


def test_the_cost_history_is_neither_stored_nor_compared():
    result = replace(Plan.from_dict(STORED), cost_history=(3.0, 2.0))
    assert "cost_history" not in result.to_dict()
    assert result == Plan.from_dict(STORED)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"version": 2, "colour": "red"}, "version: .*newer release"),
        ({"status": "fine"}, "status: must be one of optimal, feasible"),
        ({"method": 3}, "method: expected a name"),
        ({"cost": math.nan}, "cost: must be finite"),
        ({"cost": None}, "cost: is required"),
        ({"iterations": 1.5}, "iterations: expected a whole number"),
        ({"duration": 5}, "duration: is 5 s, but the pieces last 4 s"),
        ({"waypoint_times": ["2"]}, r"waypoint_times\[0\]: expected a number"),
        ({"pieces": []}, "pieces: is empty"),
        ({"pieces": [PIECE, PIECE | {"duration": 0}]}, r"pieces\[1\].duration: must be positive"),
        ({"pieces": [PIECE | {"x": []}]}, r"pieces\[0\].x: has no coefficients"),
        ({"pieces": [PIECE | {"x": [0] * 17}]}, r"pieces\[0\].x: has 17 entries; the limit is 16"),
        ({"pieces": [PIECE | {"z": [1, math.inf]}]}, r"pieces\[0\].z\[1\]: must be finite"),
        ({"peices": []}, "peices: unknown key; did you mean 'pieces'"),
    ],
)
def test_a_bad_plan_is_refused_by_name(change, message):
    with pytest.raises(InvalidProblem, match=message):
        Plan.from_dict(STORED | change)
