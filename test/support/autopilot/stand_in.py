"""Our simulator behind the modes, commands and failsafes of PX4 or ArduPilot.

Its numbers are taken from those projects and its frames from SciPy, not from the package.
"""

import math
from typing import ClassVar, NamedTuple

import numpy as np
from scipy.spatial.transform import Rotation

from bilevel_planner.reference_state import Reference
from bilevel_planner.sim.conditions import Conditions
from bilevel_planner.sim.quadrotor import hovering
from bilevel_planner.sim.simulator import Simulator, true_airframe

DRAG, SEA_LEVEL = 1.0, -488.0  # 1/s, as in PX4's own simulator; the z of the sea
NED = np.array([[0, 1, 0], [1, 0, 0], [0, 0, -1.0]])  # to or from ENU
FRD = np.diag([1, -1, -1.0])  # to or from FLU
ACCEPTED, DENIED, UNSUPPORTED, FAILED = 0, 2, 3, 4
ON_GROUND, IN_AIR, TAKING_OFF, LANDING = 1, 2, 3, 4
LAND, TAKEOFF, SET_MODE, ARM = 21, 22, 176, 400


class Sample(NamedTuple):
    """An estimate in ENU and FLU."""

    position: np.ndarray
    velocity: np.ndarray
    attitude: np.ndarray  # a matrix
    rates: np.ndarray

    def in_ned(self):
        position, velocity, attitude, rates = self
        return Sample(NED @ position, NED @ velocity, NED @ attitude @ FRD, FRD @ rates)

    @property
    def xyzw(self):
        return Rotation.from_matrix(self.attitude).as_quat().tolist()

    @property
    def wxyz(self):
        return np.roll(self.xyzw, 1).tolist()


class StandIn:
    """`mode` is named as mavros names it. `targets` and `commands` hold all that was received."""

    def __init__(self, height=0.0):
        airframe = true_airframe(0, DRAG)
        conditions = Conditions(controller="soft", ground=0.0, armed=height > 0)
        self.simulator = Simulator(
            airframe, hovering(airframe, (1, 2, height), 1.0), conditions=conditions
        )
        self.commander = self.simulator.commander
        self.targets, self.commands = [], []
        self.armable, self.position_error, self.yaw_error = True, np.zeros(3), 0.0
        self.velocity_error = np.zeros(3)
        self._top = None  # of a take-off that is under way
        self._boot, self._target_time, self.reset_count = -100.0, -math.inf, 0
        self.pilot()

    @property
    def time(self):
        return self.simulator.time

    @property
    def uptime(self):
        return self.time - self._boot

    @property
    def position(self):
        return np.array(self.simulator.state.position)

    @property
    def armed(self):
        return self.commander.armed

    @property
    def landed(self):
        if self.simulator.on_ground:
            return ON_GROUND
        return TAKING_OFF if self._top else LANDING if self.mode == self.LAND else IN_AIR

    @property
    def altitude(self):
        return self.position[2] - SEA_LEVEL

    def sample(self):
        state = self.simulator.estimate
        attitude = Rotation.from_rotvec([0, 0, self.yaw_error]).as_matrix() @ np.transpose(
            state.axes
        )
        position = self.position_error + state.position
        velocity = self.velocity_error + state.velocity
        return Sample(position, velocity, attitude, np.array(state.body_rates))

    def reboot(self):
        self._boot, self._target_time, self.reset_count = self.time - 1.0, -math.inf, 0
        self.commander.disarm()
        self.pilot()

    def reset_estimator(self, jump=(0, 0, 0), yaw=0.0):
        """As the real ones do, it shifts the target that it holds, but no later one."""
        self.position_error += jump
        self.yaw_error += yaw
        self.reset_count += 1

    def pilot(self, velocity=(0, 0, 0), yaw_rate=0.0, mode=None):
        self.mode, self._top = mode or self.PILOT, None
        self.commander.steer(velocity, yaw_rate)

    def land(self):
        self.mode, self._top = self.LAND, None
        self.commander.land()

    def follow_ned(self, position, velocity, acceleration, yaw, yaw_rate):
        enu = (NED @ vector for vector in (position, velocity, acceleration))
        self.follow(*enu, math.pi / 2 - yaw, -yaw_rate)

    def follow(self, position, velocity, acceleration, yaw, yaw_rate):
        position, velocity = position - self.position_error, velocity - self.velocity_error
        vectors = (tuple(map(float, vector)) for vector in (position, velocity, acceleration))
        reference = Reference(*vectors, yaw=(yaw - self.yaw_error, yaw_rate, 0.0))
        self.targets.append((self.time, reference))
        self._take(reference)
        self.keep_alive()

    def keep_alive(self):
        self._target_time = self.time

    def command(self, id, parameters):
        """Return a MAV_RESULT."""
        self.commands.append(id)
        if id == ARM:
            if self.armable and parameters[0] == 1:
                self.commander.arm()
            return ACCEPTED if self.armed else DENIED
        return self._command(id, parameters)

    def advance(self, until):
        self.simulator.advance(until)
        self._change_mode()

    def _climb(self, height):
        self._top = self.simulator.estimate.position[2] + height
        self.commander.take_off(self._top)

    def _below_top(self):
        return self._top - self.simulator.estimate.position[2]


class Px4(StandIn):
    OFFBOARD, PILOT, LAND, HOLD = "OFFBOARD", "POSCTL", "AUTO.LAND", "AUTO.LOITER"
    AUTOPILOT = 12
    CUSTOM_MODES: ClassVar = {
        "POSCTL": 0x30000,
        "OFFBOARD": 0x60000,
        "AUTO.TAKEOFF": 0x2040000,
        "AUTO.LOITER": 0x3040000,
        "AUTO.RTL": 0x5040000,
        "AUTO.LAND": 0x6040000,
    }
    _wants_offboard = False

    def pilot(self, *arguments, **options):
        super().pilot(*arguments, **options)
        self._wants_offboard = False

    def offboard(self):
        if not self._has_targets():
            return DENIED
        self.mode, self._top, self._wants_offboard = "OFFBOARD", None, True
        self.commander.offboard()
        return ACCEPTED

    def _has_targets(self):
        return self.time - self._target_time < 1.0

    def _take(self, reference):
        self.simulator.follow(reference, self.time)

    def _command(self, id, parameters):
        if id == SET_MODE and tuple(parameters[:2]) == (1, 6):
            return self.offboard()
        if id == TAKEOFF and math.isnan(parameters[4] + parameters[5]):
            self.mode, self._wants_offboard = "AUTO.TAKEOFF", False
            self._climb(2.5 if math.isnan(parameters[6]) else parameters[6] - self.altitude)
        elif id == LAND:
            self.land()
        else:
            return UNSUPPORTED
        return ACCEPTED

    def _change_mode(self):
        if self.mode == "AUTO.TAKEOFF" and self._below_top() < 0.8:
            self.mode, self._top = "AUTO.LOITER", None
        elif self.mode == "OFFBOARD" and self.armed and not self._has_targets():
            self.mode = "AUTO.RTL"
            self.commander.steer()
        elif self.mode == "AUTO.RTL" and self._wants_offboard:
            self.offboard()  # the failsafe ends as soon as its cause does
        elif self.mode == "AUTO.LAND" and not self.armed:
            self.mode = "OFFBOARD" if self._wants_offboard else "AUTO.LOITER"


class ArduPilot(StandIn):
    OFFBOARD, PILOT, LAND, HOLD = "GUIDED", "LOITER", "LAND", "BRAKE"
    AUTOPILOT = 3
    CUSTOM_MODES: ClassVar = {"GUIDED": 4, "LOITER": 5, "LAND": 9, "BRAKE": 17}

    def offboard(self):
        if self.mode != "GUIDED":
            self.pilot(mode="GUIDED")
        return ACCEPTED

    def _take(self, reference):
        if self.mode == "GUIDED":
            self._top = None  # any target cancels a take-off
            if self.simulator.on_ground:
                self.commander.steer()
            else:
                self.commander.offboard()
                self.simulator.follow(reference, self.time)

    def _command(self, id, parameters):
        if id == SET_MODE and tuple(parameters[:2]) == (1, 4):
            return self.offboard()
        if id == SET_MODE and tuple(parameters[:2]) == (1, 9):
            self.land()
        elif id != TAKEOFF:
            return UNSUPPORTED
        elif self.mode == "GUIDED" and self.armed and self.simulator.on_ground:
            self._climb(parameters[6])
        else:
            return FAILED
        return ACCEPTED

    def _change_mode(self):
        if self._top and self._below_top() < 0.1:
            self._top = None
