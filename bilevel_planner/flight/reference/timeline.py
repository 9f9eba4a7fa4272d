"""The segments that the vehicle is told to follow, and the time in which they are laid out."""

from __future__ import annotations

import threading
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

from bilevel_planner.array_types import Array
from bilevel_planner.flight.reference.segment import Segment, SegmentKind

LONGEST_STEP = 0.3  # s; a clock that gains this much more than a setpoint period has jumped
LONGEST_LEAD = 2.0  # s ahead at which a segment may be set to take over
_HISTORY = 2.0  # s for which flown segments are kept, to compare late odometry with
_GREATEST_FACTOR = (
    128.0  # by which a lead may grow; enough to take the least lookahead to the longest
)


class Setpoint(NamedTuple):
    stamp: int  # ns on the clock
    state: Array  # rows of [x, y, z, yaw]: position, velocity, acceleration, jerk, snap


class Timeline:
    """Segments laid out in flight time: seconds that follow the clock but leave out its jumps.

    One thread may stream setpoints while another plans and a third brakes. The lock makes sure that
    a segment is never put in place after a setpoint beyond its start has been given out.
    """

    def __init__(self, clock: Callable[[], int]) -> None:
        self.period = 0.0  # s between setpoints
        self.jumps = 0
        self.era = 0  # jumps back
        self.last_jump = 0.0  # s
        self.clock = clock
        self._lock = threading.RLock()
        self._reading = self._zero = clock()
        self._segments: list[Segment] = []
        self._bars = 0

    def now(self) -> float:
        with self._lock:
            reading = self.clock()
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
        segments = self._segments
        return bool(segments) and self.now() < segments[-1].end

    def since(self, time: float) -> list[Segment]:
        """Return the segments that are flown from a time on."""
        segments = self._segments
        first = max(len(segments) - 1, 0)
        while first > 0 and segments[first].start > time:
            first -= 1
        return segments[first:]

    def at(self, time: float) -> Segment:
        return self.since(time)[0]

    def hand_over(self, segment: Segment, latest: Segment) -> bool:
        """Follow a segment from its start on, and return whether that was still possible.

        It is not if that moment has passed, if routes are barred, or if another thread has
        replaced what was the `latest` segment when this one was begun.
        """
        _ = segment.end, segment.rest  # build its curve here, rather than in the stream
        with self._lock:
            now = self.now()
            barred = self._bars and segment.kind is SegmentKind.ROUTE
            if barred or segment.start <= now or self._segments[-1:] != [latest]:
                return False
            kept = (
                earlier for earlier in self.since(now - _HISTORY) if earlier.start < segment.start
            )
            self._segments = [*kept, segment]
            return True

    def reset(self, hold: Segment | None) -> None:
        """Forget every segment, and hold at once. With no hold, give out no setpoints."""
        with self._lock:
            self._segments = [hold] if hold else []

    def stop_waiting(self) -> None:
        """Make a brake of a route that is pausing for the vehicle. The motion stays the same."""
        with self._lock:
            if self._segments and self.latest.waits:
                brake = replace(self.latest, kind=SegmentKind.BRAKE)
                self._segments = [*self._segments[:-1], brake]

    def bar_routes(self, barred: bool) -> None:
        """Add or lift one bar. While any stands, only brakes and holds can take over."""
        with self._lock:
            self._bars += 1 if barred else -1


class Lead:
    """How far ahead to begin a change of the reference. It doubles while changes come too late."""

    def __init__(self, timeline: Timeline) -> None:
        self._timeline, self._factor = timeline, 1.0

    def time(self, lookahead: float) -> float:
        return self._timeline.now() + min(lookahead * self._factor, LONGEST_LEAD)

    def hand_over(self, segment: Segment, latest: Segment) -> bool:
        taken = self._timeline.hand_over(segment, latest)
        late = not taken and segment.start <= self._timeline.now()
        self._factor = min(2 * self._factor, _GREATEST_FACTOR) if late else 1.0
        return taken
