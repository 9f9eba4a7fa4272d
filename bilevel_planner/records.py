"""The base of the dataclasses that stand for a map in a problem file."""

from __future__ import annotations

from dataclasses import fields
from typing import Any, ClassVar


class Record:
    """A dataclass whose fields are the keys of a map in the problem file."""

    __dataclass_fields__: ClassVar[dict[str, Any]]

    def to_dict(self) -> dict[str, Any]:
        """Return the map that a problem file holds, without the keys left at their defaults."""
        values = ((item, getattr(self, item.name)) for item in fields(self))
        return {item.name: _plain(value) for item, value in values if value != item.default}


def _plain(value: Any) -> Any:
    if isinstance(value, tuple):
        return [_plain(item) for item in value]
    return value.to_dict() if hasattr(value, "to_dict") else value
