"""The paper's own figures. Each pair is the compared method (`sun`), then Algorithm 1."""

from __future__ import annotations

from typing import NamedTuple


class Result(NamedTuple):
    cost: tuple[float, float]
    milliseconds: tuple[float, float]
    iterations: tuple[int, int] | None = None


TWO_WAYPOINTS = {  # by the side of the cubes
    0.6: Result((135.69, 132.54), (361.14, 141.31), (13, 13)),
    0.9: Result((98.53, 99.16), (261.30, 132.30)),
    1.2: Result((96.44, 95.25), (283.62, 159.48)),
}
DYNAMIC = Result((1609.34, 1662.36), (4342.73, 362.75), (6, 25))

Stages = dict[str, tuple[float | None, float]]  # ms an iteration

TWO_WAYPOINT_STAGES: Stages = {
    "Update QP parameters": (1.75, 1.72),
    "Solve the QP": (20.82, 4.77),
    "Gradients": (5.21, 4.04),
    "Update waypoints": (None, 0.34),
    "Total": (27.78, 10.87),
}
DYNAMIC_STAGES: Stages = {
    "Update QP parameters": (1.73, 2.41),
    "Solve the QP": (608.84, 5.81),
    "Gradients": (9.82, 5.56),
    "Update waypoints": (None, 0.35),
    "Update dynamic constraints": (None, 0.38),
    "Total": (620.39, 14.51),
}

# ms an iteration against N = 1…10 with 0.6 m cubes: (a, b, R²) of a·N + b, and of a·exp(b·N)
FITS = {
    "sun": {"linear": (170.32, -370.94, 0.93), "exponential": (72.06, 0.31, 0.98)},
    "gradient": {"linear": (7.52, -3.42, 0.99), "exponential": (11.45, 0.19, 0.97)},
}
