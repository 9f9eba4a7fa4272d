"""The planner's parameters: one table for the node, its parameter files and bag replay."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any, NamedTuple

from bilevel_planner import checks
from bilevel_planner.errors import InvalidProblem
from bilevel_planner.limits import LIMITS
from bilevel_planner.planner import METHODS
from bilevel_planner.problem import HEADINGS


class Parameter(NamedTuple):
    default: Any
    check: Callable[[Any], Any]  # returns the value to use, or raises InvalidProblem
    description: str


def frame_name(value: Any) -> str:
    if not isinstance(value, str) or not value.lstrip("/") or not value.isprintable():
        raise InvalidProblem(f"expected the name of a frame, got {checks.shown(value)}")
    return value.lstrip("/")


def _one_of(*options: Any) -> Callable[[Any], Any]:
    return lambda value: checks.choice(value, options)


def between(low: float, high: float) -> Callable[[Any], float]:
    def check(value: Any) -> float:
        if not low <= checks.number(value) <= high:
            raise InvalidProblem(f"must be from {low:g} to {high:g}, got {value:g}")
        return float(value)

    return check


def _count(value: Any) -> int:
    if not checks.positive(value).is_integer():
        raise InvalidProblem(f"expected a whole number, got {value}")
    return int(value)


def _corner(open_side: float) -> Callable[[Any], tuple[float, ...]]:
    def check(value: Any) -> tuple[float, ...]:
        if not isinstance(value, (list, tuple)) or len(value) != 3:
            raise InvalidProblem(f"expected three numbers [x, y, z], got {checks.shown(value)}")
        return tuple(open_side if x == open_side else checks.number(x) for x in value)

    return check


_LIMITS = {"speed": 2.0, "descent_speed": 1.5, "acceleration": 3.0, "tilt": 0.6, "yaw_rate": 1.5}
_size, _positive = checks.non_negative, checks.positive

PARAMETERS = {
    **{
        f"limits.{name}": Parameter(
            _LIMITS.get(name, 0.0), _size, f"{limit.description}, in {limit.unit}; 0 for none."
        )
        for name, limit in LIMITS.items()
    },
    "objective.derivative": Parameter(4, _one_of(3, 4), "Minimise 4: snap, or 3: jerk."),
    "objective.continuity": Parameter(
        0, _one_of(0, 2, 3, 4), "Highest continuous derivative; 0 for the one that is minimised."
    ),
    "objective.position_weight": Parameter(1.0, _positive, "Weight on snap or jerk."),
    "objective.yaw_weight": Parameter(1.0, _positive, "Weight on yaw acceleration."),
    "objective.time_weight": Parameter(
        0.0, _size, "Weight on duration; 0 for one that flies long legs at the limits."
    ),
    "objective.total_time": Parameter(
        0.0, _size, "Seconds that each route takes, in place of a time weight; 0 for free."
    ),
    "objective.fastest": Parameter(
        False, checks.flag, "Take the least time that the limits allow, in place of a time weight."
    ),
    "bounds.min": Parameter(
        [-math.inf] * 3, _corner(-math.inf), "Least x, y and z of the flight; -.inf for none."
    ),
    "bounds.max": Parameter(
        [math.inf] * 3, _corner(math.inf), "Greatest x, y and z of the flight; .inf for none."
    ),
    "clearance": Parameter(0.0, _size, "Metres kept from the corridor's faces and from obstacles."),
    "max_deviation": Parameter(
        0.0, _size, "Metres that a plan may stray from the straight legs; 0 for any."
    ),
    "tolerance": Parameter(
        0.0, _size, "Metres within which a waypoint that has only a position may be passed."
    ),
    "drag": Parameter(
        0.0,
        _size,
        "Linear drag per unit mass, in 1/s, for the limits on tilt, thrust and body rate.",
    ),
    "heading": Parameter(
        "waypoints", _one_of(*HEADINGS), "waypoints: take yaw from the poses; forward: face ahead."
    ),
    "method": Parameter("newton", _one_of(*METHODS), f"One of {', '.join(METHODS)}."),
    "waypoint_box": Parameter(
        0.0, _size, "Waypoints without a safety set get a cube this wide, in m; 0 for exact."
    ),
    "waypoint_yaw": Parameter(
        "auto",
        _one_of("auto", "always", "never"),
        "Whether a Path's orientations are yaws: always, never, or auto: unless all are identity.",
    ),
    "min_goal_height": Parameter(
        1.0, checks.number, "A goal_pose at z = 0 keeps the present z, but at least this."
    ),
    "frame_id": Parameter(
        "map", frame_name, "The frame of the outputs; inputs are transformed into it."
    ),
    "odom_twist_frame": Parameter(
        "child",
        _one_of("child", "world"),
        "child: odometry's twist is in child_frame_id, as is standard; world: in frame_id.",
    ),
    "yaw_rate_sign": Parameter(
        1, _one_of(1, -1), "Multiplies yaw rate and acceleration on setpoint; -1 for mavros."
    ),
    "setpoint_rate": Parameter(100.0, between(2, 1000), "Setpoints a second."),
    "trajectory_rate": Parameter(
        50.0, between(1, 1000), "Points on trajectory for each second of the plan."
    ),
    "autostart": Parameter(True, checks.flag, "Fly without waiting for the start service."),
    "require_corridor": Parameter(False, checks.flag, "Fly only while there is a corridor."),
    "require_map": Parameter(False, checks.flag, "Fly only once obstacles or cloud is heard."),
    "sensor_range": Parameter(
        10.0, _size, "Metres within which a flight with a map can always stop; 0 for any speed."
    ),
    "cloud.timeout": Parameter(0.5, _positive, "Age of the newest scan, in s, at which it brakes."),
    "cloud.resolution": Parameter(0.1, between(0.01, 2), "Side of a remembered cube, in m."),
    "cloud.radius": Parameter(30.0, between(1, 1000), "Metres within which cubes are remembered."),
    "cloud.age": Parameter(60.0, _positive, "Seconds for which a cube outlasts its last return."),
    "cloud.max_cubes": Parameter(400_000, _count, "Most cubes remembered; the farthest go first."),
    "cloud.body_radius": Parameter(
        0.0, _size, "Returns within so many metres are the vehicle itself; 0 for the clearance."
    ),
    "odom_timeout": Parameter(
        0.5, _positive, "Age of the newest odometry, in seconds, at which it stops."
    ),
    "max_tracking_error": Parameter(
        1.0,
        _positive,
        "Metres. The reference slows as the lag nears this, and restarts this far from the path.",
    ),
    "lookahead": Parameter(
        0.1, between(0.02, 2), "Seconds ahead at which a new plan or a brake takes over."
    ),
    "max_solve_seconds": Parameter(
        1.0, _size, "Time budget of a solve, which lookahead shortens in flight; 0 for none."
    ),
    "max_solve_steps": Parameter(1000, _count, "Step budget of a solve."),
}
