"""The base of the dataclasses that are written as a set of keys in a problem file."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import fields
from functools import cache
from typing import Any, ClassVar, TypeVar, cast

R = TypeVar("R", bound="Record")


class Record:
    """A dataclass whose fields are the keys of one mapping in a problem file."""

    __dataclass_fields__: ClassVar[dict[str, Any]]

    def __post_init__(self) -> None:
        """Check the fields, and put each in its standard form."""

    @classmethod
    def _checked(cls: type[R], given: Mapping[str, Any]) -> R:
        """Return `cls(**given)`, where every key is a field and no required one is missing.

        A frozen dataclass sets its fields one by one, which takes longer than checking them.
        """
        if cls.__base__ is not Record:  # a subclass may construct itself differently
            return cls(**given)
        record = object.__new__(cls)
        vars(record).update(defaults_of(cast(type, cls)), **given)
        record.__post_init__()
        return record

    def to_dict(self) -> dict[str, Any]:
        """Return the mapping that a problem file holds, without the keys left at their defaults."""
        values = ((item, getattr(self, item.name)) for item in fields(self))
        return {item.name: _plain(value) for item, value in values if value != item.default}


@cache
def defaults_of(kind: Any) -> dict[str, Any]:
    return {item.name: item.default for item in fields(kind)}


def _plain(value: Any) -> Any:
    if isinstance(value, tuple):
        return [_plain(item) for item in value]
    return value.to_dict() if hasattr(value, "to_dict") else value
