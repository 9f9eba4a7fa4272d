"""A stand-in on MAVLink, over a link that loses packets and delays them."""

import contextlib
import heapq
import itertools
import math
import random
import socket

from pymavlink.dialects.v20 import common as mavlink
from scipy.spatial.transform import Rotation

from support.autopilot.stand_in import ACCEPTED, DENIED, Px4

HEARTBEAT, ATTITUDE, POSITION, ALTITUDE, LANDED, ODOMETRY = 0, 30, 32, 141, 245, 331


def free_port(kind=socket.SOCK_DGRAM):
    with socket.socket(socket.AF_INET, kind) as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


class MavlinkFace:
    """`loss` and `late` are fractions of the packets, each way; `delay` is on all of them.

    It begins with the few streams of a telemetry port, so the rest must be asked for.
    """

    executable = "mavlink_node"

    def __init__(self, vehicle, port=None, system=1, loss=0.0, late=0.0):
        self.vehicle, self.system, self.port = vehicle, system, port or free_port()
        self.parameters = {"url": f"udpin:127.0.0.1:{self.port}"}
        self.loss, self.late, self.delay, self.top_rate = loss, late, 0.0, math.inf
        self._random, self._order = random.Random(1), itertools.count()
        self._on_the_way = []
        self._socket = None
        self.mav = mavlink.MAVLink(self, system, 1)
        self.reboot()

    def reboot(self):
        """Forget the streams that were asked for, and come back from another port."""
        self.close()
        self._socket = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
        self._socket.bind(("127.0.0.1", 0))
        self._socket.setblocking(False)
        self._periods, self._due = {HEARTBEAT: 1.0, ATTITUDE: 0.25, POSITION: 1.0}, {}

    def close(self):
        if self._socket:
            self._socket.close()

    def exchange(self):
        now = self.vehicle.time
        with contextlib.suppress(BlockingIOError):
            while True:
                self._carry(self._receive, self._socket.recv(4096))
        for message, period in self._periods.items():
            if now >= self._due.get(message, 0) - 1e-6:
                self._due[message] = now + period
                self._stream(message)
        while self._on_the_way and self._on_the_way[0][0] <= now:
            _, _, deliver, data = heapq.heappop(self._on_the_way)
            deliver(data)

    def write(self, data):
        self._carry(lambda data: self._socket.sendto(data, ("127.0.0.1", self.port)), data)

    def _carry(self, deliver, data):
        if self._random.random() >= self.loss:
            late = self._random.uniform(0, 0.15) * (self._random.random() < self.late)
            due = self.vehicle.time + self.delay + late
            heapq.heappush(self._on_the_way, (due, next(self._order), deliver, data))

    def _receive(self, data):
        m = self.mav.decode(bytearray(data))
        if m.get_type() == "TIMESYNC":
            self.mav.timesync_send(round(self.vehicle.uptime * 1e9), m.ts1)
        elif getattr(m, "target_system", None) != self.system:
            return
        elif m.get_type() == "COMMAND_LONG":
            result = self._command(m.command, [getattr(m, f"param{i}") for i in range(1, 8)])
            self.mav.command_ack_send(m.command, result, 0, 0, *self._sender(m))
        else:
            assert (m.get_msgId(), m.coordinate_frame, m.type_mask) == (84, 1, 0)
            vectors = (m.x, m.y, m.z), (m.vx, m.vy, m.vz), (m.afx, m.afy, m.afz)
            self.vehicle.follow_ned(*vectors, m.yaw, m.yaw_rate)

    @staticmethod
    def _sender(message):
        return message.get_srcSystem(), message.get_srcComponent()

    def _command(self, id, parameters):
        if id not in (511, 512):
            return self.vehicle.command(id, parameters)
        message = round(parameters[0])
        if message in (ODOMETRY, ALTITUDE) and not isinstance(self.vehicle, Px4):
            return DENIED
        if id == 511:
            self._periods[message] = max(parameters[1] * 1e-6, 1 / self.top_rate)
        else:
            self._stream(message)
        return ACCEPTED

    def _stream(self, message):
        vehicle, mav = self.vehicle, self.mav
        micro, milli = round(vehicle.uptime * 1e6), round(vehicle.uptime * 1e3)
        if message == HEARTBEAT:
            mode = vehicle.CUSTOM_MODES[vehicle.mode]
            mav.heartbeat_send(2, vehicle.AUTOPILOT, 1 + 128 * vehicle.armed, mode, 4)
        elif message == LANDED:
            mav.extended_sys_state_send(0, vehicle.landed)
        elif message == ALTITUDE:
            mav.altitude_send(micro, 0, vehicle.altitude, 0, 0, 0, 0)
        elif message == POSITION:
            ned = vehicle.sample().in_ned()
            mav.local_position_ned_send(milli, *ned.position, *ned.velocity)
        elif message == ATTITUDE:
            ned = vehicle.sample().in_ned()
            yaw, pitch, roll = Rotation.from_matrix(ned.attitude).as_euler("ZYX")
            mav.attitude_send(milli, roll, pitch, yaw, *ned.rates)
        else:
            ned, unknown = vehicle.sample().in_ned(), [math.nan] * 21
            motion = (*ned.position, ned.wxyz, *ned.velocity, *ned.rates)
            mav.odometry_send(micro, 1, 1, *motion, unknown, unknown, vehicle.reset_count)
