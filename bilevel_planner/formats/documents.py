"""Turn a YAML or JSON file into plain data, refusing what is ambiguous or too large."""

from __future__ import annotations

import json
import re
from collections import Counter
from pathlib import Path
from typing import Any

from bilevel_planner.checks import shown
from bilevel_planner.errors import InvalidProblem, Key
from bilevel_planner.formats.file_limits import MAX_FILE_BYTES, MAX_VALUES
from bilevel_planner.formats.source import (
    FilePath,
    InvalidFile,
    Source,
    at_line,
    blaming,
    read_text,
)
from bilevel_planner.formats.yaml_data import TOO_DEEP, line_in_yaml, parse_yaml
from bilevel_planner.input_limits import MAX_PIECES

_LONGEST_SEARCHED = 2_000_000  # characters; finding a line in more would delay the refusal
_JSON_SLIPS = (  # what stands where the parser stopped, and what to say
    (r"/[/*]|#", "JSON has no comments; remove this one, or use YAML"),
    (r",\s*[\]}]", "JSON allows no comma after the last item"),
    (r"['“”‘’]", 'JSON needs straight double quotes (")'),
    (r"\s*\Z", "the file ends too soon; it may have been cut short"),
)


def load_document(path: FilePath) -> Any:
    """Return the lists, maps and scalars in a YAML or JSON file, or raise `InvalidProblem`."""
    with blaming(path):
        return parse_document(read_text(path, MAX_FILE_BYTES), Path(path).suffix).data


def parse_document(text: str, suffix: str, most_values: int = MAX_VALUES) -> Source:
    """Read JSON if the file's name says so; otherwise YAML, of which JSON is a quicker part."""

    def line_of(path: tuple[Key, ...]) -> int | None:
        return line_in_yaml(text, path) if path and len(text) <= _LONGEST_SEARCHED else None

    named_json = suffix.lower() == ".json"
    if named_json or re.match(r'\s*\{\s*"', text):
        try:
            return Source(_parse_json(text, most_values), line_of)
        except json.JSONDecodeError as error:
            if named_json:
                raise _syntax_error(error) from None
    return Source(parse_yaml(text), line_of)


class _DuplicateKey(Exception):
    pass


def _parse_json(text: str, most_values: int) -> Any:
    # The parser cannot be stopped part way, so what it would build is counted first.
    maps = text.count("{")
    if maps > MAX_PIECES + 1:
        raise InvalidProblem(f"holds more pieces or other maps than the limit of {MAX_PIECES:,}")
    if text.count(",") + text.count("[") + maps > most_values:
        raise InvalidProblem(f"holds more values than the limit of {most_values:,}")
    try:
        return json.loads(text, object_pairs_hook=_unique)
    except RecursionError:
        raise InvalidProblem(TOO_DEEP) from None
    except _DuplicateKey as duplicate:
        raise _duplicate_error(text, duplicate.args[0]) from None
    except json.JSONDecodeError:
        raise
    except ValueError:
        raise InvalidProblem("holds a number with thousands of digits") from None


def _unique(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    items = dict(pairs)
    if len(items) < len(pairs):
        raise _DuplicateKey(Counter(key for key, _ in pairs).most_common(1)[0][0])
    return items


def _duplicate_error(text: str, key: str) -> InvalidProblem:
    """Name the key; the YAML parser, unlike the JSON one, can also say where it is."""
    if len(text) <= _LONGEST_SEARCHED:
        try:
            parse_yaml(text)
        except InvalidProblem as error:
            if error.path[-1:] == (key,):
                return error
    return InvalidProblem(f"duplicate key {shown(key)}")


def _syntax_error(error: json.JSONDecodeError) -> InvalidFile:
    # Python 3.13 stops at a trailing comma, and earlier versions at the bracket after it.
    before = error.doc[max(error.pos - 200, 0) : error.pos].rstrip()
    ahead = error.doc[error.pos : error.pos + 200]
    if before.endswith(",") and ahead.startswith(("]", "}")):
        ahead = "," + ahead
    for pattern, reason in _JSON_SLIPS:
        if re.match(pattern, ahead):
            return at_line(error.lineno, reason)
    return at_line(error.lineno, f"not valid JSON at column {error.colno}: {error.msg}")
