"""Read the node's parameter file without ROS."""

from __future__ import annotations

import os
import re
from collections.abc import Iterator
from typing import Any

from bilevel_planner.errors import InvalidProblem
from bilevel_planner.flight.settings import Settings, sift
from bilevel_planner.formats.documents import load_document
from bilevel_planner.formats.source import blaming

NODE = "planner_node"
_SECTION = "ros__parameters"


def load_settings(path: str | os.PathLike[str], namespace: str = "") -> Settings:
    """Return what a file sets for the planner in a namespace, or raise `InvalidProblem`.

    A section for the planner in one other namespace serves too, if it is the only one there is.
    """
    document = load_document(path)
    with blaming(path):
        sections = list(_sections(document, ""))
        named = {name for name, _ in sections if name.endswith(f"/{NODE}") and "*" not in name}
        node = f"{namespace}/{NODE}"
        if node not in named and len(named) == 1:
            (node,) = named
        elif node not in named and named:
            raise InvalidProblem(f"has {', '.join(sorted(named))}, but the topics are {node}'s")
        matching = [values for name, values in sections if _matches(name, node)]
        if not matching:
            raise InvalidProblem(f"has no {_SECTION} under {NODE} or /**")
        settings, rejected = sift(dict(item for values in matching for item in _flat(values)))
        if rejected:
            raise InvalidProblem("; ".join(rejected.values()))
        return settings


def _sections(document: Any, name: str) -> Iterator[tuple[str, dict[Any, Any]]]:
    for key, value in document.items() if isinstance(document, dict) else ():
        if key == _SECTION and isinstance(value, dict):
            yield name, value
        else:
            yield from _sections(value, f"{name}/{str(key).strip('/')}")


def _matches(pattern: str, node: str) -> bool:
    wildcards = {"*": "/[^/]+", "**": "(?:/[^/]+)*"}
    parts = (wildcards.get(part, f"/{re.escape(part)}") for part in pattern.split("/")[1:])
    return re.fullmatch("".join(parts), node) is not None


def _flat(values: dict[Any, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for key, value in values.items():
        if isinstance(value, dict):
            yield from _flat(value, f"{prefix}{key}.")
        else:
            yield f"{prefix}{key}", value
