"""Keeps the view of the vehicle up to date, and watches the health of the link."""

from __future__ import annotations

import math
from collections.abc import Iterator

from bilevel_planner.autopilot.interfaces import AutopilotLink, PlannerSide
from bilevel_planner.autopilot.resets import FrameShift, reset_between
from bilevel_planner.autopilot.telemetry import (
    Altitude,
    Disconnected,
    Estimate,
    Heartbeat,
    Landed,
    Remark,
    RoundTrip,
    Telemetry,
    VehicleView,
)
from bilevel_planner.autopilot.timing import ArrivalTimes
from bilevel_planner.autopilot.velocity_bias import VelocityBias

LINK_TIMEOUT = 3.5  # s without a heartbeat, which is three in a row lost
SLOWEST_ODOMETRY = 10.0  # a second
SLOWEST_SETPOINTS = 10.0  # a second
LONGEST_ROUND_TRIP = 0.2  # s
_ODOMETRY_TIMEOUT = 1.5  # s; longer than the period of PX4's slowest stream
_PLANNER_DELAY = 0.4  # s from our publishing odometry until the planner's hold is sure to show it
_LATEST_PACKET = 3.0  # s; a stamp further back than this shows that the autopilot has restarted
_CLOCK_STEP = 0.5  # s that a synchronised stamp must gain on its arrival to count as set anew
_REQUEST_PERIOD = 2.0  # s between requests for streams that have not come
_ENOUGH = 0.7  # of the rate that was asked for


class LinkMonitor:
    """`vehicle` is replaced by a blank view whenever the link is lost or the autopilot restarts."""

    def __init__(self, link: AutopilotLink, planner: PlannerSide, odom_rate: float) -> None:
        self._link, self._planner = link, planner
        self._odom_rate = min(odom_rate, link.max_odom_rate)
        self.modeless = link.heartbeat_optional  # until a heartbeat comes
        self.velocity_bias = VelocityBias()
        self._started = self._odometry_since = self._last_made = math.inf
        self.vehicle, self._arrivals, self._requested = VehicleView(), ArrivalTimes(), -math.inf

    def receive(self, report: Telemetry, now: float) -> None:
        vehicle = self.vehicle
        match report:
            case Heartbeat():
                if vehicle.heartbeat is None:
                    vehicle.connected_time = now
                    self._planner.inform(f"connected to {_name_of(report)}")
                vehicle.heartbeat, vehicle.heartbeat_time, self.modeless = report, now, False
            case Landed():
                vehicle.landed, vehicle.landed_time = report, now
            case Altitude():
                vehicle.above_sea = report.above_sea
            case RoundTrip():
                self._arrivals.add_round_trip(report.seconds)
            case Remark():
                self._planner.warn(report.text)
            case Disconnected():
                self.modeless = False
                if vehicle.heartbeat:
                    self._forget("lost the link to the autopilot")

    def accept(self, estimate: Estimate, now: float) -> tuple[float, FrameShift | None] | None:
        """Return an estimate's age and the reset before it, or None if it is of no use."""
        if not estimate.valid:
            return None
        last, jump, waited = self.vehicle.estimate, None, now - self.vehicle.estimate_time
        dt = estimate.time - last.time if last and estimate.time and last.time else waited
        if last and not self._link.stamps_are_uptime and not 0 <= dt <= waited + _CLOCK_STEP:
            self._arrivals.forget_clock()
            dt = waited
        elif dt < -_LATEST_PACKET:
            self._forget("the autopilot has restarted")
            last = None
        elif estimate.time and dt <= 0:
            return None  # a repeat, or a newer one has overtaken it
        vehicle, age = self.vehicle, self._arrivals.add(now, estimate.time or now)
        if last and reset_between(last, estimate, waited):  # or else only its stamp has jumped
            jump = reset_between(last, estimate, dt)
        if last and not jump:
            # By our clock, which the setpoints follow; a simulated autopilot's may be slower.
            self.velocity_bias.add(last, estimate, now - age - self._last_made)
        self._last_made = now - age
        if not self.has_odometry(now):
            self._odometry_since = now
        vehicle.estimate, vehicle.estimate_time = estimate, now
        if vehicle.heartbeat and not vehicle.armed:
            vehicle.ground = estimate.position[2]
        elif jump:
            vehicle.ground += jump.position[2]
        return age, jump

    def update(self, now: float) -> None:
        vehicle, self._started = self.vehicle, min(self._started, now)
        if abs(now - vehicle.landed_time) > LINK_TIMEOUT:
            vehicle.landed = Landed.UNKNOWN
        if vehicle.heartbeat is None:
            return
        if abs(now - vehicle.heartbeat_time) > LINK_TIMEOUT:
            self._forget("lost the link to the autopilot")
        elif now - self._requested > _REQUEST_PERIOD and self._lacks_streams(now):
            self._requested = now
            self._link.request_streams(self._odom_rate)

    def has_odometry(self, now: float) -> bool:
        return now - self.vehicle.estimate_time < _ODOMETRY_TIMEOUT

    def planner_is_current(self, now: float) -> bool:
        """Whether odometry has flowed for long enough that the planner knows where we are."""
        return self.has_odometry(now) and now - self._odometry_since > _PLANNER_DELAY

    def problems(self, now: float) -> Iterator[str]:
        vehicle, rate = self.vehicle, self._arrivals.rate(now)
        if vehicle.heartbeat is None and not self.has_odometry(now):
            if now - self._started > LINK_TIMEOUT:
                yield f"no autopilot is heard {self._link.silence_hint()}"
            return
        if vehicle.heartbeat is None:
            if rate is not None:
                yield f"the autopilot's mode is not heard {self._link.silence_hint()}"
        elif not self.has_odometry(now) and now - vehicle.connected_time > LINK_TIMEOUT:
            yield "the autopilot sends no valid estimate of its position"
        if self.has_odometry(now) and rate is not None and rate < SLOWEST_ODOMETRY:
            yield f"odometry is too slow: its rate is under {SLOWEST_ODOMETRY:g} Hz"
        if self._arrivals.round_trip > LONGEST_ROUND_TRIP:
            yield f"the link is too slow: a round trip takes over {LONGEST_ROUND_TRIP:g} s"
        if self._link.max_send_rate < SLOWEST_SETPOINTS:
            yield f"the link is too slow for {SLOWEST_SETPOINTS:g} setpoints a second"

    def figures(self, now: float) -> dict[str, str]:
        vehicle = self.vehicle
        return {
            "autopilot": _name_of(vehicle.heartbeat) if vehicle.heartbeat else "",
            "armed": str(vehicle.armed).lower(),
            "mode": vehicle.mode.name.lower(),
            "odom_rate": f"{self._arrivals.rate(now) or 0:.0f}",
            "round_trip": f"{self._arrivals.round_trip:.3f}",
        }

    def _lacks_streams(self, now: float) -> bool:
        rate = self._arrivals.rate(now)
        slow = rate is None or rate < _ENOUGH * self._odom_rate
        return slow or self.vehicle.landed is Landed.UNKNOWN

    def _forget(self, why: str) -> None:
        self._planner.warn(why)
        self.vehicle, self._arrivals, self._requested = VehicleView(), ArrivalTimes(), -math.inf


def _name_of(heartbeat: Heartbeat) -> str:
    return heartbeat.firmware.name if heartbeat.firmware else "an autopilot"
