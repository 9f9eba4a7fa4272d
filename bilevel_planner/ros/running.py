"""Run a node until it is told to stop."""

from __future__ import annotations

import contextlib
import signal
from collections.abc import Callable
from typing import TypeVar

import rclpy
from rclpy.executors import ExternalShutdownException
from rclpy.node import Node

N = TypeVar("N", bound=Node)


def run(
    make_node: Callable[[], N],
    args: list[str] | None = None,
    spin: Callable[[N], None] = rclpy.spin,
) -> None:
    """Spin a node, and return normally on Ctrl-C, SIGTERM or an external shutdown."""
    node, interrupted = None, False

    def interrupt(*_: object) -> None:
        nonlocal interrupted
        interrupted = True
        raise KeyboardInterrupt

    signal.signal(signal.SIGINT, interrupt)  # rclpy's own handler passes the signal on to this
    with contextlib.suppress(KeyboardInterrupt, ExternalShutdownException):
        rclpy.init(args=args)
        try:
            node = make_node()
            spin(node)
        except Exception:
            # A signal shuts the context down under whichever call is running, which then fails.
            # And rclpy turns a KeyboardInterrupt into a RuntimeError while it builds a message.
            if rclpy.ok() and not interrupted:
                raise
        finally:
            # Under `ros2 launch` Ctrl-C comes twice: from the terminal and from the launcher.
            signal.signal(signal.SIGINT, signal.SIG_IGN)
    if node is not None:
        node.destroy_node()
    rclpy.try_shutdown()
