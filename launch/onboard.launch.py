"""The planner wired to a running mavros. It holds position until the `start` service is called."""

from launch import Action, LaunchDescription

from bilevel_planner.ros.launching import Arguments, argument, description

# mavros turns a setpoint's yaw from ENU to NED, but passes its yaw rate on as it is.
PLANNER = {"autostart": False, "yaw_rate_sign": -1, "odom_twist_frame": "child"}


def actions(given: Arguments) -> list[Action]:
    mavros = given["mavros"].rstrip("/")
    remappings = [
        ("odom", f"{mavros}/local_position/odom"),
        ("setpoint", f"{mavros}/setpoint_trajectory/local"),
    ]
    return [given.node("planner_node", PLANNER, remappings=remappings)]


def generate_launch_description() -> LaunchDescription:
    return description(
        actions, argument("mavros", "mavros", "Namespace of mavros; a relative one is in ours.")
    )
