"""How old an estimate is, how often estimates come, and how often to send."""

from __future__ import annotations

import math
from collections import deque

_WINDOW = 3.0  # s over which arrivals are counted
_DRIFT = 0.3  # s that the autopilot's clock may lose each second, as a simulated one does
_ROUND_TRIPS = 3  # of which the quickest counts, so that one late answer does not


class ArrivalTimes:
    """Dates each estimate by its stamp, though the autopilot's clock is not ours.

    The quickest recent arrival is taken to have needed half of the link's round trip. An estimate
    that came later than that, by its stamp, is older by as much.
    """

    def __init__(self) -> None:
        self._arrivals: deque[float] = deque()
        self._lead = math.inf  # of our clock over the stamp, at the quickest recent arrival
        self._round_trips: deque[float] = deque(maxlen=_ROUND_TRIPS)
        self._first = math.inf

    @property
    def round_trip(self) -> float:
        return min(self._round_trips, default=0.0)

    def add_round_trip(self, seconds: float) -> None:
        self._round_trips.append(seconds)

    def forget_clock(self) -> None:
        self._lead = math.inf

    def add(self, now: float, stamp: float) -> float:
        """Note an arrival, and return its age in seconds."""
        self._first = min(self._first, now)
        since = max(now - self._arrivals[-1], 0.0) if self._arrivals else 0.0
        self._lead = min(self._lead + _DRIFT * since, now - stamp)
        self._arrivals.append(now)
        while self._arrivals[0] < now - _WINDOW:
            self._arrivals.popleft()
        return now - stamp - self._lead + self.round_trip / 2

    def rate(self, now: float) -> float | None:
        """Return the arrivals a second, or None if it is too soon to say."""
        if now - self._first < _WINDOW:
            return None
        return sum(time > now - _WINDOW for time in self._arrivals) / _WINDOW


class RateLimit:
    """Lets through at most `rate` events a second on average, even if they come unevenly."""

    def __init__(self, rate: float) -> None:
        self._period, self._due = 1 / rate, -math.inf

    def allows(self, now: float) -> bool:
        if self._due - 2 * self._period < now < self._due:  # any earlier, the clock has gone back
            return False
        on_time = 0 <= now - self._due < self._period
        self._due = (self._due if on_time else now) + self._period
        return True
