"""Build plain data from YAML's parser events, within limits.

PyYAML's own loaders keep the last of two equal keys, read `1e-3` as text and `1:30` as 90, and
bound neither nesting nor aliases. So only its parser is used.
"""

from __future__ import annotations

import re
from collections.abc import Callable
from typing import Any

import yaml

from bilevel_planner.checks import shown
from bilevel_planner.errors import InvalidProblem, Key
from bilevel_planner.formats.file_limits import MAX_DEPTH, MAX_VALUES
from bilevel_planner.formats.source import InvalidFile, at_line
from bilevel_planner.input_limits import MAX_WAYPOINTS

TOO_DEEP = f"lists and maps are nested deeper than the limit of {MAX_DEPTH}"
_TOO_LONG = f"has more entries than the limit of {MAX_WAYPOINTS:,}"
_PARSER = getattr(yaml, "CBaseLoader", yaml.BaseLoader)
_NUMBER = re.compile(r"[-+]?(?:([0-9]{1,18})|(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)")
_OCTAL = re.compile(r"0+[1-7][0-7]+")
_TAGS = {None, *(f"tag:yaml.org,2002:{name}" for name in ("int", "float", "seq", "map"))}
_WORDS = {
    **dict.fromkeys(("null", "~")),
    **dict.fromkeys(("true", "yes", "on"), True),
    **dict.fromkeys(("false", "no", "off"), False),
    **{word: float(word.replace(".", "")) for word in (".inf", "+.inf", "-.inf", ".nan")},
}


def parse_yaml(text: str) -> Any:
    """Return the one document in the text, as lists, maps with text keys, and scalars."""
    try:
        return _DataBuilder(text).document()
    except yaml.MarkedYAMLError as error:
        raise _syntax_error(error, text) from None
    except yaml.reader.ReaderError as error:
        line = text.count("\n", 0, text.find(chr(error.character))) + 1
        raise at_line(line, f"has the control character U+{error.character:04X}") from None


def line_in_yaml(text: str, path: tuple[Key, ...]) -> int | None:
    """Return the line of the item at `path`, or of the nearest enclosing item that is written."""
    next_event, line = _PARSER(text).get_event, None
    try:
        *_, event = next_event(), next_event(), next_event()
        for key in path:
            if (found := _child(next_event, event, key)) is None:
                break
            line, event = found
    except yaml.YAMLError:
        return None
    return line


def _child(next_event: Callable[[], Any], parent: Any, key: Key) -> tuple[int, Any] | None:
    """Read on to a child of the collection that has just begun; return its line and first event."""
    if not isinstance(parent, yaml.CollectionStartEvent):
        return None
    is_map, index = isinstance(parent, yaml.MappingStartEvent), 0
    while not isinstance(first := next_event(), yaml.CollectionEndEvent):
        event = next_event() if is_map else first
        if (getattr(first, "value", None) if is_map else index) == key:
            return _line(first), event
        depth = int(isinstance(event, yaml.CollectionStartEvent))
        while depth:
            event = next_event()
            depth += isinstance(event, yaml.CollectionStartEvent)
            depth -= isinstance(event, yaml.CollectionEndEvent)
        index += 1
    return None


def _line(event: Any) -> int:
    return event.start_mark.line + 1


class _DataBuilder:
    def __init__(self, text: str) -> None:
        self.next: Callable[[], Any] = _PARSER(text).get_event
        self.path: list[Key] = []
        self.count = 0
        self.anchors: dict[str, tuple[Any, int]] = {}  # the value, and how many values it holds

    def document(self) -> Any:
        documents: list[Any] = []
        while not isinstance(event := self.next(), yaml.StreamEndEvent):
            if not isinstance(event, yaml.NodeEvent):
                continue
            if getattr(event, "value", None) == "":  # as after a closing `---`
                self.tally(event, 1)
            elif documents:
                raise self.error(event, "a second YAML document begins; a file holds one")
            else:
                documents.append(self.value(event))
        if not documents:
            raise InvalidProblem("holds nothing but comments")
        return documents[0]

    def value(self, event: Any) -> Any:
        kind, before = type(event), self.count
        if kind is yaml.AliasEvent:
            if event.anchor not in self.anchors:
                raise self.error(event, f"the alias {shown(event.anchor)} has no anchor before it")
            value, count = self.anchors[event.anchor]
            self.tally(event, count)
            return value
        self.tally(event, 1)
        if event.tag not in _TAGS:
            raise self.error(event, f"the tag {shown(event.tag)} is not read; write plain values")
        if kind is yaml.ScalarEvent:
            value = self.scalar(event)
        elif len(self.path) >= MAX_DEPTH:
            raise at_line(_line(event), TOO_DEEP)
        else:
            value = self.sequence() if kind is yaml.SequenceStartEvent else self.mapping()
        if event.anchor:
            self.anchors[event.anchor] = value, self.count - before
        return value

    def scalar(self, event: Any) -> Any:
        text = event.value
        if event.style and not event.tag:
            return text
        if number := _NUMBER.fullmatch(text):
            if number[1] is None:
                return float(text)
            if _OCTAL.fullmatch(number[1]):
                reason = f"{text} is octal to some YAML readers; leave out the leading zero"
                raise self.error(event, reason)
            return int(text)
        if not text:
            raise self.error(
                event,
                "has no value; give one, or leave the entry out (a colon needs a space after it, "
                "and a number a decimal point)",
            )
        return _WORDS.get(text.lower(), text)

    def sequence(self) -> list[Any]:
        items: list[Any] = []
        self.path.append(0)
        while type(event := self.next()) is not yaml.SequenceEndEvent:
            if len(items) == MAX_WAYPOINTS:
                self.path.pop()
                raise self.error(event, _TOO_LONG)
            self.path[-1] = len(items)
            items.append(self.value(event))
        self.path.pop()
        return items

    def mapping(self) -> dict[str, Any]:
        items: dict[str, Any] = {}
        lines: dict[str, int] = {}
        while type(event := self.next()) is not yaml.MappingEndEvent:
            if type(event) is not yaml.ScalarEvent:
                raise self.error(event, "a key must be a name")
            if len(items) == MAX_WAYPOINTS:
                raise self.error(event, _TOO_LONG)
            key = event.value
            self.path.append(key if key.isprintable() and len(key) <= 60 else shown(key))
            if key in lines:
                raise self.error(event, f"duplicate key; the first is on line {lines[key]}")
            lines[key], items[key] = _line(event), self.value(self.next())
            self.path.pop()
        merged = items.pop("<<", [])
        for defaults in merged if isinstance(merged, list) else [merged]:
            if not isinstance(defaults, dict):
                raise at_line(lines["<<"], "only maps can be merged with <<", *self.path)
            items.update({key: value for key, value in defaults.items() if key not in items})
        return items

    def tally(self, event: Any, count: int) -> None:
        self.count += count
        if self.count > MAX_VALUES:
            reason = f"holds more values than the limit of {MAX_VALUES:,}, with aliases expanded"
            raise at_line(_line(event), reason)

    def error(self, event: Any, reason: str) -> InvalidFile:
        return at_line(_line(event), reason, *self.path)


def _syntax_error(error: Any, text: str) -> InvalidFile:
    line = error.problem_mark.line + 1
    reason = f"not valid YAML: {error.problem}"
    if error.context and error.context_mark:
        reason += f", {error.context} from line {error.context_mark.line + 1}"
    if re.match(r" *\t", text[error.problem_mark.index - error.problem_mark.column :]):
        reason = "is indented with a tab; YAML needs spaces"
    elif "nesting depth" in error.problem:  # the parser reads ahead, and has a limit of its own
        reason = TOO_DEEP
    return at_line(line, reason)
