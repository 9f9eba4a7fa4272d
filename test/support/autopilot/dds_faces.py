"""A stand-in as PX4's DDS agent shows it, and as mavros does, on their real message packages."""

import math

from nav_msgs.msg import Odometry
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy, qos_profile_sensor_data
from rclpy.time import Time
from trajectory_msgs.msg import MultiDOFJointTrajectory

from bilevel_planner.ros.qos import LATCHED
from bilevel_planner.ros.vehicle_messages import assign
from support.autopilot.stand_in import ACCEPTED, ON_GROUND
from support.message_kit import xyz

SENSOR = qos_profile_sensor_data
PX4_OUT = QoSProfile(
    depth=1, reliability=ReliabilityPolicy.BEST_EFFORT, durability=DurabilityPolicy.TRANSIENT_LOCAL
)


def parameters_of(command):
    return [getattr(command, f"param{i}") for i in range(1, 8)]


class DdsFace:
    """`loss = 1` cuts the link."""

    def __init__(self, vehicle, node):
        self.vehicle, self.node, self.parameters, self.loss = vehicle, node, {}, 0
        self._status_due = 0.0

    def reboot(self):
        pass

    def close(self):
        pass

    def subscribe(self, kind, topic, callback):
        self.node.create_subscription(kind, topic, lambda m: self.loss or callback(m), SENSOR)

    def exchange(self):
        if self.loss:
            return
        self.send_odometry()
        if self.vehicle.time >= self._status_due:
            self._status_due = self.vehicle.time + self.status_period
            self.send_status()


class Px4Face(DdsFace):
    executable, status_period = "px4_node", 0.5

    def __init__(self, vehicle, node):
        from px4_msgs import msg

        super().__init__(vehicle, node)
        self._types, self._publishers = msg, {}
        for kind, name in (
            (msg.VehicleOdometry, "odometry"),
            (msg.VehicleStatus, "status"),
            (msg.VehicleLandDetected, "land_detected"),
            (msg.VehicleGlobalPosition, "global_position"),
            (msg.VehicleCommandAck, "command_ack"),
        ):
            version = getattr(kind, "MESSAGE_VERSION", 0)
            topic = f"fmu/out/vehicle_{name}" + f"_v{version}" * bool(version)
            self._publishers[kind] = node.create_publisher(kind, topic, PX4_OUT)
        self.subscribe(msg.TrajectorySetpoint, "fmu/in/trajectory_setpoint", self._follow)
        self.subscribe(msg.OffboardControlMode, "fmu/in/offboard_control_mode", self._enable)
        self.subscribe(msg.VehicleCommand, "fmu/in/vehicle_command", self._command)
        self._enabled = -math.inf

    def _publish(self, message):
        self._publishers[type(message)].publish(message)

    def _enable(self, mode):
        if mode.position:
            self._enabled = self.vehicle.time
            self.vehicle.keep_alive()

    def _follow(self, m):
        assert self.vehicle.mode != "AUTO.LOITER", "it would fight PX4's own setpoints"
        assert abs(m.yaw) <= math.pi + 1e-6
        if self.vehicle.time - self._enabled < 0.2:
            self.vehicle.follow_ned(m.position, m.velocity, m.acceleration, m.yaw, m.yawspeed)

    def _command(self, command):
        assert (command.target_system, command.from_external) == (3, True)
        result = self.vehicle.command(command.command, parameters_of(command))
        self._publish(self._types.VehicleCommandAck(command=command.command, result=result))
        self.send_status()

    def send_odometry(self):
        ned = self.vehicle.sample().in_ned()
        odometry = self._types.VehicleOdometry(
            timestamp_sample=round(self.vehicle.uptime * 1e6),
            pose_frame=1,
            position=ned.position.tolist(),
            q=ned.wxyz,
            velocity_frame=3,
            velocity=(ned.attitude.T @ ned.velocity).tolist(),
            angular_velocity=ned.rates.tolist(),
            reset_counter=self.vehicle.reset_count,
        )
        self._publish(odometry)

    def send_status(self):
        vehicle, status = self.vehicle, self._types.VehicleStatus(system_id=3, component_id=1)
        name = vehicle.mode.replace(".", "_")
        status.nav_state = getattr(status, f"NAVIGATION_STATE_{name}")
        status.arming_state = 1 + vehicle.armed
        self._publish(self._types.VehicleLandDetected(landed=vehicle.landed == ON_GROUND))
        self._publish(self._types.VehicleGlobalPosition(alt=float(vehicle.altitude)))
        self._publish(status)


class BareMavrosFace(DdsFace):
    """Only the plugins `local_position` and `setpoint_trajectory`."""

    executable, status_period, frame = "mavros_node", 1.0, "map"

    def __init__(self, vehicle, node):
        super().__init__(vehicle, node)
        self._odometry = node.create_publisher(Odometry, "mavros/local_position/odom", SENSOR)
        self.subscribe(
            MultiDOFJointTrajectory, "mavros/setpoint_trajectory/local", self._trajectory
        )

    def _trajectory(self, message):
        (point,) = message.points
        delay = point.time_from_start.sec + point.time_from_start.nanosec * 1e-9
        assert 0.001 <= delay < 0.01, "mavros would spin, or never send the point"
        pose = point.transforms[0]
        rate, yaw = point.velocities[0], 2 * math.atan2(pose.rotation.z, pose.rotation.w)
        vectors = map(xyz, (pose.translation, rate.linear, point.accelerations[0].linear))
        self.vehicle.follow(*vectors, yaw, -rate.angular.z)  # it takes the yaw rate as NED

    def send_odometry(self):
        sample, message = self.vehicle.sample(), Odometry()
        message.header.frame_id = self.frame
        message.header.stamp = Time(nanoseconds=round(self.vehicle.uptime * 1e9)).to_msg()
        assign(message.pose.pose.position, sample.position)
        assign(message.pose.pose.orientation, sample.xyzw)
        assign(message.twist.twist.linear, sample.attitude.T @ sample.velocity)
        assign(message.twist.twist.angular, sample.rates)
        self._odometry.publish(message)

    def send_status(self):
        pass


class MavrosFace(BareMavrosFace):
    def __init__(self, vehicle, node):
        from mavros_msgs import msg, srv

        super().__init__(vehicle, node)
        self._types = msg
        self._state = node.create_publisher(msg.State, "mavros/state", LATCHED)
        self._landed = node.create_publisher(msg.ExtendedState, "mavros/extended_state", LATCHED)
        self._altitude = node.create_publisher(msg.Altitude, "mavros/altitude", SENSOR)
        self.subscribe(msg.PositionTarget, "mavros/setpoint_raw/local", self._raw)
        node.create_service(srv.CommandLong, "mavros/cmd/command", self._command)
        self.rates = {}

    def _trajectory(self, message):
        raise AssertionError("setpoint_raw is there, and is to be preferred")

    def _raw(self, m):
        assert (m.coordinate_frame, m.type_mask) == (1, 0)
        vectors = map(xyz, (m.position, m.velocity, m.acceleration_or_force))
        self.vehicle.follow(*vectors, m.yaw, m.yaw_rate)

    def _command(self, request, response):
        if request.command == 511:
            self.rates[request.param1] = 1e6 / request.param2
        else:
            response.result = self.vehicle.command(request.command, parameters_of(request))
        response.success = response.result == ACCEPTED
        return response

    def send_status(self):
        vehicle, types = self.vehicle, self._types
        if 245 in self.rates:
            self._landed.publish(types.ExtendedState(landed_state=vehicle.landed))
        self._altitude.publish(types.Altitude(amsl=float(vehicle.altitude)))
        self._state.publish(types.State(connected=True, armed=vehicle.armed, mode=vehicle.mode))
