"""Messages by name through rosbags, as `messages` asks for them."""

from __future__ import annotations

from typing import Any

import numpy as np
from rosbags.interfaces import Nodetype
from rosbags.typesys import Stores, get_typestore

TYPES = get_typestore(Stores.ROS2_JAZZY)


def make(kind: str, **fields: Any) -> Any:
    """Return a message, with zero or nothing in the fields that are not given."""
    for name, description in TYPES.fielddefs[kind][1]:
        if name not in fields:
            fields[name] = _blank(*description)
    return TYPES.types[kind](**fields)


def _blank(form: Nodetype, detail: Any) -> Any:
    if form == Nodetype.NAME:
        return make(detail)
    if form == Nodetype.BASE:
        return "" if detail[0] == "string" else 0
    (item_form, item), length = detail
    length = length if form == Nodetype.ARRAY else 0
    if item_form == Nodetype.BASE and item[0] != "string":
        return np.zeros(length, item[0])
    return [_blank(item_form, item) for _ in range(length)]


def encode(message: Any) -> bytes:
    return bytes(TYPES.serialize_cdr(message, message.__msgtype__))


def decode(data: bytes, kind: str) -> Any:
    return TYPES.deserialize_cdr(data, kind)
