"""Tell a vehicle that lags behind the reference from one that is really elsewhere.

The trail is where the reference has been since the vehicle last drew level with it. A vehicle that
lags is near the trail, however far it is from the setpoint.
"""

from __future__ import annotations

import math
from collections import deque

import numpy as np

from bilevel_planner.array_types import Array, Vector
from bilevel_planner.flight.reference.timeline import Timeline
from bilevel_planner.flight.route import RouteProgress

CLOSE = 0.25  # of max_tracking_error; a vehicle this near is where its setpoint is
_SAME_PLACE = 0.1  # of max_tracking_error; where the trail passes twice, the first pass counts
_CLOSING = 0.1  # of the allowed distance, by which a vehicle has to come nearer to be on its way
_FAR = 2.0  # of max_tracking_error; a soft controller swings less wide than this in a bend
_PATIENCE = 3.0  # s that a distant vehicle has in which to come nearer
_JUMP = 0.5  # of max_tracking_error, that a move's velocity may leave unexplained
_CONFIRMATION = 0.2  # s for which a jump has to last, so that one bad message is ignored
_LONGEST_TRAIL = 400  # points, of which each tick adds one


class Absence:
    """Times for how long a vehicle has been too far from somewhere without coming nearer."""

    def __init__(self) -> None:
        self._since, self._farthest = math.inf, 0.0

    def is_lasting(self, distance: float, allowed: float, now: float) -> bool:
        if distance <= allowed:
            self._since, self._farthest = math.inf, 0.0
        elif self._since > now or distance < self._farthest - _CLOSING * allowed:
            self._since, self._farthest = now, distance
        self._farthest = max(self._farthest, distance)
        return now - self._since >= _PATIENCE


class Tracking:
    def __init__(self, timeline: Timeline) -> None:
        self._timeline = timeline
        self.reset(RouteProgress(), -math.inf)

    def reset(self, progress: RouteProgress, since: float) -> None:
        """Begin afresh at a time from which the reference is at the vehicle."""
        self.error = 0.0  # m from the setpoint of the moment at which the vehicle was measured
        self.lag = 0.0  # m of that which waiting would mend; being ahead does not count
        self.elsewhere = False
        self._progress, self._since = progress, since
        self._trail: deque[tuple[list[float], RouteProgress]] = deque(maxlen=_LONGEST_TRAIL)
        self._absence, self._jumped = Absence(), math.inf

    @property
    def progress(self) -> RouteProgress:
        """How far the vehicle itself has come. The goal always lies ahead of it."""
        route, passed = self._trail[0][1] if self._trail else self._progress
        return RouteProgress(route, min(passed, len(route.points) - 1) if route else 0)

    def measure(self, position: Vector, time: float, jump: float, allowed: float) -> None:
        """Compare a position with the reference of its own time. `allowed` is in metres."""
        if time < self._since:
            return
        if jump > _JUMP * allowed:
            # It counts only if the vehicle then stays there. A second jump is a return, or noise.
            if self._jumped > time:
                self._jumped = time
                return
            self._jumped = math.inf
        segment, trail = self._timeline.at(time), self._trail
        setpoint = segment.flat_output(time)[0, :3].tolist()
        self.error = self.lag = aside = distance = math.dist(setpoint, position)
        if self.error <= min(CLOSE * allowed, CLOSE):
            trail.clear()
        if not trail or trail[-1][0] != setpoint:
            trail.append((setpoint, segment.progress(time)))
        if len(trail) > 1:
            distance, aside = self._draw_level(np.array(position), _SAME_PLACE * min(allowed, 1.0))
        if distance <= allowed:
            self._jumped = math.inf
        absent = self._absence.is_lasting(aside, _FAR * allowed, time)
        self.elsewhere = absent or time - self._jumped >= _CONFIRMATION

    def _draw_level(self, position: Array, slack: float) -> tuple[float, float]:
        """Drop the part of the trail that the vehicle has passed, and measure its lag on the rest.

        Return its distance from the trail, and the same without any lead over the reference.
        """
        offsets = position - np.array([point for point, _ in self._trail])
        legs = offsets[:-1] - offsets[1:]
        along = (offsets[:-1] * legs).sum(axis=1) / np.maximum((legs * legs).sum(axis=1), 1e-30)
        distances = np.linalg.norm(offsets[:-1] - along.clip(0, 1)[:, None] * legs, axis=1)
        distance = float(distances.min())
        level = int(np.argmax(distances <= distance + slack))
        for _ in range(level):
            self._trail.popleft()
        if along[level:].min() >= 1:
            self.lag = float(np.linalg.norm(offsets[-2] - along[-1] * legs[-1]))
            return distance, self.lag
        self.lag = float(np.linalg.norm(offsets[level + 1 :], axis=1).max())
        return distance, distance
