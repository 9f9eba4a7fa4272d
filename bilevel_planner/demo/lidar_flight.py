"""Fly the node's logic and the simulator through a world by lidar, on a simulated clock."""

from __future__ import annotations

from collections import deque
from typing import Any

import numpy as np

from bilevel_planner.array_types import Array
from bilevel_planner.flight.monitors.odometry import Vehicle
from bilevel_planner.flight.navigator import TICK, Navigator
from bilevel_planner.flight.reference.segment import Segment, SegmentKind
from bilevel_planner.flight.route import Route
from bilevel_planner.flight.settings import Settings
from bilevel_planner.flight.states import FlightState
from bilevel_planner.reference_state import Reference
from bilevel_planner.ros.scenario import Scenario
from bilevel_planner.sim.flying import SETPOINT_PERIOD
from bilevel_planner.sim.lidar import SCAN_PERIOD, Lidar
from bilevel_planner.sim.log import FlightLog, LidarLog
from bilevel_planner.sim.quadrotor import Airframe, hovering
from bilevel_planner.sim.simulator import Simulator

_EPOCH = 10**9  # ns on the clock at first, as a stamp of zero means none
_PATIENCE = 5.0  # s at rest without a plan, after which the flight is given up
_LONGEST_FLIGHT = 180.0  # s


class LidarFlight:
    """Solves take no time here. In place of that, each scan arrives one tick after it was taken."""

    def __init__(self, scenario: Scenario, lidar: Lidar) -> None:
        start = scenario.simulator_parameters
        state = hovering(Airframe(), tuple(start["initial_position"]), start["initial_yaw"])
        self.simulator = Simulator(Airframe(), state)
        settings = Settings({**scenario.planner_parameters, "max_solve_seconds": 0})
        self.navigator = Navigator(settings, self._clock)
        self.navigator.set_corridor(tuple(scenario.problem.corridor))
        self.navigator.set_safety_sets(scenario.safety_sets)
        self.navigator.set_route(Route(tuple(scenario.route)))
        self._lidar, self._steps = lidar, 0
        self._on_the_way: deque[tuple[Array, int]] = deque()
        self._segments: list[Segment] = []
        self._scans: list[Array] = []
        self._samples: list[tuple[Any, ...]] = []

    @property
    def has_arrived(self) -> bool:
        return self.navigator.state is FlightState.ARRIVED

    def fly(self) -> LidarLog:
        """Return the log of the flight, whether or not the vehicle gets to its end."""
        moved = 0.0
        while not self.has_arrived:
            self._step()
            now = self.simulator.time
            moved = now if self.navigator.timeline.moving else moved
            if now - moved > _PATIENCE or now > _LONGEST_FLIGHT:
                break
        return self._log()

    def _step(self) -> None:
        """Advance by the time between two setpoints."""
        simulator, navigator = self.simulator, self.navigator
        if self._steps % round(TICK / SETPOINT_PERIOD) == 0:
            self._tick()
        if self._steps % round(SCAN_PERIOD / SETPOINT_PERIOD) == 0:
            self._scans.append(self._lidar.registered(simulator.state, simulator.estimate))
            self._on_the_way.append((self._scans[-1], self._clock()))
        if setpoint := navigator.timeline.setpoint():
            simulator.follow(Reference.from_rows(setpoint.state), simulator.time)
            self._samples.append((simulator.time, setpoint.state[0, :3], *simulator.state[:2]))
        self._steps += 1
        simulator.advance(self._steps * SETPOINT_PERIOD)

    def _log(self) -> LidarLog:
        routes = [segment for segment in self._segments if segment.kind is SegmentKind.ROUTE]
        return LidarLog(
            FlightLog(*map(np.array, zip(*self._samples, strict=True))),
            scans=self._scans,
            plans=[(s.start, s.path(np.arange(0, s.path.duration, TICK))[:, :3]) for s in routes],
            solve_seconds=[segment.plan.solve_seconds for segment in routes if segment.plan],
        )

    def _clock(self) -> int:
        return _EPOCH + round(self.simulator.time * 1e9)

    def _tick(self) -> None:
        navigator, estimate = self.navigator, self.simulator.estimate
        while self._on_the_way:
            navigator.surroundings.add_scan(*self._on_the_way.popleft())
        vehicle = Vehicle(estimate.position, estimate.velocity, estimate.yaw)
        navigator.set_odometry(vehicle, self._clock())
        navigator.tick()
        if navigator.timeline and navigator.timeline.latest not in self._segments[-1:]:
            self._segments.append(navigator.timeline.latest)
