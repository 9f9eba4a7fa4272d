"""Slow the reference along its path for a vehicle that lags, and speed it up as that catches up."""

from __future__ import annotations

import math
from dataclasses import replace

from bilevel_planner.flight.reference.ramps import keeps_limits, to_rate, to_rest
from bilevel_planner.flight.reference.segment import Segment, SegmentKind
from bilevel_planner.flight.reference.timeline import Lead, Timeline
from bilevel_planner.flight.rules import Rules
from bilevel_planner.flight.status import Notes

# In units of max_tracking_error, the lags at which the rate begins to fall, and is zero.
_FULL_PACE_UNTIL, _AT_REST_FROM = 0.7, 1.7
_RELEASE = 3.0  # s in which a peak of the lag is forgotten. Were it at once, the pace would hunt
_LEAST_FALL, _LEAST_RISE = 0.08, 0.15  # of the rate; a smaller change is not worth making
_FALL_TIME, _RISE_TIME = 0.8, 1.5  # s over which the rate changes, but to rest as fast as can be
_PAUSE = 0.2  # s between changes
STUCK_AFTER = 10.0  # s of waiting at rest in which the vehicle has come no nearer
_NEARER = 0.25  # of max_tracking_error


class Governor:
    def __init__(self, timeline: Timeline, notes: Notes) -> None:
        self._timeline, self._notes, self._lead = timeline, notes, Lead(timeline)
        self.reset()

    def reset(self) -> None:
        self.stuck = False
        self._peak = (0.0, 0.0)  # when, and the lag as it is remembered
        self._changed = -math.inf
        self._waiting: tuple[float, float] | None = None  # since when, and at what lag
        self._notes.clear("lag")

    def tick(self, now: float, lag: float, rules: Rules) -> None:
        """Set the pace of the route that is being flown."""
        lag /= rules.settings["max_tracking_error"]
        latest, target = self._timeline.latest, self._target(now, lag)
        rate = latest.pace.final_rate
        worthwhile = target in (0, 1) or not -_LEAST_FALL < target - rate < _LEAST_RISE
        due = target != rate and worthwhile and now - self._changed >= _PAUSE
        if due and latest.kind is SegmentKind.ROUTE:  # or another thread has just begun to brake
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
        then, peak = self._peak
        peak = lag + max(peak - lag, 0.0) * math.exp((then - now) / _RELEASE)
        self._peak = now, peak
        rate = (_AT_REST_FROM - peak) / (_AT_REST_FROM - _FULL_PACE_UNTIL)
        return 0.0 if rate < _LEAST_FALL else min(round(rate, 2), 1.0)

    def _change(self, latest: Segment, target: float, rules: Rules) -> None:
        time = latest.next_knot(max(self._lead.time(rules.settings["lookahead"]), latest.start))
        pace = latest.pace_from(time)
        if time >= latest.end and not latest.waits:
            return
        change = target - pace.controls[0]
        seconds = _RISE_TIME if change > 0 else _FALL_TIME
        slope, limits = max(abs(change), _LEAST_FALL) / seconds, rules.settings.limits
        ramps = to_rate(latest.path, pace, target, slope, limits)
        for ramp in ramps if target else to_rest(latest.path, pace, limits):
            if keeps_limits(latest.path, ramp, rules):
                self._lead.hand_over(replace(latest, start=time, pace=ramp), latest)
                return
