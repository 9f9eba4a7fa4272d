"""Decide when the reference is moved to the vehicle. Nothing else makes the setpoint step."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from bilevel_planner.flight.mission import Mission
from bilevel_planner.flight.monitors.odometry import OdometryMonitor, Vehicle
from bilevel_planner.flight.monitors.takeover import NEAR, TakeoverMonitor
from bilevel_planner.flight.monitors.tracking import Tracking
from bilevel_planner.flight.planning.reentry import way_in
from bilevel_planner.flight.reference.pieces import standing_at
from bilevel_planner.flight.reference.segment import Segment
from bilevel_planner.flight.reference.timeline import Timeline
from bilevel_planner.flight.route import RouteProgress
from bilevel_planner.flight.rules import Rules
from bilevel_planner.flight.status import Level, Notes

_RESTARTS = 3  # in a row; the next is a stop
_RECOVERED_AFTER = 5.0  # s of good tracking that end a row of restarts


class Tether:
    """`stop(cause, level)` is called when the route cannot go on."""

    def __init__(
        self,
        timeline: Timeline,
        odometry: OdometryMonitor,
        mission: Mission,
        notes: Notes,
        stop: Callable[[str, Level], None],
    ) -> None:
        self.in_control: bool | None = None  # None until the topic is first heard
        self.adrift = True  # the hold has to be put at the vehicle before anything can be flown
        self.tracking = Tracking(timeline)
        self._timeline, self._odometry, self._mission = timeline, odometry, mission
        self._notes, self._stop = notes, stop
        self._takeover = TakeoverMonitor(odometry, fresh=True)
        self._has_flown = self._restarted = False
        self._restarts, self._tracked_since = 0, math.inf

    @property
    def following(self) -> bool:
        """Whether the hold moves with a vehicle that somebody else is flying."""
        if self.in_control is None:
            return self._takeover.flown_away or self._takeover.turned_away
        return not self.in_control

    @property
    def unsure_of_velocity(self) -> bool:
        """Whether a plan should wait for one more position, to check the velocity against."""
        return self._may_be_flying_it and self._odometry.unconfirmed

    @property
    def _may_be_flying_it(self) -> bool:
        """Whether a pilot may be flying, as the node has never heard `in_control`."""
        return self.in_control is None and (not self._has_flown or self._takeover.flown_away)

    def cast_off(self) -> None:
        """Give up the reference at once, as the vehicle no longer follows it."""
        self.adrift = True
        self.follow()

    def follow(self) -> None:
        """Put the hold at the vehicle. With neither control nor odometry, give no setpoint."""
        if vehicle := self._odometry.fresh:
            self._hold_at(vehicle)
            self.adrift = self.in_control is False
        elif self.in_control is False:
            self._timeline.reset(None)

    def watch(self, rules: Rules, flying: bool, clock_went_back: bool) -> None:
        """Compare new odometry with the reference."""
        odometry, tracking, vehicle = self._odometry, self.tracking, self._odometry.vehicle
        assert vehicle
        allowed, self._restarted = rules.settings["max_tracking_error"], False
        tracking.measure(vehicle.position, odometry.time, odometry.jump, allowed)
        if tracking.error > allowed / 2 or not flying:
            self._tracked_since = odometry.time
        elif odometry.time - self._tracked_since >= _RECOVERED_AFTER:
            self.end_restarts()
        # Without in_control the node guesses, but not from what may be one bad message.
        guessing = self.in_control is None and odometry.jump <= allowed
        if max(tracking.error, odometry.jump) > allowed and clock_went_back:  # as when a bag loops
            self._mission.accepted = None
            self._hold_at(vehicle)
        elif flying and tracking.elsewhere:
            self._restart(vehicle, rules)
        elif not flying and guessing and not self._timeline.moving:
            pose = self._takeover.pose(self._timeline.latest.rest[0], vehicle, allowed)
            if pose is not None:
                self._hold_at(Vehicle(tuple(pose[:3].tolist()), yaw=float(pose[3])))
            if self._takeover.flown_away and self._mission.unfinished:
                self._stop("somebody else is flying the vehicle", Level.WARN)

    def flying_start(self) -> tuple[Vehicle, float] | None:
        """Return the vehicle and when it was measured, if a plan should begin with its velocity."""
        vehicle, restarted, self._restarted = self._odometry.vehicle, self._restarted, False
        if vehicle is None or not (restarted or self._may_be_flying_it):
            return None
        if vehicle.moving or self.tracking.error > NEAR:
            self._hold_at(vehicle)
        return (vehicle, self._odometry.time) if vehicle.moving else None

    def planned(self, from_vehicle: bool) -> None:
        """Note that a plan has been handed over."""
        self._has_flown, self._takeover = True, TakeoverMonitor(self._odometry, fresh=False)
        if from_vehicle:
            self.tracking.reset(self._timeline.latest.begun, self._timeline.latest.start)

    def end_restarts(self) -> None:
        self._restarts = 0
        self._notes.clear("tracking")

    def _restart(self, vehicle: Vehicle, rules: Rules) -> None:
        """Step the reference to a vehicle that is elsewhere, unless that cannot help."""
        position, off = np.array(vehicle.position), f"{self.tracking.error:.2f} m off"
        outside = rules.faults(standing_at(np.append(position, 0.0)))
        if outside and way_in(position, rules) is None:
            self._stop(f"the vehicle is {off}, and where it may not be: {outside[0]}", Level.ERROR)
        elif self._restarts >= _RESTARTS:
            times = f"it was elsewhere {_RESTARTS + 1} times in a row"
            self._stop(f"the vehicle does not follow: {times}", Level.ERROR)
        else:
            self._restarts, self._restarted = self._restarts + 1, True
            self._notes.add("tracking", f"restarted from odometry, {off}")
            self._hold_at(vehicle)

    def _hold_at(self, vehicle: Vehicle) -> None:
        """Hold where the vehicle is, with yaw unwrapped as it was."""
        timeline, now, yaw = self._timeline, self._timeline.now(), vehicle.yaw
        if timeline:
            before = timeline.at(now).flat_output(now)[0, 3]
            yaw = before + math.remainder(yaw - before, math.tau)
        progress = self.tracking.progress if self._mission.unfinished else RouteProgress()
        timeline.reset(Segment.hold(now, np.array([*vehicle.position, yaw]), progress))
        self.tracking.reset(progress, now)
