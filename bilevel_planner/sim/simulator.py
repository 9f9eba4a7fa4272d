"""The quadrotor under its controller, following a stream of stamped references."""

from __future__ import annotations

import math
from collections import deque
from dataclasses import replace

from bilevel_planner import checks
from bilevel_planner.errors import InvalidProblem
from bilevel_planner.reference_state import Reference
from bilevel_planner.sim.commander import Commander
from bilevel_planner.sim.conditions import CONTROLLERS, Conditions
from bilevel_planner.sim.estimator import Estimator
from bilevel_planner.sim.quadrotor import Airframe, State, hovering, step
from bilevel_planner.vectors import STILL, Triple

REFERENCE_LIFE = 0.3  # s for which a reference is extrapolated; then the vehicle stops there
LONGEST_GAP = 2.0  # s between two readings of a clock that has not jumped
MAX_WIND = 100.0  # m/s along any axis
MAX_DRAG = 10.0  # 1/s
_IDEAL = Conditions()
_ROTORS_OFF = (0.0, 0.0, 0.0, 0.0)


def true_airframe(mass_error: float, drag: float = Airframe.drag) -> Airframe:
    """Return the airframe that is heavier than the controller believes by this fraction."""
    if not -0.9 <= checks.number(mass_error, "mass_error") <= 10:
        reason = f"is a fraction of the mass, from -0.9 to 10; got {mass_error:g}"
        raise InvalidProblem(reason, "mass_error")
    if checks.non_negative(drag, "drag") > MAX_DRAG:
        raise InvalidProblem(f"must be at most {MAX_DRAG:g}/s, got {drag:g}", "drag")
    return replace(Airframe(), mass=Airframe.mass * (1 + mass_error), drag=drag)


class Simulator:
    """It is handed the time, and hovers where it starts until it is given a reference.

    `state` is the truth. The controller flies on `estimate`, and `odometry` is that estimate as it
    arrives elsewhere. `commander` arms the vehicle and changes its mode.
    """

    def __init__(
        self,
        airframe: Airframe,
        state: State,
        wind: Triple = STILL,
        conditions: Conditions = _IDEAL,
    ) -> None:
        self.state = state
        self.commander = Commander(conditions.armed)
        self.estimator = Estimator(conditions.noise, conditions.seed)
        self._airframe, self._conditions = airframe, conditions
        self._wind = checks.vector(wind, "wind", largest=MAX_WIND)
        self._ground = -math.inf if conditions.ground is None else conditions.ground
        if state.position[2] < self._ground:
            raise InvalidProblem(f"is above the vehicle, at z = {state.position[2]:g}", "ground")
        self._reset_controller()
        self.time = 0.0
        self._restart_clock(0.0)

    @property
    def estimate(self) -> State:
        return self.estimator.estimate(self.state)

    @property
    def odometry(self) -> tuple[float, State]:
        """The newest estimate that is at least `odom_delay` old, and when it was made."""
        return self._estimates[0]

    @property
    def on_ground(self) -> bool:
        return self.state.position[2] <= self._ground

    def follow(self, reference: Reference, stamp: float) -> None:
        """Send a reference, which arrives `setpoint_delay` later and is followed that late."""
        if delay := self._conditions.setpoint_delay:
            self._on_the_way.append((self.time + delay, reference, stamp + delay))
        else:
            self._reference, self._stamp = reference, stamp

    def advance(self, until: float) -> None:
        """Integrate forces and torques up to a later time."""
        count = max(math.ceil((until - self.time) / self._controller.period - 0.1), 1)
        dt = (until - self.time) / count
        for i in range(count):
            self._step(self.time + i * dt, dt)
        self.time = until
        estimates, newest = self._estimates, until - self._conditions.odom_delay
        estimates.append((until, self.estimate))
        while len(estimates) > 1 and estimates[1][0] <= newest:
            estimates.popleft()

    def catch_up(self, now: float) -> None:
        """Advance to a clock's reading. If the clock jumped, or we were stopped, skip the gap."""
        if not 0 <= now - self.time <= LONGEST_GAP:
            self._restart_clock(now)
        elif now > self.time:
            self.advance(now)

    def _step(self, time: float, dt: float) -> None:
        while self._on_the_way and self._on_the_way[0][0] <= time:
            _, self._reference, self._stamp = self._on_the_way.popleft()
        self.estimator.advance(dt)
        estimate = self.estimate
        reference = self.commander.advance(estimate, self.on_ground, dt)
        if self.commander.has_thrust:
            reference = reference or self._aged(time - self._stamp)
            commands = self._controller.commands(estimate, reference, dt)
        else:
            commands = _ROTORS_OFF
        before, self.state = self.state, step(self._airframe, self.state, commands, self._wind, dt)
        if self.on_ground:  # which is level, and neither bounces nor lets the vehicle slide
            rest = hovering(self._airframe, (*before.position[:2], self._ground), before.yaw)
            self.state = rest._replace(thrusts=self.state.thrusts)
            if not self.commander.has_thrust:
                self._reset_controller()

    def _reset_controller(self) -> None:
        """Forget the integral. The controller knows the drag, but not the true mass."""
        nominal = Airframe(drag=self._airframe.drag)
        self._controller = CONTROLLERS[self._conditions.controller](nominal)

    def _restart_clock(self, time: float) -> None:
        """Take `time` as now without flying there, and drop the reference, which is out of date."""
        estimate = self.estimate
        self.time = self._stamp = time
        self._reference = Reference(estimate.position, yaw=(estimate.yaw, 0.0, 0.0))
        self._on_the_way: deque[tuple[float, Reference, float]] = deque()
        self._estimates = deque([(time, estimate)])

    def _aged(self, age: float) -> Reference:
        if abs(age) <= REFERENCE_LIFE:
            return self._reference.after(age)
        return self._reference.after(math.copysign(REFERENCE_LIFE, age)).at_rest()
