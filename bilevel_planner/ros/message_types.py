"""rclpy's messages by name, as `messages` asks for them."""

from __future__ import annotations

import importlib
from functools import cache
from typing import Any

from rclpy.serialization import deserialize_message


@cache
def message_type(kind: str) -> Any:
    package, _, name = kind.split("/")
    return getattr(importlib.import_module(f"{package}.msg"), name)


def make(kind: str, **fields: Any) -> Any:
    if kind == "diagnostic_msgs/msg/DiagnosticStatus":
        fields["level"] = bytes([fields["level"]])
    return message_type(kind)(**fields)


def decode(data: bytes, kind: str) -> Any:
    return deserialize_message(data, message_type(kind))
