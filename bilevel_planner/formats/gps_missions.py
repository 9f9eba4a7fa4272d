"""Recognise a GPS mission that was given in place of one of our files."""

from __future__ import annotations

import re
from collections.abc import Iterator
from contextlib import contextmanager

from bilevel_planner.errors import InvalidProblem

_SIGNS = {
    "a QGroundControl plan": r'"fileType"\s*:\s*"Plan"|"groundStation"\s*:\s*"QGroundControl"',
    "a QGroundControl or Mission Planner waypoint file": r"\bQGC\W{1,3}WPL\W{1,3}\d",
    "a KML or GPX file": r"<(?:kml|gpx)\b",
}


@contextmanager
def naming_missions(text: str) -> Iterator[None]:
    """If the text is refused and is a GPS mission, say that instead."""
    try:
        yield
    except InvalidProblem:
        for kind, sign in _SIGNS.items():
            if re.search(sign, text):
                raise InvalidProblem(
                    f"is a GPS mission ({kind}), in latitude and longitude, but plans are made in "
                    "metres. Convert its waypoints to east, north and up from the vehicle's local "
                    "origin, for example with pymap3d.geodetic2enu, and save them as a table with "
                    "the header x,y,z"
                ) from None
        raise
