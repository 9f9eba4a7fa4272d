"""Slow the reference along its path for a vehicle that lags, and speed it up as that catches up."""

from __future__ import annotations

import math
from collections import deque
from dataclasses import replace

from bilevel_planner.flight.reference.ramps import keeps_limits, ramps
from bilevel_planner.flight.reference.segment import Segment, SegmentKind
from bilevel_planner.flight.reference.timeline import Lead, Timeline
from bilevel_planner.flight.rules import Rules
from bilevel_planner.flight.status import Notes

# In units of max_tracking_error, the lags at which the rate begins to fall, and is zero.
_FULL_PACE_UNTIL, _AT_REST_FROM = 0.6, 1.6
_FORESIGHT = 0.5  # s; a ramp takes about this long to tell, so a growing lag is taken as it will be
_RATES = 10  # steps from rest to full pace; a smaller change is not worth a new trajectory
_SLOWING_TIME = 0.4  # s over which the rate falls to a lower one, if the limits allow
_RECOVERY = 0.4  # 1/s at which the rate rises
_PAUSE_BEFORE_SLOWING, _PAUSE_BEFORE_RISING = 0.15, 0.6  # s since the last change
STUCK_AFTER = 10.0  # s of waiting at rest in which the vehicle has come no nearer
_NEARER = 0.25  # of max_tracking_error


class Governor:
    def __init__(self, timeline: Timeline, notes: Notes) -> None:
        self._timeline, self._notes, self._lead = timeline, notes, Lead(timeline)
        self.reset()

    def reset(self) -> None:
        self.stuck = False
        self._lags: deque[tuple[float, float]] = deque()
        self._changed = -math.inf
        self._waiting: tuple[float, float] | None = None  # since when, and at what lag
        self._notes.clear("lag")

    def tick(self, now: float, lag: float, rules: Rules) -> None:
        """Set the pace of the route that is being flown."""
        lag /= rules.settings["max_tracking_error"]
        latest, target = self._timeline.latest, self._target(now, lag)
        rate = latest.pace.final_rate
        pause = _PAUSE_BEFORE_RISING if target > rate else _PAUSE_BEFORE_SLOWING
        if target != rate and now - self._changed >= pause and latest.kind is SegmentKind.ROUTE:
            self._changed = now
            self._change(latest, target, rules)
        if self._timeline.latest.pace.final_rate == 1:
            self._notes.clear("lag")
        elif target < 1:
            self._notes.add("lag", "slowed, as the vehicle lags")
        if not (latest.waits and now >= latest.end):
            self._waiting = None
        elif self._waiting is None or lag < self._waiting[1] - _NEARER:
            self._waiting = now, lag
        self.stuck = self._waiting is not None and now - self._waiting[0] >= STUCK_AFTER

    def _target(self, now: float, lag: float) -> float:
        lags = self._lags
        lags.append((now, lag))
        while len(lags) > 1 and (lags[1][0] <= now - _FORESIGHT or lags[0][0] == lags[1][0]):
            lags.popleft()
        coming = lag + max(lag - lags[0][1], 0.0)
        rate = (_AT_REST_FROM - coming) / (_AT_REST_FROM - _FULL_PACE_UNTIL)
        return min(max(round(rate * _RATES) / _RATES, 0.0), 1.0)

    def _change(self, latest: Segment, target: float, rules: Rules) -> None:
        time = latest.next_knot(max(self._lead.time(rules.settings["lookahead"]), latest.start))
        pace = latest.pace_from(time)
        if time >= latest.end and not latest.waits:
            return
        fall = max(pace.controls) - target
        steepest = _RECOVERY if target > pace.final_rate else max(fall / _SLOWING_TIME, _RECOVERY)
        for ramp in ramps(latest.path, pace, target, rules.settings.limits, steepest):
            if keeps_limits(latest.path, ramp, rules):
                self._lead.hand_over(replace(latest, start=time, pace=ramp), latest)
                return
