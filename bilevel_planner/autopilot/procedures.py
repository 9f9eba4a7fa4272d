"""Take-off and landing, as lists of steps through the autopilot's own modes.

A step is abandoned as soon as the vehicle is in a mode that the step does not expect, since that
means that a pilot or a failsafe has taken over.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Collection
from dataclasses import dataclass
from typing import NamedTuple

from bilevel_planner.autopilot.firmware import (
    ARM,
    PX4,
    AutopilotCommand,
    CommandId,
    Firmware,
    FlightMode,
    command,
)
from bilevel_planner.autopilot.telemetry import AIRBORNE, Acknowledgement, Landed, VehicleView

_COMMAND_PATIENCE = 8.0  # s for a command to take effect; mavros waits 5 s on one that is lost
_CLIMB_PATIENCE = 60.0  # s
_RESEND_AFTER = 0.5  # s without an acknowledgement
_FRESH_HEARTBEAT = 0.3  # s; on an older one, a pilot might have taken over unseen
_SETTLED_RISE, _SETTLED_TIME = 0.15, 1.0  # m and s; a climb that gains less has ended
_PX4_ACCEPTANCE = 1.2  # m short of its height at which PX4 may call a take-off done (0.8 is stock)
_ACCEPTED, _IN_PROGRESS = 0, 5
_REFUSALS = {1: "not now", 2: "denied", 3: "unsupported", 4: "failed"}  # MAV_RESULT

Answer = Callable[[bool, str], None]
"""Takes whether a request was granted, and a sentence about it."""


class ProcedureStep(NamedTuple):
    purpose: str  # completes "could not …"
    modes: Collection[FlightMode]  # that the vehicle may be in meanwhile
    done: Callable[[float], bool]  # is given the time
    command: AutopilotCommand | None = None
    patience: float = _COMMAND_PATIENCE
    grants: str = ""  # the answer to the request, if it is given once this step is done
    done_when_accepted: bool = False


@dataclass
class _StepProgress:
    began: float = math.inf
    sent: float = -math.inf  # when its command last was
    result: int | None = None  # with which that was acknowledged


class Procedure:
    """Runs steps in order. `answer` is called once, and a failure after that goes to `warn`."""

    def __init__(
        self,
        steps: list[ProcedureStep],
        vehicle: VehicleView,
        send: Callable[[AutopilotCommand], None],
        answer: Answer,
        warn: Callable[[str], None],
    ) -> None:
        self._steps, self.vehicle, self._send, self._warn = steps, vehicle, send, warn
        self._answer: Answer | None = answer
        self.overruled = False  # by a change of mode that we did not ask for
        self._progress = _StepProgress()

    @property
    def running(self) -> bool:
        return bool(self._steps)

    def acknowledge(self, acknowledgement: Acknowledgement) -> None:
        sent = self._steps[0].command if self.running and self._progress.sent > -math.inf else None
        if sent and sent.id == acknowledgement.command and self._progress.result is None:
            self._progress.result = acknowledgement.result

    def abandon(self, reason: str) -> None:
        if self.running:
            text = f"could not {self._steps[0].purpose}: {reason}"
            self._steps = []
            if self._answer:
                self._answer(False, text)
            else:
                self._warn(text)

    def advance(self, now: float) -> None:
        while self.running:
            step, mode = self._steps[0], self.vehicle.mode
            if mode not in step.modes:
                self.overruled = True
                self.abandon(f"the vehicle is now {mode.value}, and is left so")
            elif step.done(now) or (step.done_when_accepted and self._progress.result == _ACCEPTED):
                self._finish_step()
            else:
                self._pursue(step, now)
                return

    def _pursue(self, step: ProcedureStep, now: float) -> None:
        self._progress.began = min(self._progress.began, now)
        if self._progress.result not in (None, _ACCEPTED, _IN_PROGRESS):
            why = _REFUSALS.get(self._progress.result, f"result {self._progress.result}")
            self.abandon(f"the autopilot refused ({why}); a ground station shows its reason")
        elif now - self._progress.began > step.patience:
            self.abandon(f"nothing came of it in {step.patience:g} s")
        elif (
            step.command
            and self._progress.result is None
            and now - self._progress.sent > _RESEND_AFTER
            and now - self.vehicle.heartbeat_time < _FRESH_HEARTBEAT
        ):
            self._progress.sent = now
            self._send(step.command)

    def _finish_step(self) -> None:
        step = self._steps.pop(0)
        self._progress = _StepProgress()
        if step.grants and self._answer:
            answer, self._answer = self._answer, None
            answer(True, step.grants)


class _Climb:
    """Says when the vehicle is in the air and has stopped climbing."""

    def __init__(self, vehicle: VehicleView) -> None:
        self._vehicle = vehicle
        self._level, self._since = -math.inf, math.inf

    def __call__(self, now: float) -> bool:
        vehicle = self._vehicle
        if vehicle.height > self._level + _SETTLED_RISE:
            self._level, self._since = vehicle.height, now
        return (
            vehicle.armed
            and vehicle.landed in (Landed.IN_AIR, Landed.UNKNOWN)
            and vehicle.height >= AIRBORNE
            and vehicle.estimate_time - self._since > _SETTLED_TIME
        )


def takeoff_steps(
    firmware: Firmware, vehicle: VehicleView, height: float, streaming: Callable[[], bool]
) -> list[ProcedureStep]:
    """`streaming` says whether the planner is there to hand over to."""
    if firmware is PX4:
        return _px4_takeoff(vehicle, height, streaming)
    return _ardupilot_takeoff(firmware, vehicle, height)


def _px4_takeoff(
    vehicle: VehicleView, height: float, streaming: Callable[[], bool]
) -> list[ProcedureStep]:
    """Arming comes first: left disarmed in Takeoff mode, PX4 would climb whenever it was armed.

    PX4 enters Hold by itself near the top, but a pilot can choose Hold too. So we hand over only
    near the height that we asked for. With no altitude known, PX4 uses its MIS_TAKEOFF_ALT.
    """
    at_first, climbing = vehicle.mode, (FlightMode.TAKEOFF, FlightMode.HOLD)
    altitude = vehicle.above_sea + height
    least = -math.inf if math.isnan(altitude) else height - _PX4_ACCEPTANCE
    return [
        ProcedureStep("arm", [at_first], lambda _: vehicle.armed, ARM),
        ProcedureStep(
            "take off",
            [at_first, FlightMode.TAKEOFF],
            lambda _: vehicle.mode is FlightMode.TAKEOFF,
            command(CommandId.TAKEOFF, *[math.nan] * 6, altitude),
            grants=_TAKING_OFF,
        ),
        ProcedureStep(
            "climb", [FlightMode.TAKEOFF], lambda _: vehicle.height > least, None, _CLIMB_PATIENCE
        ),
        ProcedureStep("finish the climb", climbing, _Climb(vehicle), None, _CLIMB_PATIENCE),
        ProcedureStep("hand over, for want of setpoints", climbing, lambda _: streaming()),
        ProcedureStep(
            "hand over",
            [*climbing, FlightMode.OFFBOARD],
            lambda _: vehicle.mode is FlightMode.OFFBOARD,
            PX4.offboard,
        ),
    ]


def _ardupilot_takeoff(
    firmware: Firmware, vehicle: VehicleView, height: float
) -> list[ProcedureStep]:
    """ArduPilot takes off within GUIDED, so the hand-over is only that setpoints begin."""
    guided = [FlightMode.OFFBOARD]
    return [
        ProcedureStep(
            "enter GUIDED",
            [vehicle.mode, *guided],
            lambda _: vehicle.mode in guided,
            firmware.offboard,
        ),
        ProcedureStep("arm", guided, lambda _: vehicle.armed, ARM),
        ProcedureStep(
            "take off",
            guided,
            lambda _: vehicle.landed is Landed.TAKING_OFF or vehicle.height > AIRBORNE,
            command(CommandId.TAKEOFF, *[0.0] * 6, height),
            grants=_TAKING_OFF,
            done_when_accepted=True,
        ),
        ProcedureStep("finish the climb", guided, _Climb(vehicle), None, _CLIMB_PATIENCE),
    ]


def landing_steps(firmware: Firmware, vehicle: VehicleView) -> list[ProcedureStep]:
    return [
        ProcedureStep(
            "land",
            [vehicle.mode, FlightMode.LAND],
            lambda _: vehicle.mode is FlightMode.LAND,
            firmware.land,
            grants="landing; the autopilot disarms on the ground",
        )
    ]


_TAKING_OFF = "taking off; in_control turns true once the planner has the vehicle"
