"""PX4's own firmware in its SIH simulator, with stock parameters, and a pilot with a joystick."""

import contextlib
import math
import os
import socket
import subprocess
import threading
import time
from pathlib import Path

import numpy as np
from pymavlink.dialects.v20 import common as mavlink

from bilevel_planner.ros.loopback import interrupt

INSTANCE = 7  # so that its ports are not those of a PX4 that someone is using
AGENT_PORT = 8888 + INSTANCE
URL = f"udpin:127.0.0.1:{14540 + INSTANCE}"
MODES = {  # main and sub
    "position": (3, 0),
    "offboard": (6, 0),
    "takeoff": (4, 2),
    "hold": (4, 3),
    "return": (4, 5),
    "land": (4, 6),
}
_EARTH_RADIUS = 6_371_000  # m, as PX4 has it


def missing():
    """Return why these tests cannot run, or None."""
    folder = os.environ.get("PX4_SITL")
    if not folder:
        return (
            "set PX4_SITL to a folder with PX4's bin/px4 and etc/, such as build/px4_sitl_default"
        )
    if not (Path(folder, "bin/px4").is_file() and Path(folder, "etc").is_dir()):
        return f"PX4_SITL is {folder}, which lacks bin/px4 or etc/"
    return None


class Sitl:
    """`truth` gets rows of time, east, north, up and yaw, from where the vehicle began.

    `time` is PX4's own, which falls behind on a busy machine.
    """

    def __init__(self, folder):
        self._folder, self._build = folder, Path(os.environ["PX4_SITL"]).absolute()
        self.sticks, self.truth = (0, 0, 0, 0), []  # forward, right, up and clockwise, within ±1
        self.armed, self.mode, self.ready, self._origin = False, None, False, None
        self._station, self._display = (socket.socket(type=socket.SOCK_DGRAM) for _ in range(2))
        self._station.bind(("127.0.0.1", 0))
        self._display.bind(("127.0.0.1", 19410 + INSTANCE))
        self._mav, self._lock = mavlink.MAVLink(self, 255, 190), threading.Lock()
        self._closing = threading.Event()
        self._thread = threading.Thread(target=self._attend, daemon=True)
        self._thread.start()
        self.boot()

    def boot(self):
        self.ready = False
        command = [self._build / "bin/px4", "-d", "-i", str(INSTANCE), "-w", self._folder]
        environment = {**os.environ, "PX4_SIM_MODEL": "sihsim_quadx", "PX4_UXRCE_DDS_NS": "uav"}
        environment["PX4_UXRCE_DDS_PORT"] = str(AGENT_PORT)
        with (self._folder / "px4.log").open("ab") as log:
            self.process = subprocess.Popen(
                [*command, self._build / "etc"], env=environment, stdout=log, stderr=log
            )

    def close(self):
        self._closing.set()
        self._thread.join()
        interrupt(self.process)
        self._station.close()
        self._display.close()

    def write(self, data):
        self._station.sendto(data, ("127.0.0.1", 18570 + INSTANCE))

    def command(self, id, *parameters):
        with self._lock:
            self._mav.command_long_send(INSTANCE + 1, 1, id, 0, *[*parameters, *[0] * 7][:7])

    def choose(self, mode):
        self.command(mavlink.MAV_CMD_DO_SET_MODE, 1, *MODES[mode])

    def arm(self):
        self.command(mavlink.MAV_CMD_COMPONENT_ARM_DISARM, 1)

    def move_origin(self, north):
        """Reset the estimator: its position jumps south by so many metres."""
        latitude, longitude, altitude = self._estimator_origin
        latitude += round(1e7 * math.degrees(north / _EARTH_RADIUS))
        with self._lock:
            self._mav.set_gps_global_origin_send(INSTANCE + 1, latitude, longitude, altitude)

    @property
    def log(self):
        return (self._folder / "px4.log").read_text(errors="replace")

    @property
    def position(self):
        return np.array(self.truth[-1][1:4])

    @property
    def yaw(self):
        return self.truth[-1][4]

    def _attend(self):
        parsers = {link: mavlink.MAVLink(None) for link in (self._station, self._display)}
        while not self._closing.wait(0.05):
            forward, right, up, clockwise = (round(1000 * stick) for stick in self.sticks)
            with self._lock:
                self._mav.heartbeat_send(mavlink.MAV_TYPE_GCS, 8, 0, 0, 4)
                self._mav.manual_control_send(
                    INSTANCE + 1, forward, right, 500 + up // 2, clockwise, 0
                )
            for link, parser in parsers.items():
                with contextlib.suppress(BlockingIOError):
                    while True:
                        self._hear(parser, link.recv(65536, socket.MSG_DONTWAIT))

    def _hear(self, parser, data):
        if int.from_bytes(data[7:10], "little") not in (0, 1, 32, 49, 115):  # spare the decoding
            return
        for m in parser.parse_buffer(data) or ():
            if m.get_type() == "HEARTBEAT" and m.get_srcComponent() == 1:
                numbers = m.custom_mode >> 16 & 255, m.custom_mode >> 24
                self.mode = next((name for name in MODES if MODES[name] == numbers), numbers)
                self.armed = bool(m.base_mode & 128)
            elif m.get_type() == "SYS_STATUS":
                self.ready = bool(m.onboard_control_sensors_health & 1 << 28)  # its arming checks
                self.command(mavlink.MAV_CMD_REQUEST_MESSAGE, 49)
            elif m.get_type() == "LOCAL_POSITION_NED":
                self.time = m.time_boot_ms * 1e-3
            elif m.get_type() == "GPS_GLOBAL_ORIGIN":
                self._estimator_origin = m.latitude, m.longitude, m.altitude
            elif m.get_type() == "HIL_STATE_QUATERNION":
                self._note_truth(m)

    def _note_truth(self, m):
        latitude, longitude = np.radians([m.lat * 1e-7, m.lon * 1e-7])
        here = np.array([longitude * _EARTH_RADIUS, latitude * _EARTH_RADIUS, m.alt * 1e-3])
        self._origin = here if self._origin is None else self._origin
        w, x, y, z = m.attitude_quaternion
        yaw = math.pi / 2 - math.atan2(2 * (w * z + x * y), 1 - 2 * (y * y + z * z))
        self.truth.append((time.time(), *(here - self._origin) * (math.cos(latitude), 1, 1), yaw))
