"""The flight logic. The setters only store their input; `tick` decides, plans and brakes."""

from __future__ import annotations

import logging
from collections.abc import Callable, Mapping
from dataclasses import replace

from bilevel_planner.flight.braking.brakes import Brakes
from bilevel_planner.flight.governor import STUCK_AFTER, Governor
from bilevel_planner.flight.mission import Mission, RouteRequest
from bilevel_planner.flight.monitors.breach import BreachMonitor
from bilevel_planner.flight.monitors.clock import ClockMonitor
from bilevel_planner.flight.monitors.odometry import OdometryMonitor, Vehicle
from bilevel_planner.flight.planning import remarks
from bilevel_planner.flight.planning.dispatcher import Dispatcher
from bilevel_planner.flight.planning.route_planner import Attempt
from bilevel_planner.flight.reference.timeline import Timeline
from bilevel_planner.flight.route import Route
from bilevel_planner.flight.rules import Rules
from bilevel_planner.flight.settings import Settings
from bilevel_planner.flight.states import TRANSITIONS, FlightEvent, FlightState
from bilevel_planner.flight.status import Level, Notes, Status
from bilevel_planner.flight.surroundings import Surroundings
from bilevel_planner.flight.tether import Tether
from bilevel_planner.regions import Region

TICK = 0.05  # s between calls of `tick`
SETTLE = 0.004  # s after a request at which to call it too; requests sent together share a solve
NO_CONTROL = "start does nothing while in_control is false"
_STOPPED = (FlightState.STOPPING, FlightState.STOPPED)
_BRAKING = (FlightState.STOPPING, FlightState.BRAKING)


class Navigator:
    """`clock` gives nanoseconds. Other threads may use `interrupt` and the `timeline`."""

    def __init__(self, settings: Settings, clock: Callable[[], int]) -> None:
        self.state = FlightState.WAITING
        self.rules = Rules(settings)
        self.notes = notes = Notes()
        self.timeline = timeline = Timeline(clock)
        self._clock = ClockMonitor(timeline, notes)
        self._odometry = OdometryMonitor(timeline, notes)
        self._breach = BreachMonitor(timeline, notes)
        self.surroundings = Surroundings(timeline, self._odometry, notes)
        self._mission = mission = Mission()
        self.tether = Tether(timeline, self._odometry, mission, notes, self.stop)
        self._dispatcher = Dispatcher(timeline, mission, notes)
        self._governor = Governor(timeline, notes)
        self._brakes = Brakes(timeline)
        self._start_called = False
        self.configure(settings)

    def set_odometry(self, vehicle: Vehicle, stamp: int = 0) -> None:
        self._odometry.report(vehicle, stamp)

    def set_control(self, in_control: bool) -> None:
        before, self.tether.in_control = self.in_control, in_control
        if in_control:
            self.notes.clear("start")
        elif before is not False:
            self._update_state()
            if before or self._dispatcher.plans:
                self.stop("control was lost" if self._mission.unfinished else "", Level.WARN)
            self.tether.cast_off()

    def set_route(self, route: Route) -> None:
        self._update_state()
        route.era = self.timeline.era
        self.notes.clear("waypoints", "goal_pose")
        self._mission.offer(route, self.timeline.now(), self.state is FlightState.FLYING)

    def set_safety_sets(self, regions: Mapping[int, Region]) -> None:
        if regions != self.rules.safety_sets:
            self._change(replace(self.rules, safety_sets=regions))

    def set_corridor(self, cells: tuple[Region, ...]) -> None:
        if cells != self.rules.corridor:
            self._change(replace(self.rules, corridor=cells))

    def configure(self, settings: Settings, rejected: Mapping[str, str] | None = None) -> None:
        """Take new settings. Nothing is flown while a parameter given at start is `rejected`."""
        self._misconfigured, self._given = bool(rejected), settings
        settings = self.surroundings.capped(settings)
        if rejected:
            self.notes.add("parameters", f"rejected {'; '.join(rejected.values())}", Level.ERROR)
        else:
            self.notes.clear("parameters")
        self.timeline.period = 1 / settings["setpoint_rate"]
        before, self.rules = self.rules.settings, replace(self.rules, settings=settings)
        if settings["frame_id"] != before["frame_id"]:
            self.rules, self.tether.adrift = Rules(self._given), True
            self._mission.forget()
            self.surroundings.forget()
            self._odometry.forget()
        elif not settings.plans_like(before):
            self._change(self.rules)

    def start(self) -> None:
        if self.in_control is False:
            self.notes.add("start", NO_CONTROL)
            return
        if self.state in _STOPPED:
            self._mission.renew()
            self.tether.end_restarts()
        self._start_called, self._brakes.error = True, ""
        self.notes.clear("halt", "brake")
        self._on(FlightEvent.START)

    def stop(self, cause: str = "", level: Level = Level.ERROR) -> None:
        """Come to rest at the next tick, and stay there until `start`."""
        self._mission.expire()
        if cause:
            self.notes.add("halt", cause, level)
        self._on(FlightEvent.STOP)

    def interrupt(self) -> Callable[[], None]:
        """Brake along the path now, whatever the planning thread is busy with.

        No plan can take over until that thread has run the returned action, which is a `stop`.
        """

        def stop() -> None:
            self.timeline.bar_routes(False)
            self.stop()

        self.timeline.bar_routes(True)
        if self.timeline.moving:
            self._brakes.apply(self.rules, bool(self._breach.faults))
        return stop

    def tick(self) -> None:
        try:
            self._decide()
        except Exception as error:  # whatever else is broken, the vehicle has to come to rest
            cause = f"internal error: {error!r}"
            if self.notes.standing.get("halt") != (Level.ERROR, cause):
                logging.getLogger(__name__).exception("The flight logic failed")
            self.stop(cause)
            self._brake(breached=True, unsafe=False)
            self._update_state()

    @property
    def in_control(self) -> bool | None:
        return self.tether.in_control

    @property
    def status(self) -> Status:
        figures = self._dispatcher.figures | self.surroundings.figures(self._given)
        if self.in_control is not None:
            figures["has_control"] = str(self.in_control).lower()
        if self.state is FlightState.FLYING:
            figures["pace"] = f"{self.timeline.latest.pace.final_rate:g}"
        control = "control returns and " * (self.in_control is False)
        details = {
            FlightState.WAITING: f"for {', '.join(self._lacking())}",
            FlightState.IDLE: "until a goal comes",
            FlightState.STOPPED: f"until {control}start is called",
        }
        return self.notes.status(self.state.label, details.get(self.state, ""), figures)

    def _decide(self) -> None:
        now = self.timeline.now()
        self._clock.tick(now)
        measured = self._odometry.tick(now, self.rules.settings["odom_timeout"])
        if self.surroundings.update(self._given):
            self._take_map()
        self._update_state()
        if self._odometry.stale and self._mission.unfinished and self.state not in _STOPPED:
            self.stop("odometry went stale")
        if self.in_control is False and self._mission.offered:
            self.stop()  # or the hand-over would set the vehicle off
        if self.tether.adrift and not self.timeline.moving:
            self.tether.follow()
        if measured and not self.tether.adrift:
            flying = self.state is FlightState.FLYING
            self.tether.watch(self.rules, flying, self._clock.just_went_back(now))
        self._update_state()
        if self.tether.adrift and not self.timeline.moving:
            self._breach.clear()
            return
        if self._breach.check(self.rules, now) and self.state is FlightState.FLYING:
            self._mission.renew()
        if FlightEvent.PLAN in TRANSITIONS[self.state] and not self._lacking():
            self._plan(now)
            self._reconsider(now)
        if self.state is FlightState.FLYING:
            self._govern(now)
        if self.state in _BRAKING:
            self._brake(bool(self._breach.faults), self._breach.unsafe)
        self._breach.check(self.rules, now)
        self._breach.report()
        self._update_state()

    def _on(self, event: FlightEvent) -> None:
        before, self.state = self.state, TRANSITIONS[self.state].get(event, self.state)
        if self.state is before:
            return
        if event in (FlightEvent.READY, FlightEvent.REST):
            self._mission.renew()  # what had no plan in motion may have one from rest
        if before is FlightState.FLYING:
            self._governor.reset()
            self.timeline.stop_waiting()
            self.notes.clear("reentry", *remarks.SUBJECTS)
        if event in (FlightEvent.ARRIVE, FlightEvent.NO_ROUTE, FlightEvent.STOP):
            self.notes.clear("replan")
        if event is FlightEvent.ARRIVE:
            self.tether.end_restarts()

    def _update_state(self) -> None:
        """Raise the events that follow from how things stand."""
        timeline, request = self.timeline, self._mission.accepted
        if not timeline.moving:
            latest = timeline.latest if timeline else None
            progress = latest.progress(latest.end) if latest else None
            if request and progress == (request.route, len(request.route.points)):
                request.finish()
                self._on(FlightEvent.ARRIVE)
            elif not (latest and latest.waits and self.state is FlightState.FLYING):
                self._on(FlightEvent.REST)
        self._on(FlightEvent.LACK if self._lacking() else FlightEvent.READY)
        if request is None:
            self._on(FlightEvent.NO_ROUTE)

    def _lacking(self) -> list[str]:
        """Return what a flight needs and does not have. While there is any, it brakes and waits."""
        settings = self.rules.settings
        needs = {
            "valid parameters": self._misconfigured,
            "odometry": self._odometry.vehicle is None,
            "fresh odometry (it is stale)": self._odometry.stale,
            "a corridor": settings["require_corridor"] and not self.rules.corridor,
            **self.surroundings.needs(self._given),
            "control": self.in_control is False,
            "start": not (settings["autostart"] or self._start_called),
        }
        return [need for need, lacking in needs.items() if lacking]

    def _change(self, rules: Rules) -> None:
        """Take rules that may allow a better plan. They are refused if no problem can have them."""
        rules.validate()
        self.rules = rules
        self._mission.renew()

    def _take_map(self) -> None:
        """A new map is no reason to replan by itself, but a brake under way may now be needless."""
        before, seen = self.rules.settings, self.surroundings
        settings = seen.capped(self._given)
        if settings.limits == before.limits:
            settings = before
        self.rules = replace(
            self.rules, settings=settings, map=seen.map, margin=seen.margin(before)
        )
        if settings is not before or self.state is FlightState.BRAKING:
            self._mission.renew()

    def _reconsider(self, now: float) -> None:
        """Now and then, see whether a changed map has a clearly better plan, or now has one."""
        if self._mission.due or not self.surroundings.reconsider(now):
            return
        self.surroundings.considered()
        if self.state is FlightState.FLYING and self._mission.accepted:
            self._try(self._mission.accepted, Attempt(optional=True))
        else:
            self._mission.renew()

    def _plan(self, now: float) -> None:
        self._mission.expire(now)
        due = self._mission.due
        if due and self.tether.unsure_of_velocity:
            return
        flying_start = self.tether.flying_start() if due and not due[0].tries else None
        urgent = self.state is FlightState.FLYING and bool(self._breach.faults)
        if any(self._try(item, Attempt(item.tries, urgent, flying_start)) for item in due):
            return
        if urgent or (self.state is FlightState.IDLE and self._mission.unfinished):
            self._on(FlightEvent.NO_WAY)

    def _try(self, request: RouteRequest, attempt: Attempt) -> bool:
        """Plan a route, and return whether a new plan was handed over."""
        planned = self._dispatcher.plan(request, self.rules, attempt)
        self.surroundings.considered()
        if planned:
            self._on(FlightEvent.PLAN)
            self.tether.planned(from_vehicle=attempt.flying_start is not None)
        return planned

    def _govern(self, now: float) -> None:
        self._governor.tick(now, self.tether.tracking.lag, self.rules)
        if any(segment.place(now) < segment.entry for segment in self.timeline.since(now)):
            self.notes.add("reentry", "outside the corridor or bounds, so flying straight back in")
        else:
            self.notes.clear("reentry")
        if self._governor.stuck:
            self.stop(f"the vehicle does not follow: it has come no nearer for {STUCK_AFTER:g} s")

    def _brake(self, breached: bool, unsafe: bool) -> None:
        if self.timeline.moving:
            self._brakes.apply(self.rules, breached, unsafe)
        if self._brakes.error:
            used = f"braking {self._brakes.used.value}" if self._brakes.used else "on its plan"
            self.notes.add("brake", f"{used}, after an error: {self._brakes.error}", Level.ERROR)
