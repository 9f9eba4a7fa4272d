"""Judge how old the odometry is, and whether its velocity can be believed."""

from __future__ import annotations

import math
from collections import deque
from typing import NamedTuple

from bilevel_planner.array_types import Vector
from bilevel_planner.flight.reference.timeline import LONGEST_STEP, Timeline
from bilevel_planner.flight.status import Notes
from bilevel_planner.vectors import STILL, plus, scaled

_AT_REST = 0.1  # m/s; a measured speed below this is taken for noise
_MEMORY = 3.0  # s for which odometry is kept
LONGEST_DELAY = 3.0  # s; a stamp that begins any older is taken to come from another clock
_LASTING = 1.0  # s for which a fault of the clock or of the velocity lasts before it is reported
_SHORTEST_SPAN, _SPAN = 0.04, 0.15  # s over which positions can, and do, give a velocity
# The two velocities may differ by so many m/s, and this share of the speed.
_VELOCITY_SLACK, _VELOCITY_SHARE = 0.15, 0.5
_GROSSLY_OFF = 1.0  # m/s between the two velocities, which noise does not explain
_JITTER = 0.05  # s by which the time of a message without a stamp is uncertain


class Vehicle(NamedTuple):
    """What odometry says, in the world frame."""

    position: Vector
    velocity: Vector = STILL
    yaw: float = 0.0

    @property
    def moving(self) -> bool:
        return math.hypot(*self.velocity) > _AT_REST


class OdometryMonitor:
    def __init__(self, timeline: Timeline, notes: Notes) -> None:
        self.vehicle: Vehicle | None = None  # at rest, unless the positions bear its velocity out
        self.time = -math.inf  # at which that was measured
        self.stale = False
        self.jump = 0.0  # m of its last move that its velocity does not explain
        self.unconfirmed = False  # it claims to move, but there is no second position yet
        self._timeline, self._notes = timeline, notes
        self._report: tuple[Vehicle, int] | None = None
        self._history: deque[tuple[float, Vehicle]] = deque()
        self._stamp = 0
        self._agreed_under: int | None = None  # how often the clock had jumped, if the two agree
        self._faults_since: dict[str, float] = {}

    @property
    def fresh(self) -> Vehicle | None:
        return None if self.stale else self.vehicle

    def report(self, vehicle: Vehicle, stamp: int) -> None:
        """Store a message. Its stamp is in nanoseconds, or zero if it has none."""
        if not stamp or stamp != self._stamp:  # a frozen source tells nothing new
            self._report = vehicle, stamp

    def forget(self) -> None:
        self.vehicle = self._report = None
        self._history.clear()

    def tick(self, now: float, timeout: float) -> bool:
        """Take the stored message, and return whether it was fresh news."""
        report, self._report, news = self._report, None, False
        if report:
            age = self._age(report[1], now)
            if age > timeout:
                late = f"odometry arrives {age:.2f} s after its stamp, which is past odom_timeout"
                self._notes.keep("odom_age", f"{late}; if it is not late, synchronise the clocks")
            else:
                self._notes.clear("odom_age")
            if news := now - age >= self.time:  # or it has been overtaken
                self._record(report[0], now - age)
        self.stale = self.vehicle is not None and now - self.time > timeout
        return news and not self.stale

    def moved(self, seconds: float) -> tuple[float, float]:
        """Return the metres and radians between the newest pose and that of a while before it."""
        time, before = self._before(seconds)
        if self.time - time < seconds:
            return math.inf, math.inf
        newest = self._history[-1][1]
        turn = abs(math.remainder(newest.yaw - before.yaw, math.tau))
        return math.dist(newest.position, before.position), turn

    def spread(self, seconds: float) -> float:
        """Return how far the vehicle has been from its newest position for a while."""
        since, newest = self._before(seconds)[0], self._history[-1][1].position
        if self.time - since < seconds:
            return math.inf
        return max(math.dist(newest, seen.position) for at, seen in self._history if at >= since)

    def _age(self, stamp: int, now: float) -> float:
        """Return a message's age by its stamp, or zero if that is of no use."""
        age, advance = (self._timeline.stamp(now) - stamp) / 1e9, (stamp - self._stamp) / 1e9
        # Odometry that falls ever further behind is late, and has not changed its clock.
        backlog = self._agreed_under == self._timeline.jumps and 0 < advance <= LONGEST_DELAY
        agrees = bool(stamp) and age >= -LONGEST_STEP and (age <= LONGEST_DELAY or backlog)
        self._stamp, self._agreed_under = stamp, self._timeline.jumps if agrees else None
        if self._lasts("odom_clock", bool(stamp) and not agrees, now):
            offset = f"{abs(age):.4g} s {'behind' if age > 0 else 'ahead of'}"
            text = f"odometry is stamped by a clock {offset} the node's, so its age is unknown"
            self._notes.keep("odom_clock", f"{text}; check use_sim_time, or synchronise the clocks")
        return max(age, 0.0) if agrees else 0.0

    def _record(self, vehicle: Vehicle, time: float) -> None:
        history, self.jump = self._history, 0.0
        if history:
            then, last = history[-1]
            speed = max(math.hypot(*last.velocity), math.hypot(*vehicle.velocity))
            reach = (1 + _VELOCITY_SHARE) * speed * (time - then + _JITTER)
            self.jump = max(math.dist(last.position, vehicle.position) - reach, 0.0)
            if time == then:
                history.pop()
        history.append((time, vehicle))
        while len(history) > 2 and history[1][0] < time - _MEMORY:
            history.popleft()
        self.time = time
        self.vehicle = vehicle if self._bears_out(vehicle) else vehicle._replace(velocity=STILL)

    def _bears_out(self, vehicle: Vehicle) -> bool:
        """Return whether the last positions agree with the newest velocity."""
        then, before = self._before(_SPAN)
        too_soon = self.time - then < _SHORTEST_SPAN
        self.unconfirmed = too_soon and vehicle.moving
        if too_soon:
            return False
        seen = scaled(plus(vehicle.position, before.position, -1.0), 1 / (self.time - then))
        miss = math.dist(seen, vehicle.velocity)
        agrees = miss <= _VELOCITY_SLACK + _VELOCITY_SHARE * math.hypot(*seen)
        if self._lasts("odom_twist", not agrees and miss > _GROSSLY_OFF, self.time):
            text = "odometry's velocity contradicts its positions; check odom_twist_frame"
            self._notes.add("odom_twist", text)
        return agrees

    def _before(self, seconds: float) -> tuple[float, Vehicle]:
        """Return the newest record that is this much older than the last, or else the oldest."""
        older = (item for item in reversed(self._history) if self.time - item[0] >= seconds)
        return next(older, self._history[0])

    def _lasts(self, subject: str, present: bool, now: float) -> bool:
        """Return whether a fault has lasted long enough to report. Clear its note if it is gone."""
        if not present:
            self._faults_since.pop(subject, None)
            self._notes.clear(subject)
            return False
        return now - self._faults_since.setdefault(subject, now) >= _LASTING
