"""The link that speaks MAVLink 2 itself, to PX4 or ArduPilot."""

from __future__ import annotations

import math
from collections.abc import Hashable, Iterator
from typing import Any

from pymavlink.dialects.v20 import common as mavlink

from bilevel_planner.autopilot import firmware, frames
from bilevel_planner.autopilot.firmware import AutopilotCommand, CommandId, FlightMode, MessageId
from bilevel_planner.autopilot.interfaces import AutopilotLink
from bilevel_planner.autopilot.mavlink_reader import MavlinkReader
from bilevel_planner.autopilot.monitor import LINK_TIMEOUT
from bilevel_planner.autopilot.ports import Port
from bilevel_planner.autopilot.targets import Target
from bilevel_planner.autopilot.telemetry import (
    Acknowledgement,
    Altitude,
    Estimate,
    Heartbeat,
    Landed,
    Remark,
    RoundTrip,
    Telemetry,
)
from bilevel_planner.autopilot.timing import RateLimit

_FIRMWARES = {
    mavlink.MAV_AUTOPILOT_PX4: firmware.PX4,
    mavlink.MAV_AUTOPILOT_ARDUPILOTMEGA: firmware.ARDUPILOT,
}
_COPTERS = (  # ArduPilot's planes and rovers give other meanings to the same mode numbers
    *(mavlink.MAV_TYPE_QUADROTOR, mavlink.MAV_TYPE_COAXIAL, mavlink.MAV_TYPE_HELICOPTER),
    *(mavlink.MAV_TYPE_HEXAROTOR, mavlink.MAV_TYPE_OCTOROTOR, mavlink.MAV_TYPE_TRICOPTER),
    *(mavlink.MAV_TYPE_DODECAROTOR, mavlink.MAV_TYPE_DECAROTOR, mavlink.MAV_TYPE_GENERIC),
)
_BODY_FRAMES = (8, mavlink.MAV_FRAME_BODY_FRD)  # 8 is BODY_NED, the older name
_US = mavlink.MAV_COMP_ID_ONBOARD_COMPUTER
_TARGET_BYTES, _ODOMETRY_BYTES = 65, 245  # with their framing
_SHARE = 0.5  # of a serial link that either stream may take
_HEARTBEAT_RATE = 1.0
_MODE_POLL_RATE = 5.0  # a heartbeat comes only once a second, unless each is asked for
_STALE = 1.0  # s after which a message no longer shows that its stream is alive
_MOST_PEERS = 32
_WANTED = {
    *(MessageId.HEARTBEAT, MessageId.ODOMETRY, MessageId.EXTENDED_SYS_STATE, MessageId.ALTITUDE),
    *(MessageId.COMMAND_ACK, MessageId.TIMESYNC, MessageId.STATUSTEXT),
}
_WANTED_WITHOUT_ODOMETRY = {
    *_WANTED,
    *firmware.POSITION_AND_ATTITUDE,
    MessageId.ATTITUDE_QUATERNION,
}
_ASK_FOR_HEARTBEAT = firmware.command(CommandId.REQUEST_MESSAGE, MessageId.HEARTBEAT)


class MavlinkLink(AutopilotLink):
    """Flies only the vehicle `system_id`. If that is 0, it keeps to the first that it hears."""

    stamps_are_uptime = True

    def __init__(self, port: Port, url: str, system_id: int = 0) -> None:
        self._port, self._url, self._system = port, url, system_id
        self.max_send_rate = _SHARE * port.bytes_per_second / _TARGET_BYTES
        self.max_odom_rate = _SHARE * port.bytes_per_second / _ODOMETRY_BYTES
        self._encoder = mavlink.MAVLink(self, system_id or 1, _US)
        self._readers: dict[Hashable, MavlinkReader] = {}
        self._strangers: set[tuple[int, Hashable]] = set()
        self._rivals: dict[Hashable, float] = {}  # when other peers first used our vehicle's id
        self._component, self._firmware = 0, firmware.PX4
        self._peer: Hashable = None
        self._now = 0.0
        self._heard = self._odometry_time = self._attitude_time = -math.inf
        self._attitude: tuple[Any, Any] = ((), ())  # a quaternion as w, x, y, z, and the body rates
        self._beats, self._mode_polls = RateLimit(_HEARTBEAT_RATE), RateLimit(_MODE_POLL_RATE)
        self._ping = 0

    def poll(self, now: float) -> Iterator[Telemetry]:
        self._now = now
        wanted = _WANTED if now - self._odometry_time < _STALE else _WANTED_WITHOUT_ODOMETRY
        for peer, data in self._port.read(now):
            for message in self._reader(peer).read(data, wanted):
                if message.get_msgId() == MessageId.HEARTBEAT:
                    yield from self._choose_vehicle(message, peer)
                sender = message.get_srcSystem(), message.get_srcComponent(), peer
                if self._component and sender == (self._system, self._component, self._peer):
                    yield from self._translate(message)
        if self._beats.allows(now):
            kind, state = mavlink.MAV_TYPE_ONBOARD_CONTROLLER, mavlink.MAV_STATE_ACTIVE
            self._encoder.heartbeat_send(kind, mavlink.MAV_AUTOPILOT_INVALID, 0, 0, state)
            self._ping = round(now * 1e9)
            self._encoder.timesync_send(0, self._ping)
        if self._connected and self._mode_polls.allows(now):
            self.send_command(_ASK_FOR_HEARTBEAT)

    def send_target(self, target: Target) -> None:
        ned, time = target.swapped(), round(self._now * 1e3) % 2**32
        self._encoder.set_position_target_local_ned_send(
            *(time, self._system, self._component, mavlink.MAV_FRAME_LOCAL_NED, 0),
            *(*ned.position, *ned.velocity, *ned.acceleration, ned.yaw, ned.yaw_rate),
        )

    def send_command(self, command: AutopilotCommand) -> None:
        self._encoder.command_long_send(
            self._system, self._component, command.id, 0, *command.parameters
        )

    def request_streams(self, odom_rate: float) -> None:
        """Only ODOMETRY has a reset counter, and only PX4 sends it."""
        px4 = self._firmware is firmware.PX4
        odometry = [MessageId.ODOMETRY] if px4 else firmware.POSITION_AND_ATTITUDE
        for command in firmware.stream_requests(self._firmware, odometry, odom_rate):
            self.send_command(command)

    def silence_hint(self) -> str:
        return f"at {self._url}" + (f": {self._port.fault}" if self._port.fault else "")

    def write(self, data: bytes) -> None:
        """pymavlink sends through this."""
        self._port.write(data, self._peer)

    @property
    def _connected(self) -> bool:
        return self._now - self._heard < LINK_TIMEOUT

    def _reader(self, peer: Hashable) -> MavlinkReader:
        if peer not in self._readers:
            if len(self._readers) >= _MOST_PEERS:
                self._readers.clear()
                self._rivals.clear()
            self._readers[peer] = MavlinkReader()
        return self._readers[peer]

    def _choose_vehicle(self, beat: Any, peer: Hashable) -> Iterator[Remark]:
        """Our vehicle may come back from another address, but never as one that we have refused."""
        if beat.autopilot not in _FIRMWARES:
            return  # a ground station, a camera or the like
        system, found = beat.get_srcSystem(), _FIRMWARES[beat.autopilot]
        if (system, peer) in self._strangers:
            return
        if found is firmware.ARDUPILOT and beat.type not in _COPTERS:
            reason = "it is not a multicopter"
        elif self._system not in (0, system):
            reason = f"this node flies vehicle {self._system}"
        elif self._connected and peer != self._peer:
            first_heard = self._rivals.setdefault(peer, self._now)
            if self._heard < first_heard + _STALE:
                return  # for all we know yet, it is ours after a reboot
            reason = "another with that id was heard first"
        else:
            self._system = self._encoder.srcSystem = system
            self._component, self._peer = beat.get_srcComponent(), peer
            self._firmware, self._heard = found, self._now
            self._rivals.pop(peer, None)
            return
        if len(self._strangers) < _MOST_PEERS:
            self._strangers.add((system, peer))
            yield Remark(f"ignoring vehicle {system}: {reason}")

    def _translate(self, message: Any) -> Iterator[Telemetry]:
        match message.get_type():
            case "HEARTBEAT":
                armed = bool(message.base_mode & mavlink.MAV_MODE_FLAG_SAFETY_ARMED)
                mode = self._firmware.mode_numbers.get(message.custom_mode, FlightMode.OTHER)
                yield Heartbeat(self._firmware, armed, mode)
            case "ODOMETRY":
                self._odometry_time = self._now
                yield Estimate.from_ned(
                    *(message.time_usec * 1e-6, *_motion(message), message.q, _rates(message)),
                    reset_count=message.reset_counter,
                    body_velocity=message.child_frame_id in _BODY_FRAMES,
                )
            case "ATTITUDE" if math.isfinite(message.roll + message.pitch + message.yaw):
                x, y, z, w = frames.from_euler(message.roll, message.pitch, message.yaw)
                self._attitude, self._attitude_time = ((w, x, y, z), _rates(message)), self._now
            case "ATTITUDE_QUATERNION":
                wxyz = message.q1, message.q2, message.q3, message.q4
                self._attitude, self._attitude_time = (wxyz, _rates(message)), self._now
            case "LOCAL_POSITION_NED":
                if self._now - self._attitude_time < _STALE < self._now - self._odometry_time:
                    time = message.time_boot_ms * 1e-3
                    yield Estimate.from_ned(time, *_motion(message), *self._attitude)
            case "EXTENDED_SYS_STATE":
                yield Landed(message.landed_state)
            case "ALTITUDE":
                yield Altitude(message.altitude_amsl)
            case "COMMAND_ACK" if message.target_component in (0, _US):
                yield Acknowledgement(message.command, message.result)
            case "TIMESYNC" if message.tc1 and 0 <= self._ping - message.ts1 < LINK_TIMEOUT * 1e9:
                yield RoundTrip(self._now - message.ts1 * 1e-9)
            case "STATUSTEXT" if message.severity <= mavlink.MAV_SEVERITY_WARNING:
                yield Remark(f"the autopilot says {message.text.strip()!r}")


def _motion(message: Any) -> tuple[Any, Any]:
    return (message.x, message.y, message.z), (message.vx, message.vy, message.vz)


def _rates(message: Any) -> tuple[float, float, float]:
    return message.rollspeed, message.pitchspeed, message.yawspeed
