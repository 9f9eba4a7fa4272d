"""Recognise a TUM pose file that has no header, as `evo` and many SLAM systems write it."""

from __future__ import annotations

import logging
import math
from collections.abc import Sequence

from bilevel_planner.formats.table.layout import Layout, Row
from bilevel_planner.formats.table.numbers import is_number

_POSE = ("timestamp", "tx", "ty", "tz", "qx", "qy", "qz", "qw")
_QUATERNION_ROUNDING = 2e-3
_log = logging.getLogger("bilevel_planner")


def with_pose_header(layout: Layout) -> Layout:
    """Supply a TUM pose file's header, if each row is a time, a point and a unit quaternion."""
    rows = list(layout.rows)
    if not all(_is_pose([text for text in row.cells if text]) for row in rows):
        return layout._replace(rows=iter(rows))
    _log.warning("The rows have no header, and are read as TUM poses: %s.", " ".join(_POSE))
    return layout._replace(header=Row(rows[0].line, list(_POSE)), rows=iter(rows))


def _is_pose(texts: Sequence[str]) -> bool:
    if len(texts) != len(_POSE) or not all(map(is_number, texts)):
        return False
    length = math.hypot(*(float(text.replace(",", ".")) for text in texts[-4:]))
    return math.isclose(length, 1, abs_tol=_QUATERNION_ROUNDING)
