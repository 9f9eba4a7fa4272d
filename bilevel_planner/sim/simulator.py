"""The quadrotor under its controller, following a stream of stamped references."""

from __future__ import annotations

import math
from dataclasses import replace

from bilevel_planner import checks
from bilevel_planner.errors import InvalidProblem
from bilevel_planner.sim.controller import Controller
from bilevel_planner.sim.quadrotor import STILL, Airframe, State, step
from bilevel_planner.sim.reference import Reference
from bilevel_planner.vectors import Triple

STEP = 0.0025  # s, of the physics and of the controller
REFERENCE_LIFE = 0.3  # s for which a reference is extrapolated; then the vehicle stops there
LONGEST_GAP = 2.0  # s between two readings of a clock that has not jumped
MAX_WIND = 100.0  # m/s along any axis


def true_airframe(mass_error: float) -> Airframe:
    """Return the airframe that is heavier than the controller believes by this fraction."""
    if not -0.9 <= checks.number(mass_error, "mass_error") <= 10:
        reason = f"is a fraction of the mass, from -0.9 to 10; got {mass_error:g}"
        raise InvalidProblem(reason, "mass_error")
    return replace(Airframe(), mass=Airframe.mass * (1 + mass_error))


class Simulator:
    """It is handed the time, and hovers where it starts until it is given a reference."""

    def __init__(self, airframe: Airframe, state: State, wind: Triple = STILL) -> None:
        self.state = state
        self._airframe = airframe
        self._wind = checks.vector(wind, "wind", largest=MAX_WIND)
        self._controller = Controller(Airframe())
        self.time = 0.0
        self._restart_clock(0.0)

    def follow(self, reference: Reference, stamp: float) -> None:
        self._reference, self._stamp = reference, stamp

    def advance(self, until: float) -> None:
        """Integrate forces and torques up to a later time."""
        count = max(math.ceil((until - self.time) / STEP - 0.1), 1)
        dt, age = (until - self.time) / count, self.time - self._stamp
        for i in range(count):
            commands = self._controller.commands(self.state, self._aged(age + i * dt), dt)
            self.state = step(self._airframe, self.state, commands, self._wind, dt)
        self.time = until

    def catch_up(self, now: float) -> None:
        """Advance to a clock's reading. If the clock jumped, or we were stopped, skip the gap."""
        if not 0 <= now - self.time <= LONGEST_GAP:
            self._restart_clock(now)
        elif now > self.time:
            self.advance(now)

    def _restart_clock(self, time: float) -> None:
        """Take `time` as now without flying there, and drop the reference, which is out of date."""
        self.time = time
        self.follow(Reference(self.state.position, yaw=(self.state.yaw, 0.0, 0.0)), time)

    def _aged(self, age: float) -> Reference:
        if abs(age) <= REFERENCE_LIFE:
            return self._reference.after(age)
        return self._reference.after(math.copysign(REFERENCE_LIFE, age)).at_rest()
