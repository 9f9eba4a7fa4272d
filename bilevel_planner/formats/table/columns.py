"""What a table's column headings mean: a quantity and its unit."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

from bilevel_planner.checks import shown
from bilevel_planner.errors import InvalidProblem

POSITION = ("x", "y", "z")


def _spelt(scales: dict[str, float]) -> dict[str, float]:
    return {word: scale for words, scale in scales.items() for word in words.split()}


_LENGTHS = _spelt(
    {
        "m metre metres meter meters": 1.0,
        "cm centimetres centimeters": 0.01,
        "mm millimetres millimeters": 0.001,
        "km": 1000.0,
        "ft foot feet": 0.3048,
        "in inch inches": 0.0254,
    }
)
_ANGLES = _spelt({"rad radian radians": 1.0, "deg degree degrees ° º": math.pi / 180})
_TIMES = _spelt(
    {
        "s sec secs second seconds": 1.0,
        "ms msec milliseconds": 1e-3,
        "us µs μs": 1e-6,
        "ns": 1e-9,
        "min minutes": 60.0,
    }
)
_SPEEDS = _spelt(
    {
        "m/s m/sec mps": 1.0,
        "cm/s": 0.01,
        "mm/s": 0.001,
        "km/h kmh kph": 1 / 3.6,
        "ft/s": 0.3048,
        "mph": 0.44704,
        "kn kt kts knots": 1852 / 3600,
    }
)
UNITS = {**dict.fromkeys(POSITION, _LENGTHS), "yaw": _ANGLES, "time": _TIMES, "leg_speed": _SPEEDS}
_TRANSLATION = {f"t{axis}": axis for axis in POSITION}  # as a TUM pose file names a position

_PLACE = "(?:p|pos|position|coord|coordinate)"
_CRAFT = "(?:vehicle|drone|uav|mav|agent|robot|quad|quadrotor|cf|crazyflie|sys|route|track|flight)"
# Matched against a heading's words, without its unit. `vehicle` and `id` tell routes apart.
_ROLES = {
    **{axis: rf"(?:{_PLACE} ?)?{axis}|{axis} ?{_PLACE}" for axis in POSITION},
    **{name: f"t ?{axis}" for name, axis in _TRANSLATION.items()},
    "yaw": "yaw|yaw angle|psi|ψ",
    "time": "t|time|time ?stamp|arrival|arrival time",
    "vehicle": rf"{_CRAFT} ?(?:id|name|no|number)?",
    "id": "id",
    "compass": "heading|bearing|course|azimuth",
    "geographic": "lat|latitude|lon|lng|long|longitude",
}
_OTHER_AXES = {"north", "east", "down", "northing", "easting", "altitude", "height", "x^0", "y^0"}


class Column(NamedTuple):
    heading: str
    role: str | None  # a key of _ROLES, or "leg_speed"
    unit: str | None


@lru_cache(maxsize=1024)
def column(heading: str) -> Column:
    """Return the meaning of a heading such as `X`, `x[m]`, `yaw_deg` or `z (mm)`."""
    text = heading.lower().replace("°", " ° ")
    name, unit = text, None
    if bracketed := re.fullmatch(r"([^\[(]*)[\[(]([^\])]*)[\])]\s*", text):
        name, unit = bracketed[1], bracketed[2].strip().removeprefix("in ") or None
    words = re.findall(r"[^\s_./,\-]+", name)
    if speed := re.fullmatch(r"leg ?speed(?: in)?(?: (.+))?", " ".join(words)):
        # Whatever follows is its unit, known or not, since a limit must never be passed over.
        return Column(heading, "leg_speed", unit or (speed[1] and speed[1].replace(" ", "/")))
    if unit is None and len(words) > 1 and is_unit(words[-1]):
        unit = words.pop()
        words = words[:-1] if words[-1] == "in" else words
    roles = (role for role, pattern in _ROLES.items() if re.fullmatch(pattern, " ".join(words)))
    return Column(heading, next(roles, None), unit)


def is_unit(word: str) -> bool:
    return any(word in units for units in UNITS.values())


def names_coordinates(cells: Sequence[str]) -> bool:
    """Return whether a row names at least two coordinates of any kind, as a header does."""
    roles = (*POSITION, *_TRANSLATION, "geographic")
    return sum(column(cell).role in roles or cell.lower() in _OTHER_AXES for cell in cells) >= 2


def names_position(cells: Sequence[str]) -> bool:
    return {item.role for item in _translated(list(map(column, cells)))} >= set(POSITION)


def _translated(columns: Sequence[Column]) -> Sequence[Column]:
    """Return the columns with tx, ty and tz as the position, if no others give it."""
    if any(item.role in POSITION for item in columns):
        return columns
    return [item._replace(role=_TRANSLATION.get(item.role or "", item.role)) for item in columns]


def roles_of(columns: Sequence[Column]) -> dict[str, int]:
    """Return which column holds each quantity, or say why the header is ambiguous."""
    found: dict[str, int] = {}
    for i, (heading, role, unit) in enumerate(_translated(columns)):
        if role in found and role in (*UNITS, "vehicle", "id"):
            both = f"{shown(columns[found[role]].heading)} and {shown(heading)}"
            raise InvalidProblem(f"the columns {both} both give {role}; keep one")
        if role in UNITS and unit and unit not in UNITS[role]:
            if role in POSITION and unit in _ANGLES:
                raise geographic(f"the column {shown(heading)} is")
            known = ", ".join(
                word for word in UNITS[role] if (len(word) <= 3 and word.isascii()) or "/" in word
            )
            raise InvalidProblem(f"{shown(heading)}: the unit {shown(unit)} is not one of {known}")
        if role:
            found[role] = i
    _check_position(columns, found)
    if "compass" in found and "yaw" not in found:
        raise InvalidProblem(
            f"{shown(columns[found['compass']].heading)} may be clockwise from north; name it "
            "yaw_deg or yaw_rad if it is anticlockwise from the x axis, or else convert it"
        )
    return found


def _check_position(columns: Sequence[Column], found: dict[str, int]) -> None:
    headings = [item.heading for item in columns]
    if missing := [axis for axis in POSITION if axis not in found]:
        if "geographic" in found:
            raise geographic("the columns are")
        if "x^0" in map(str.lower, headings):
            raise InvalidProblem("this is a Crazyflie polynomial trajectory, not a waypoint table")
        raise InvalidProblem(
            f"no column is named {' or '.join(missing)} among {shown(headings)}; the header needs "
            "x, y and z (up), and a title can be marked with #"
        )
    axes = [columns[found[axis]] for axis in POSITION]
    bare = [item.heading for item in axes if item.unit is None]
    scaled = [item.heading for item in axes if item.unit and _LENGTHS[item.unit] != 1]
    if bare and scaled:
        raise InvalidProblem(
            f"the unit of {shown(scaled[0])} may or may not apply to {shown(bare[0])}; "
            "give each of x, y and z its unit"
        )


def geographic(subject: str, advice: str = "") -> InvalidProblem:
    return InvalidProblem(
        f"{subject} latitude and longitude; convert to metres in a local frame with z up{advice}"
    )
