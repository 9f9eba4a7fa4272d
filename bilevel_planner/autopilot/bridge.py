"""The core of the three autopilot nodes: everything between the planner and a link.

It runs on one thread, and is handed its clock. The node calls `tick` often, `follow` with each
setpoint, and `take_off` and `land` for its services.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from typing import Any

from bilevel_planner.autopilot import procedures
from bilevel_planner.autopilot.firmware import ARDUPILOT, PX4, Firmware, FlightMode
from bilevel_planner.autopilot.ground_hold import GroundHold
from bilevel_planner.autopilot.interfaces import AutopilotLink, PlannerSide
from bilevel_planner.autopilot.monitor import LinkMonitor
from bilevel_planner.autopilot.procedures import Answer, Procedure, ProcedureStep
from bilevel_planner.autopilot.reset_guard import ResetGuard, ResetPhase
from bilevel_planner.autopilot.targets import Target, with_feedforward
from bilevel_planner.autopilot.telemetry import Acknowledgement, Estimate, Landed
from bilevel_planner.autopilot.timing import RateLimit
from bilevel_planner.reference_state import Reference
from bilevel_planner.vectors import plus

SETPOINT_LIFE = 0.5  # s; an older setpoint is not sent
_LANDED_STATE_WAIT = 2.0  # s after connecting, in which ArduPilot may yet say that it is taking off


class Bridge:
    def __init__(
        self,
        link: AutopilotLink,
        planner: PlannerSide,
        parameters: Mapping[str, Any],
        clock: Callable[[], float],
    ) -> None:
        self._link, self._planner, self._parameters, self._clock = link, planner, parameters, clock
        self._monitor = LinkMonitor(link, planner, parameters["odom_rate"])
        self._resets = ResetGuard(
            planner, parameters["max_reset_distance"], parameters["max_reset_yaw"]
        )
        self._ground_hold = GroundHold()
        self._send_limit = RateLimit(min(parameters["send_rate"], link.max_send_rate))
        self._takeoff: Procedure | None = None
        self._landing: Procedure | None = None
        self._hold_is_takeover = False  # true once only a pilot or a failsafe could choose Hold
        self._setpoint_time = -math.inf
        self._setpoint_fault = ""
        self._published: bool | None = None

    @property
    def in_control(self) -> bool | None:
        """Whether the planner has the vehicle. None if no mode is heard, as from a bare mavros."""
        return self._following and self._resets.phase is not ResetPhase.REJOINING

    @property
    def _following(self) -> bool | None:
        vehicle = self._monitor.vehicle
        if self._monitor.modeless:
            return None
        if not vehicle.armed or vehicle.mode is not FlightMode.OFFBOARD or self._takeoff:
            return False
        if not self._published and not self._monitor.planner_is_current(self._clock()):
            return False
        if vehicle.firmware is not ARDUPILOT:
            return True
        # ArduPilot takes off within GUIDED, whoever asked it to, and any setpoint cancels that.
        if vehicle.landed is Landed.UNKNOWN:
            return self._clock() - vehicle.connected_time > _LANDED_STATE_WAIT
        return vehicle.landed is Landed.IN_AIR

    def tick(self) -> None:
        now = self._clock()
        for report in self._link.poll(now):
            if isinstance(report, Estimate):
                self._take_estimate(report, now)
            elif isinstance(report, Acknowledgement):
                for procedure in self._procedures():
                    procedure.acknowledge(report)
            else:
                self._monitor.receive(report, now)
        self._monitor.update(now)
        self._advance_procedures(now)
        self._resets.update(self._following, now)
        self._publish_control()

    def follow(self, reference: Reference, age: float) -> None:
        """Pass on a setpoint that is `age` seconds old.

        Nothing else sends a target, so when the planner falls silent the autopilot's failsafe acts.
        """
        if abs(age) > SETPOINT_LIFE:
            self.refuse_setpoint("its stamp is not fresh; is it late, or on another clock?")
            return
        now, vehicle = self._clock(), self._monitor.vehicle
        self._setpoint_time, self._setpoint_fault = now, ""
        if vehicle.estimate is None or not self._may_stream(now):
            return
        drag, lag = self._parameters["drag"], self._parameters["attitude_lag"]
        target = self._resets.steer(with_feedforward(reference, drag, lag), vehicle.estimate, now)
        target = self._ground_hold.steer(
            target, reference.position, vehicle.estimate, vehicle.landed
        )
        self._publish_control()
        if self._send_limit.allows(now):
            self._link.send_target(self._unbiased(target))

    def refuse_setpoint(self, reason: str) -> None:
        self._setpoint_fault = f"refused flat_output: {reason}"

    def take_off(self, answer: Answer) -> None:
        vehicle = self._monitor.vehicle
        if reason := self._why_no_procedure() or self._why_no_takeoff():
            answer(False, f"cannot take off: {reason}")
            return
        assert vehicle.estimate is not None
        vehicle.ground = vehicle.estimate.position[2]
        height = self._parameters["takeoff_height"]
        steps = procedures.takeoff_steps(self._firmware, vehicle, height, self._streaming)
        self._takeoff = self._procedure(steps, answer)
        self._publish_control()

    def land(self, answer: Answer) -> None:
        if reason := self._why_no_procedure() or self._why_no_landing():
            answer(False, f"cannot land: {reason}")
            return
        for procedure in self._procedures():
            procedure.abandon("land was called")
        steps = procedures.landing_steps(self._firmware, self._monitor.vehicle)
        self._landing = self._procedure(steps, answer)

    def problems(self) -> list[str]:
        """Return what is amiss now. A text stays the same for as long as its cause lasts."""
        found = [*self._monitor.problems(self._clock()), self._setpoint_fault]
        if self._following and not self._streaming() and not self._setpoint_fault:
            found.append("no setpoints on flat_output, so the autopilot's failsafe will act")
        return [text for text in found if text]

    def figures(self) -> dict[str, str]:
        return {
            **self._monitor.figures(self._clock()),
            "resets": str(self._resets.count),
            "frame_shift": str(self._resets.shift),
        }

    def _take_estimate(self, estimate: Estimate, now: float) -> None:
        if accepted := self._monitor.accept(estimate, now):
            age, jump = accepted
            if jump:
                self._resets.absorb(jump, self._following, now)
            self._resets.update(self._following, now)
            self._publish_control()  # first, lest the planner take a jump for an error of tracking
            self._planner.publish_odometry(self._resets.shift.to_planner(estimate), age)

    def _publish_control(self) -> None:
        in_control = self.in_control
        if in_control is not None and in_control != self._published:
            self._published = in_control
            self._planner.publish_control(in_control)

    def _may_stream(self, now: float) -> bool:
        """Say whether to send. PX4 enters offboard mode only if it already gets targets."""
        vehicle = self._monitor.vehicle
        if self._following is not False:
            return True  # even with no odometry, so that the planner's brake is flown
        if not self._monitor.planner_is_current(now):
            return False
        # If either is PX4's failsafe for lost setpoints, new ones would cancel it.
        airborne = vehicle.armed and vehicle.landed is not Landed.ON_GROUND
        failsafe = airborne and vehicle.mode in (FlightMode.RETURN, FlightMode.LAND)
        return vehicle.heartbeat is not None and vehicle.firmware is not ARDUPILOT and not failsafe

    def _unbiased(self, target: Target) -> Target:
        """Add the bias of PX4's velocity. ArduPilot reshapes its targets, and so gets none."""
        vehicle, wanted = self._monitor.vehicle, self._parameters["cancel_velocity_bias"]
        if wanted and vehicle.firmware is PX4 and self._following and not vehicle.on_ground:
            return target._replace(
                velocity=plus(target.velocity, self._monitor.velocity_bias.value)
            )
        return target

    def _streaming(self) -> bool:
        return self._clock() - self._setpoint_time < SETPOINT_LIFE

    @property
    def _firmware(self) -> Firmware:
        firmware = self._monitor.vehicle.firmware
        assert firmware is not None
        return firmware

    def _procedure(self, steps: list[ProcedureStep], answer: Answer) -> Procedure:
        vehicle = self._monitor.vehicle
        return Procedure(steps, vehicle, self._link.send_command, answer, self._planner.warn)

    def _procedures(self) -> list[Procedure]:
        return [procedure for procedure in (self._takeoff, self._landing) if procedure]

    def _advance_procedures(self, now: float) -> None:
        vehicle = self._monitor.vehicle
        for procedure in self._procedures():
            if procedure.vehicle is not vehicle:
                procedure.abandon("the link was lost")
            procedure.advance(now)
        if self._takeoff and not self._takeoff.running:
            self._hold_is_takeover, self._takeoff = self._takeoff.overruled, None
        if self._landing and not self._landing.running:
            self._landing = None
        if vehicle.heartbeat and not vehicle.armed:
            self._hold_is_takeover = False
        elif self._following:
            self._hold_is_takeover = True

    def _why_no_procedure(self) -> str:
        vehicle = self._monitor.vehicle
        if self._monitor.modeless:
            return self._link.why_no_commands() or "the autopilot's mode is not reported"
        if vehicle.heartbeat is None:
            return "there is no link to the autopilot"
        if vehicle.firmware is None:
            return "its mode does not show whether it runs PX4 or ArduPilot; choose another"
        return self._link.why_no_commands()

    def _why_no_takeoff(self) -> str:
        vehicle = self._monitor.vehicle
        if self._procedures():
            return "a take-off or a landing is under way"
        if not self._monitor.has_odometry(self._clock()):
            return "the autopilot has no estimate of its position"
        if not vehicle.armed:
            allowed = self._parameters["allow_arming"]
            return "" if allowed else "it is not armed; arm it, or set allow_arming"
        return "" if vehicle.on_ground else "it is in the air already"

    def _why_no_landing(self) -> str:
        vehicle = self._monitor.vehicle
        if not vehicle.armed:
            return "it is not armed"
        ours = vehicle.mode in (FlightMode.OFFBOARD, FlightMode.TAKEOFF, FlightMode.LAND)
        if ours or (vehicle.mode is FlightMode.HOLD and not self._hold_is_takeover):
            return ""
        return f"the vehicle is {vehicle.mode.value}, and is left so"
