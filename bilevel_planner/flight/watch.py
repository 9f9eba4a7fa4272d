"""Keep an eye on the odometry and the clock."""

from __future__ import annotations

import math

import numpy as np

from bilevel_planner.flight.origin import Vehicle
from bilevel_planner.flight.reference import LONGEST_STEP, Reference
from bilevel_planner.flight.route import Progress
from bilevel_planner.flight.segment import Segment
from bilevel_planner.flight.status import Notes

CLOSE = 0.25  # m; a vehicle this near is where its setpoint is
_LOOK_BACK = 10.0  # s of the reference in which a vehicle that has fallen behind is looked for
_PAUSED_AFTER = 40  # ticks at one reading of the clock
_NEWS_LASTS = 5.0  # s for which a jump is reported
_RESET_WITHIN = 1.0  # s of a jump back, in which a vehicle found elsewhere means a new world


class Watch:
    def __init__(self, reference: Reference, notes: Notes) -> None:
        self.vehicle: Vehicle | None = None
        self.error = 0.0  # m between vehicle and setpoint, when last measured
        self.stale = False
        self._reference, self._notes = reference, notes
        self._report: Vehicle | None = None
        self._heard = self._close = self._excused = self._last_tick = self._jumped = -math.inf
        self._jumps = self._standstill = 0

    def report(self, vehicle: Vehicle) -> None:
        self._report = vehicle

    def forget_vehicle(self) -> None:
        self.vehicle = self._report = None

    def tick(self, now: float, timeout: float) -> None:
        self._check_clock(now)
        if self._report is not None:
            self.vehicle, self._report, self._heard = self._report, None, now
            if self._reference and now >= self._excused:
                setpoint = self._reference.at(now).flat_output(now)[0, :3]
                self.error = math.dist(setpoint, self.vehicle.position)
                if self.error <= CLOSE:
                    self._close = now
        self.stale = now - self._heard > timeout

    def restarted(self) -> None:
        """Measure no error until the latest segment, which begins at the vehicle, takes over."""
        self.error, self._excused = 0.0, self._reference.latest.start

    def hold_at(self, vehicle: Vehicle, now: float) -> None:
        """Give up the reference for a hold where the vehicle is."""
        progress = self.progress(vehicle, now) if self._reference else Progress()
        pose = np.array([*vehicle.position, vehicle.yaw])
        self._reference.reset(Segment.hold(now, pose, progress))
        self.restarted()

    def progress(self, vehicle: Vehicle, now: float) -> Progress:
        """Return the progress of a vehicle that has left its setpoint, and so the goal too."""
        segment = self._reference.at(now)
        flown = min(now, segment.end)
        times = np.linspace(min(max(segment.start, self._close, flown - _LOOK_BACK), flown), flown)
        places = segment.trajectory(times - segment.start)[:, :3]
        nearest = times[np.linalg.norm(places - vehicle.position, axis=1).argmin()]
        route, passed = segment.progress(nearest)
        return Progress(route, min(passed, len(route.points) - 1) if route else 0)

    def just_went_back(self, now: float) -> bool:
        return self._reference.last_jump < 0 and now - self._jumped <= _RESET_WITHIN

    def _check_clock(self, now: float) -> None:
        reference = self._reference
        if self._jumps != reference.jumps:
            self._jumps = reference.jumps
            if reference:  # simulated time leaps from zero when it is first heard
                self._jumped = now
                text = f"the clock jumped by {reference.last_jump:+.3f} s"
                if reference.last_jump > 0:
                    text += f" (steps over {LONGEST_STEP} s do not advance the flight)"
                self._notes.add("clock_jump", text)
        elif now - self._jumped > _NEWS_LASTS:
            self._notes.clear("clock_jump")
        self._standstill = self._standstill + 1 if now == self._last_tick else 0
        self._last_tick = now
        if self._standstill >= _PAUSED_AFTER:
            self._notes.add("clock", "the clock is paused")
        else:
            self._notes.clear("clock")
