"""Say why a recording gave no setpoints."""

from __future__ import annotations

from bilevel_planner.bags import codec
from bilevel_planner.checks import shown
from bilevel_planner.errors import InvalidProblem
from bilevel_planner.messages.topics import INPUTS


def no_setpoints(odometry: bytes, topic: str, frame: str) -> InvalidProblem:
    """Return the error for a replay that never used its odometry, given the last of that."""
    try:
        found = codec.decode(odometry, INPUTS["odom"]).header.frame_id.lstrip("/")
    except Exception:  # each way of being unreadable has its own
        cause = f"the messages on {topic} are not readable as {INPUTS['odom']}"
        return InvalidProblem(f"gives no setpoints, since {cause}; remap odom to another topic")
    if found in ("", frame):
        return InvalidProblem(
            f"gives no setpoints, since none of the odometry on {topic} was usable"
        )
    return InvalidProblem(
        f"gives no setpoints, since the odometry on {topic} is in the frame {shown(found)}, and "
        f"the planner's is {shown(frame)}, which no /tf or /tf_static in the bag connects to it. "
        f"To plan in the odometry's frame, give --params a file "
        f"that holds: /**: {{ros__parameters: {{frame_id: {shown(found)}}}}}"
    )
