"""The state machine. Inputs only store; `tick` decides, plans and brakes."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import replace

import numpy as np

from bilevel_planner.flight.guard import Guard
from bilevel_planner.flight.handover import Handover
from bilevel_planner.flight.mission import Mission, Task
from bilevel_planner.flight.origin import Vehicle
from bilevel_planner.flight.reference import Reference
from bilevel_planner.flight.route import Progress, Route
from bilevel_planner.flight.rules import Rules
from bilevel_planner.flight.segment import Kind, Segment
from bilevel_planner.flight.settings import Settings
from bilevel_planner.flight.status import Level, Notes, Status, figures_of
from bilevel_planner.flight.watch import CLOSE, Watch
from bilevel_planner.regions import Region

TICK = 0.05  # s between calls of `tick`
SETTLE = 0.004  # s after a request at which to call it too; requests sent together share a solve


class Pilot:
    """`clock` gives nanoseconds. Only `reference.setpoint` may be called from a second thread."""

    def __init__(self, settings: Settings, clock: Callable[[], int]) -> None:
        self.rules = Rules(settings)
        self.notes = Notes()
        self.reference = Reference(clock)
        self._watch = Watch(self.reference, self.notes)
        self._handover = Handover(self.reference, self._watch)
        self._guard = Guard(self.reference, self._handover, self.notes)
        self._mission = Mission()
        self._started: bool | None = None  # None leaves it to autostart
        self._braked: Segment | None = None  # the last brake after which planning was tried again
        self._plans = 0
        self.configure(settings)

    def set_odometry(self, vehicle: Vehicle) -> None:
        self._watch.report(vehicle)

    def set_route(self, route: Route) -> None:
        now = self.reference.now()
        route.era = self.reference.era
        self.notes.clear("waypoints", "goal_pose")
        self._mission.offer(route, now, self._arrived(now), self._flying(now))

    def set_safety_sets(self, regions: Mapping[int, Region]) -> None:
        if regions != self.rules.safety_sets:
            self._change(replace(self.rules, safety_sets=regions))

    def set_corridor(self, cells: tuple[Region, ...]) -> None:
        if cells != self.rules.corridor:
            self._change(replace(self.rules, corridor=cells))

    def configure(self, settings: Settings, rejected: Mapping[str, str] | None = None) -> None:
        """Take new settings. Nothing is flown while a parameter given at start is `rejected`."""
        self._misconfigured = bool(rejected)
        if rejected:
            self.notes.add("parameters", f"rejected {'; '.join(rejected.values())}", Level.ERROR)
        else:
            self.notes.clear("parameters")
        self.reference.period = 1 / settings["setpoint_rate"]
        before, self.rules = self.rules.settings, replace(self.rules, settings=settings)
        if settings["frame_id"] != before["frame_id"]:
            self.rules, self._mission = Rules(settings), Mission()
            self._watch.forget_vehicle()
        elif not settings.plans_like(before):
            self._change(self.rules)

    def start(self) -> None:
        if not self._engaged:
            self._mission.renew(self._arrived(self.reference.now()))
        self._started = True
        self.notes.clear("halt")

    def stop(self, fault: str = "") -> None:
        self._started = False
        self._mission.halt(self._arrived(self.reference.now()))
        if fault:
            self.notes.add("halt", fault, Level.ERROR)

    def tick(self) -> None:
        now, watch = self.reference.now(), self._watch
        watch.tick(now, self.rules.settings["odom_timeout"])
        if not self.reference:
            if watch.vehicle is None:
                return
            watch.hold_at(watch.vehicle, now)
        if watch.stale and self._engaged and self._mission.accepted:
            if self._arrived(now):
                self._mission.accepted = None
            else:
                self.stop("odometry went stale")
        vehicle = None if watch.stale else self._restart(now)
        self._guard.check(self.rules, now)
        if self._ready and self._plan(now, vehicle):
            self._guard.stand_down()
        elif vehicle or self._guard.breach or not (self._ready and self._mission.accepted):
            braking = self._guard.brake(self.rules, now, vehicle)
            if vehicle and not braking:
                watch.hold_at(vehicle, self.reference.now())
        if vehicle:
            watch.restarted()
        self._guard.check(self.rules, now)

    @property
    def status(self) -> Status:
        figures = figures_of(self.reference.latest.plan if self.reference else None)
        state, detail = self._state(self.reference.now())
        return self.notes.status(state, detail, {"plans": str(self._plans), **figures})

    def _state(self, now: float) -> tuple[str, str]:
        if self.reference and now < self.reference.latest.end:
            return "flying" if self._flying(now) else "braking", ""
        if self._started is False:
            return "stopped", "until start is called"
        if lacking := self._lacking() + ["start"] * (not self._engaged):
            return "waiting", f"for {', '.join(lacking)}"
        if self._arrived(now):
            return "arrived", ""
        return ("blocked", "") if self._mission.accepted else ("idle", "until a goal comes")

    @property
    def _engaged(self) -> bool:
        return self.rules.settings["autostart"] if self._started is None else self._started

    @property
    def _ready(self) -> bool:
        return self._engaged and not self._lacking()

    def _lacking(self) -> list[str]:
        needs = {
            "valid parameters": self._misconfigured,
            "odometry": self._watch.vehicle is None,
            "fresh odometry (it is stale)": self._watch.vehicle is not None and self._watch.stale,
            "a corridor": self.rules.settings["require_corridor"] and not self.rules.corridor,
        }
        return [need for need, lacking in needs.items() if lacking]

    def _flying(self, now: float) -> bool:
        latest = self.reference.latest if self.reference else None
        return latest is not None and latest.kind is Kind.ROUTE and now < latest.end

    def _arrived(self, now: float) -> bool:
        if not self.reference or self._mission.accepted is None:
            return False
        route = self._mission.accepted.route
        return self.reference.latest.progress(now) == (route, len(route.points))

    def _change(self, rules: Rules) -> None:
        self.rules = rules
        self._mission.renew(self._arrived(self.reference.now()))

    def _restart(self, now: float) -> Vehicle | None:
        """Bring the reference back to a vehicle that has left it.

        Return the vehicle if it is moving, so that what comes next begins with its velocity.
        """
        watch, most = self._watch, self.rules.settings["max_tracking_error"]
        vehicle = watch.vehicle
        if vehicle is None:
            return None
        leaving = any(task.due and not task.tries for task in self._mission.tasks)
        if not self._plans:  # somebody else has been flying it
            if watch.error > min(most, CLOSE) or (self._guard.breach and self._frees(vehicle, now)):
                watch.hold_at(vehicle, now)
                self._mission.renew(arrived=False)
            return vehicle if leaving and self._ready and vehicle.moving else None
        if watch.error <= most:
            return None
        self.notes.add("tracking", f"restarted from odometry, {watch.error:.2f} m off")
        if watch.just_went_back(now):
            self._mission.accepted = None
        self._mission.renew(arrived=False)
        if not vehicle.moving or now >= self.reference.latest.end:
            watch.hold_at(vehicle, now)
        return vehicle if vehicle.moving else None

    def _frees(self, vehicle: Vehicle, now: float) -> bool:
        """Return whether a hold where the vehicle is would keep the rules."""
        hold = Segment.hold(now, np.array([*vehicle.position, vehicle.yaw]), Progress())
        return not hold.faults(self.rules, now)

    def _plan(self, now: float, vehicle: Vehicle | None) -> bool:
        latest = self.reference.latest
        self._mission.expire(now)
        if latest.kind is Kind.BRAKE and now >= latest.end and latest is not self._braked:
            self._braked = latest
            self._mission.renew(self._arrived(now))
        urgent = now < latest.end and bool(vehicle or (self._guard.breach and self._flying(now)))
        return any(task.due and self._try(task, vehicle, urgent) for task in self._mission.tasks)

    def _review(self, task: Task) -> None:
        """Warn of what is odd about a new plan, and ask again if its solve was cut short."""
        plan = self.reference.latest.plan
        if plan is not None and plan.status != "optimal":
            self.notes.add(
                "budget", "the solve stopped early, so the plan may be slower than need be"
            )
            task.refine()
        if (index := self.rules.astray(task.route)) is not None:
            self.notes.add(
                "astray", f"pose {index} is outside safety set {index}, which overrules it"
            )

    def _try(self, task: Task, vehicle: Vehicle | None, urgent: bool) -> bool:
        before = self.reference.latest
        source, is_new = task.route.source, task is self._mission.offered
        failure = self._handover.fly(
            task.route, self.rules, vehicle, None if urgent else task.tries
        )
        if failure is None:
            self._mission.planned(task)
            if self.reference.latest is before:
                return False
            self._plans += 1
            self.notes.clear("replan", "budget", "astray")
            self._review(task)
            if is_new:
                self.notes.clear(source, "tracking")
            return True
        last = self._mission.failed(task, failure.final and not vehicle, self.reference.now())
        if is_new and last:
            self.notes.add(source, f"refused {source}: {failure.reason}")
        elif not is_new and (last or urgent):
            self.notes.add("replan", f"cannot replan: {failure.reason}")
        return False
