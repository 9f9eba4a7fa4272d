"""The ways in which a simulated vehicle can be made less than ideal."""

from __future__ import annotations

from dataclasses import dataclass

from bilevel_planner import checks
from bilevel_planner.errors import InvalidProblem
from bilevel_planner.sim.controller import Controller
from bilevel_planner.sim.soft_controller import SoftController

CONTROLLERS: dict[str, type[Controller | SoftController]] = {
    "geometric": Controller,
    "soft": SoftController,
}
MAX_DELAY = 10.0  # s


@dataclass(frozen=True, kw_only=True)
class Conditions:
    """The defaults are an armed vehicle in open space, which knows its state exactly."""

    controller: str = "geometric"
    ground: float | None = None  # the height at which the vehicle rests
    armed: bool = True  # at first
    setpoint_delay: float = 0.0  # s on the way to the vehicle
    odom_delay: float = 0.0  # s on the way back
    noise: float = 0.0  # m; the standard deviation of the estimate's wandering on each axis
    seed: int = 0  # of the noise

    def __post_init__(self) -> None:
        checks.choice(self.controller, CONTROLLERS, "controller")
        checks.non_negative(self.noise, "noise")
        for name in ("setpoint_delay", "odom_delay"):
            if checks.non_negative(getattr(self, name), name) > MAX_DELAY:
                raise InvalidProblem(f"must be at most {MAX_DELAY:g} s", name)
        if self.ground is not None:
            checks.number(self.ground, "ground")
        elif not self.armed:
            raise InvalidProblem("needs a ground for the disarmed vehicle to rest on", "armed")
