"""The map that the topics `obstacles` and `cloud` make, and what it asks of a flight.

Space that has not been seen counts as free. So the speed is capped at what can stop within the
sensor's range, and a flight needs scans for as long as it lasts.
"""

from __future__ import annotations

import math
from collections import deque

import numpy as np

from bilevel_planner.array_types import Array
from bilevel_planner.flight.monitors.odometry import LONGEST_DELAY, OdometryMonitor
from bilevel_planner.flight.reference.ramps import deceleration
from bilevel_planner.flight.reference.timeline import Timeline
from bilevel_planner.flight.scan_memory import Retention, ScanMemory
from bilevel_planner.flight.settings import Settings
from bilevel_planner.flight.status import Notes
from bilevel_planner.obstacle_map import Map

_RECONSIDER_AFTER = 1.0  # s between tries for a better plan, or for one where there was none
_WAITING_SCANS = 8  # that are kept until the next tick, or until there is odometry
# A brake from the speed v is at rest within v²/a + v·_BRAKE_SECONDS + _BRAKE_METRES.
_BRAKE_SECONDS, _BRAKE_METRES = 0.5, 0.5


class Surroundings:
    """`map` is None until either topic is heard. It is a new object only when it has changed."""

    def __init__(self, timeline: Timeline, odometry: OdometryMonitor, notes: Notes) -> None:
        self._timeline, self._odometry, self._notes = timeline, odometry, notes
        self.forget()

    def forget(self) -> None:
        self.map: Map | None = None
        self._obstacles: Map | None = None
        self._memory: ScanMemory | None = None
        self._scans: deque[tuple[Array, float]] = deque(maxlen=_WAITING_SCANS)
        self._scanned: float | None = None  # when the newest scan was taken
        self._stale = False
        self._stamps: deque[int] = deque(maxlen=_WAITING_SCANS)
        self._cubes, self._heights = np.zeros((0, 6)), (-math.inf, math.inf)
        self._outdated, self._changed = False, -math.inf
        self._considered: tuple[Map | None, float] = None, -math.inf
        self._notes.clear("scan_memory")

    def set_obstacles(self, points: Array) -> None:
        if (obstacles := Map(points)) != self._obstacles:
            self._obstacles, self._outdated = obstacles, True

    def add_scan(self, points: Array, stamp: int) -> None:
        """Store a scan in the world frame. Its stamp is in nanoseconds, or zero if it has none."""
        now = self._timeline.now()
        age = (self._timeline.stamp(now) - stamp) / 1e9
        taken = now - age if stamp and 0 <= age <= LONGEST_DELAY else now
        if not stamp or stamp not in self._stamps:  # a frozen source is not a working sensor
            self._stamps.append(stamp)
            self._scanned = taken if self._scanned is None else max(taken, self._scanned)
        self._scans.append((points, taken))

    def update(self, settings: Settings) -> bool:
        """Take in what was stored, and return whether `map` has changed."""
        if self._scanned is not None:  # judged only here, as scans queue up during a long solve
            self._stale = self._timeline.now() - self._scanned > settings["cloud.timeout"]
        if self._scans and self._odometry.vehicle:
            self._remember(settings)
        if self._memory is not None:
            heights = self._heights_in_reach(settings)
            if self._outdated or heights != self._heights:
                self._outdated, self._heights = True, heights
                self._cubes = self._memory.boxes(*heights)
        if not self._outdated:
            return False
        self._outdated, self._changed, self.map = False, self._timeline.now(), self._obstacles
        if self.map is None:
            self.map = _of_boxes(self._cubes)
        elif len(self._cubes):
            self.map = _of_boxes(np.vstack([self._cubes, np.tile(self.map.obstacles, 2)]))
        return True

    def margin(self, settings: Settings) -> float:
        """Return the room that a plan leaves, where it can, for the cubes that later scans add."""
        return 0.0 if self._memory is None else settings["cloud.resolution"]

    def reconsider(self, now: float) -> bool:
        """Return whether the map has changed for long enough that another plan is worth a try."""
        considered, then = self._considered
        waited = max(self._changed - then, now - self._changed)  # so a stream's newest is used
        return self.map is not considered and waited >= _RECONSIDER_AFTER

    def considered(self) -> None:
        """Note that a plan has just been tried for."""
        self._considered = self.map, self._timeline.now()

    def needs(self, settings: Settings) -> dict[str, bool]:
        """Return what a flight among obstacles needs, and whether each is lacking."""
        heard = self.map is not None
        return {
            "obstacles or a cloud": settings["require_map"] and not heard,
            "a fresh cloud (scans have stopped or are late)": self._stale,
            "a clearance above 0, for the vehicle's size": heard and not settings["clearance"],
            "a sensor_range with room to stop in": self._speed_cap(settings) <= 0,
        }

    def capped(self, settings: Settings) -> Settings:
        """Return the settings with a speed limit from which the vehicle stops within range."""
        cap = self._speed_cap(settings)
        if 0 < cap < (settings.limits.speed or math.inf):
            return settings.changed({"limits.speed": cap})
        return settings

    def figures(self, settings: Settings) -> dict[str, str]:
        figures = {} if self._memory is None else {"cubes": str(len(self._memory))}
        if self._obstacles is not None:
            figures["points"] = str(self._obstacles.occupied_count)
        if 0 < (cap := self._speed_cap(settings)) < math.inf:
            figures["speed_cap"] = f"{cap:.2f}"
        return figures

    def _speed_cap(self, settings: Settings) -> float:
        """Solve v²/a + v·seconds = room, where the seconds include the oldest scan that counts."""
        reach, seconds = settings["sensor_range"] or math.inf, _BRAKE_SECONDS
        if self._memory is not None:
            reach, seconds = (
                min(reach, settings["cloud.radius"]),
                seconds + settings["cloud.timeout"],
            )
        if self.map is None or not settings["sensor_range"]:
            return math.inf
        room, a = (
            max(reach - settings["clearance"] - _BRAKE_METRES, 0.0),
            deceleration(settings.limits),
        )
        return 2 * room / (seconds + math.sqrt(seconds**2 + 4 * room / a))

    def _heights_in_reach(self, settings: Settings) -> tuple[float, float]:
        """Return the heights between which a cube can matter, which leaves out most ground.

        A flight stays within the bounds, or leads into them from where the vehicle or its hold is.
        """
        heights = [settings["bounds.min"][2], settings["bounds.max"][2]]
        if vehicle := self._odometry.vehicle:
            heights.append(vehicle.position[2])
        if self._timeline:
            heights.append(float(self._timeline.latest.rest[0, 2]))
        reach = settings["clearance"] + self.margin(settings)
        return min(heights) - reach, max(heights) + reach

    def _remember(self, settings: Settings) -> None:
        names = ("resolution", "radius", "age", "max_cubes")
        retention = Retention(*(settings[f"cloud.{name}"] for name in names))
        if self._memory is None or self._memory.retention.resolution != retention.resolution:
            self._memory, self._outdated = ScanMemory(retention), True
        memory, vehicle = self._memory, self._odometry.vehicle
        assert vehicle
        memory.retention = retention
        body = settings["cloud.body_radius"] or settings["clearance"]
        while self._scans:
            points, taken = self._scans.popleft()
            ahead = min(taken - self._odometry.time, settings["odom_timeout"])
            position = vehicle.position + ahead * np.array(vehicle.velocity)
            self._outdated |= memory.add(points, position, body, taken)
        if memory.reach < min(retention.radius, settings["sensor_range"] or math.inf):
            text = f"the scan memory is full, and reaches only {memory.reach:.1f} m"
            self._notes.keep("scan_memory", f"{text}; raise cloud.max_cubes or cloud.resolution")
        else:
            self._notes.clear("scan_memory")


def _of_boxes(boxes: Array) -> Map:
    columns = boxes.T
    low = [column.min(initial=math.inf) for column in columns[:3]]
    high = [column.max(initial=-math.inf) for column in columns[3:]]
    return Map._of_boxes(boxes, boxes[:0], np.array([low, high]), "free")
