"""The planner on a bag, in simulated time. The launch ends with the bag."""

import re

from launch import Action, LaunchDescription
from launch.actions import ExecuteProcess, RegisterEventHandler, Shutdown
from launch.event_handlers import OnProcessIO
from launch.events.process import ProcessIO

from bilevel_planner.messages.topics import INPUTS
from bilevel_planner.messages.transforms import TF_TOPICS
from bilevel_planner.ros.launching import Arguments, argument, description


def player(given: Arguments) -> ExecuteProcess:
    """Play only the planner's inputs: the bag may also hold the setpoints of the real flight."""
    namespace = f"/{given['namespace'].strip('/')}".rstrip("/")
    recorded = {name: f"{namespace}/{name}" for name in INPUTS}
    rules = []
    for rule in given["remap"].split():
        name, _, topic = rule.partition(":=")
        if name not in INPUTS or not topic:
            raise ValueError(
                f"remap: expected one of {', '.join(INPUTS)}, then :=TOPIC; got {rule}"
            )
        recorded[name] = topic if topic.startswith("/") else f"{namespace}/{topic}"
        rules += [f"{recorded[name]}:={namespace}/{name}"]
    command = ["ros2", "bag", "play", given.path("bag"), "--rate", given["rate"]]
    command += ["--delay", "2", "--disable-keyboard-controls", "--topics", *recorded.values()]
    command += TF_TOPICS
    command += ["--clock", "200"] if given.flag("use_sim_time") else []
    command += ["--remap", *rules] if rules else []
    return ExecuteProcess(cmd=command, output="screen", on_exit=Shutdown())


def actions(given: Arguments) -> list[Action]:
    planner = given.node("planner_node", {"autostart": True})  # a bag holds no call to `start`
    waiting = [player(given)]

    def play_when_ready(output: ProcessIO) -> Action | None:
        return waiting.pop() if waiting and re.search(rb"\bready\b", output.text) else None

    listener = OnProcessIO(
        target_action=planner, on_stdout=play_when_ready, on_stderr=play_when_ready
    )
    return [RegisterEventHandler(listener), planner, *given.rviz()]


def generate_launch_description() -> LaunchDescription:
    return description(
        actions,
        argument("bag", None, "The rosbag2 recording."),
        argument(
            "remap", "", "Where the bag has an input, as in 'odom:=/vio/odom corridor:=/free'."
        ),
        argument("rate", "1.0", "Speed of playing."),
        argument("rviz", "false", "Start RViz."),
        use_sim_time="true",
    )
