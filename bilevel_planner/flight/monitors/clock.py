"""Report a clock that jumps or stands still."""

from __future__ import annotations

import math

from bilevel_planner.flight.reference.timeline import LONGEST_STEP, Timeline
from bilevel_planner.flight.status import Notes

_PAUSED_AFTER = 40  # ticks at one reading of the clock
_NEWS_LASTS = 5.0  # s for which a jump is reported
_JUST = 1.0  # s


class ClockMonitor:
    def __init__(self, timeline: Timeline, notes: Notes) -> None:
        self._timeline, self._notes = timeline, notes
        self._last_tick = self._jumped = -math.inf
        self._jumps = self._standstill = 0

    def just_went_back(self, now: float) -> bool:
        return self._timeline.last_jump < 0 and now - self._jumped <= _JUST

    def tick(self, now: float) -> None:
        timeline = self._timeline
        if self._jumps != timeline.jumps:
            self._jumps = timeline.jumps
            if timeline:  # simulated time leaps from zero when it is first heard
                self._jumped = now
                text = f"the clock jumped by {timeline.last_jump:+.3f} s"
                if timeline.last_jump > 0:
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
