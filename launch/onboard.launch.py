"""The planner and a link to an autopilot. It holds position until the `start` service is called."""

from importlib.util import find_spec

from launch import Action, LaunchDescription
from launch.actions import LogInfo

from bilevel_planner.ros.launching import Arguments, argument, description

ADDRESSES = {"mavros": "mavros", "mavlink": "url", "px4": "fmu"}  # the argument that each link has
PLANNER = {"autostart": False, "odom_twist_frame": "child"}


def actions(given: Arguments) -> list[Action]:
    link = given["link"]
    if link not in ADDRESSES:
        raise ValueError(f"link must be one of {', '.join(ADDRESSES)}; got {link!r}")
    if link == "mavros" and find_spec("mavros_msgs") is None:
        return without_mavros_msgs(given)
    name = ADDRESSES[link]
    address = {name: given[name]} if given[name] else {}
    return [given.node("planner_node", PLANNER), given.node(f"{link}_node", address)]


def without_mavros_msgs(given: Arguments) -> list[Action]:
    """Wire the planner straight to a mavros that runs elsewhere, such as in another container."""
    mavros = given["mavros"].rstrip("/")
    remappings = [
        ("odom", f"{mavros}/local_position/odom"),
        ("setpoint", f"{mavros}/setpoint_trajectory/local"),
    ]
    # mavros turns a setpoint's yaw from ENU to NED, but passes its yaw rate on as it is.
    planner = given.node("planner_node", {**PLANNER, "yaw_rate_sign": -1}, remappings=remappings)
    warning = (
        "mavros_msgs is missing, so there is no mavros_node: no in_control, feedforward, takeoff or"
        " land, and no guard against estimator resets. Run: sudo apt install ros-$ROS_DISTRO-mavros"
    )
    return [LogInfo(msg=warning), planner]


def generate_launch_description() -> LaunchDescription:
    return description(
        actions,
        argument("link", "mavros", "How to reach the autopilot: mavros, mavlink or px4."),
        argument("mavros", "mavros", "Namespace of mavros; a relative one is in ours."),
        argument("url", "", "For link:=mavlink, the address, if not udpin:127.0.0.1:14540."),
        argument("fmu", "", "For link:=px4, the namespace of PX4's topics, if not 'fmu'."),
    )
