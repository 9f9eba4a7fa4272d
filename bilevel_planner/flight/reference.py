"""What the vehicle is told to follow, and the time in which that is laid out."""

from __future__ import annotations

import threading
from collections.abc import Callable
from typing import NamedTuple

from bilevel_planner.array_types import Array
from bilevel_planner.flight.segment import Segment

LONGEST_STEP = 0.3  # s; a clock that gains this much more than a setpoint period has jumped


class Setpoint(NamedTuple):
    stamp: int  # ns on the clock
    state: Array  # rows of [x, y, z, yaw]: position, velocity, acceleration, jerk, snap


class Reference:
    """Segments laid out in flight time: seconds that follow the clock but leave out its jumps.

    One thread may stream setpoints while another plans. The lock makes sure that a segment is
    never put in place after a setpoint beyond its start has been given out.
    """

    def __init__(self, clock: Callable[[], int]) -> None:
        self.period = 0.0  # s between setpoints
        self.jumps = 0
        self.era = 0  # jumps back
        self.last_jump = 0.0  # s
        self._clock = clock
        self._lock = threading.RLock()
        self._reading = self._zero = clock()
        self._segments: list[Segment] = []

    def now(self) -> float:
        with self._lock:
            reading = self._clock()
            step, self._reading = reading - self._reading, reading
            if not 0 <= step <= (LONGEST_STEP + self.period) * 1e9:
                self._zero += step
                self.last_jump = step / 1e9
                self.jumps += 1
                self.era += step < 0
            return (reading - self._zero) / 1e9

    def stamp(self, time: float) -> int:
        """Return the clock's reading at a flight time."""
        return self._zero + round(time * 1e9)

    def setpoint(self) -> Setpoint | None:
        with self._lock:
            now = self.now()
            if not self._segments:
                return None
            stamp, segment = self._reading, self.at(now)
        return Setpoint(stamp, segment.flat_output(now))

    def __bool__(self) -> bool:
        return bool(self._segments)

    @property
    def latest(self) -> Segment:
        return self._segments[-1]

    @property
    def moving(self) -> bool:
        return bool(self._segments) and self.now() < self.latest.end

    def since(self, time: float) -> list[Segment]:
        """Return the segments that are flown from a time on."""
        segments = self._segments
        return segments[sum(segment.start <= time for segment in segments[1:]) :]

    def at(self, time: float) -> Segment:
        return self.since(time)[0]

    def hand_over(self, segment: Segment) -> bool:
        """Follow a segment from its start on, unless that moment has passed."""
        with self._lock:
            now = self.now()
            if segment.start <= now:
                return False
            self._segments = [*(s for s in self.since(now) if s.start < segment.start), segment]
            return True

    def reset(self, hold: Segment) -> None:
        """Forget every segment, and hold at once."""
        with self._lock:
            self._segments = [hold]
