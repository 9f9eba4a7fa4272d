"""Turn untrusted values into numbers, vectors and records, or say what is wrong with them."""

from __future__ import annotations

import difflib
import reprlib
from collections.abc import Callable, Collection, Mapping
from numbers import Real
from typing import Any, TypeVar

import numpy as np

from bilevel_planner.array_types import Vector
from bilevel_planner.errors import InvalidProblem, Key
from bilevel_planner.input_limits import MAX_MAGNITUDE, MIN_LIMIT

T = TypeVar("T")

_REAL: Any = Real
_brief = reprlib.Repr()
_brief.maxlevel = 2
shown = _brief.repr


def number(value: Any, *path: Key, largest: float = MAX_MAGNITUDE) -> float:
    """Return a finite float."""
    is_plain = type(value) is float or type(value) is int
    if not is_plain and (isinstance(value, bool) or not isinstance(value, _REAL)):
        raise InvalidProblem(f"expected a number, got {shown(value)}", *path)
    if not abs(value) <= largest:
        raise InvalidProblem(
            f"must be finite and at most {largest:g} in size, got {shown(value)}", *path
        )
    return float(value)


def positive(value: Any, *path: Key) -> float:
    if type(value) is float and 0 < value <= MAX_MAGNITUDE:
        return value
    result = number(value, *path)
    if result <= 0:
        raise InvalidProblem(f"must be positive, got {result:g}", *path)
    return result


def non_negative(value: Any, *path: Key) -> float:
    if type(value) is float and 0 <= value <= MAX_MAGNITUDE:
        return value
    result = number(value, *path)
    if result < 0:
        raise InvalidProblem(f"must not be negative, got {result:g}", *path)
    return result


def limit(value: Any, *path: Key) -> float:
    """Return a positive number that is large enough to divide by."""
    if type(value) is float and MIN_LIMIT <= value <= MAX_MAGNITUDE:
        return value
    result = positive(value, *path)
    if result < MIN_LIMIT:
        raise InvalidProblem(f"must be at least {MIN_LIMIT:g}, got {result:g}", *path)
    return result


def flag(value: Any, *path: Key) -> bool:
    if not isinstance(value, (bool, np.bool_)):
        raise InvalidProblem(f"expected true or false, got {shown(value)}", *path)
    return bool(value)


def sequence(value: Any, most: int, *path: Key) -> Any:
    """Return a list, tuple or array of at most `most` items."""
    if not isinstance(value, (list, tuple)) and not (isinstance(value, np.ndarray) and value.ndim):
        raise InvalidProblem(f"expected a list, got {shown(value)}", *path)
    if len(value) > most:
        raise InvalidProblem(f"has {len(value):,} entries; the limit is {most:,}", *path)
    return value


def vector(value: Any, *path: Key, largest: float = MAX_MAGNITUDE) -> Vector:
    """Return three finite floats."""
    if isinstance(value, np.ndarray):
        value = value.tolist()
    if not isinstance(value, (list, tuple)) or len(value) != 3:
        raise InvalidProblem(f"expected three numbers [x, y, z], got {shown(value)}", *path)
    x, y, z = value
    if type(x) is type(y) is type(z) is float and abs(x) + abs(y) + abs(z) <= largest:
        return x, y, z
    return (
        number(x, *path, largest=largest),
        number(y, *path, largest=largest),
        number(z, *path, largest=largest),
    )


def vectors(value: Any, most: int, name: str) -> tuple[Vector, ...]:
    """Return between one and `most` vectors."""
    if not len(sequence(value, most, name)):
        raise InvalidProblem("is empty", name)
    return tuple([vector(row, name, i) for i, row in enumerate(value)])


def choice(value: T, options: Collection[T], *path: Key) -> T:
    if isinstance(value, (str, int, Real)) and not isinstance(value, bool):
        for option in options:
            if value == option:
                return option
    listed = ", ".join(map(str, options))
    raise InvalidProblem(f"must be one of {listed}; got {shown(value)}", *path)


def each(convert: Callable[[Any], T], values: Any, most: int, name: str) -> tuple[T, ...]:
    """Convert each item of a list of at most `most`, naming it in any error."""
    items = sequence(values, most, name)
    converted: list[T] = []
    try:
        for item in items.tolist() if isinstance(items, np.ndarray) else items:
            converted.append(convert(item))
    except InvalidProblem as error:
        raise error.within(name, len(converted)) from None
    return tuple(converted)


def instance(value: Any, kind: type, name: str) -> None:
    if not isinstance(value, kind):
        raise InvalidProblem(f"expected a {kind.__name__}, got {shown(value)}", name)


def record(value: Any, keys: Collection[str], required: Collection[str] = ()) -> Mapping[str, Any]:
    """Return a mapping that has all the required keys and no unknown one."""
    if type(value) is not dict and not isinstance(value, Mapping):
        raise InvalidProblem(f"expected a map of {', '.join(keys)}; got {shown(value)}")
    for key in value:
        if key not in keys:
            name = str(key)[:60]
            valid = {option.lower(): option for option in keys}
            hint = f"valid keys are {', '.join(keys)}"
            if near := difflib.get_close_matches(name.lower(), valid, n=1, cutoff=0.5):
                hint = f"did you mean '{valid[near[0]]}'?"
            raise InvalidProblem(f"unknown key; {hint}", name if name.isprintable() else repr(name))
    for key in required:
        if value.get(key) is None:
            raise InvalidProblem("is required", key)
    return value


def version(data: Any) -> None:
    """Refuse a file of another version, before its keys are found to be unknown."""
    found = data.get("version") if hasattr(data, "get") else None
    if found is not None and (found is True or not isinstance(found, Real) or found != 1):
        hint = "; the file may need a newer release" if isinstance(found, int) else ""
        raise InvalidProblem(f"must be 1, got {shown(found)}{hint}", "version")


def nested(convert: Callable[[Any], T], value: Any, *path: Key) -> T:
    """Convert an item, naming it in any error."""
    try:
        return convert(value)
    except InvalidProblem as error:
        raise error.within(*path) from None
