"""Rewrite the measured parts of a Markdown page, and leave its prose alone."""

from __future__ import annotations

import re

_PLACE = re.compile(r"(<!-- measured: ([\w-]+) -->\n).*?(<!-- end -->)", re.DOTALL)


def filled(page: str, parts: dict[str, str]) -> str:
    """Put each part between its `<!-- measured: NAME -->` and the next `<!-- end -->`."""
    if unmatched := {place[2] for place in _PLACE.finditer(page)} ^ parts.keys():
        raise ValueError(f"the page's places and the results differ in {sorted(unmatched)}")
    return _PLACE.sub(lambda place: f"{place[1]}\n{parts[place[2]]}\n\n{place[3]}", page)
