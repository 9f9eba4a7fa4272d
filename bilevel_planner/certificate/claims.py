"""Claims, which the search settles. Each says that one margin holds over a stretch of time."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bilevel_planner.limits import LIMITS

TOLERANCE = 5e-7
"""What a proof allows for rounding: metres in space, and a fraction of a limit."""

DEPTH = -1
"""The quantity of a claim on space, beside those of `limits.Quantity`: the depth in some cell."""

CLAIM = np.dtype(
    [
        # What is claimed.
        ("quantity", np.int64),
        ("derivative", np.int64),
        ("sense", np.int64),
        ("limit", float),  # a limit of 0 claims nothing; for `DEPTH`, the clearance
        ("since", float),
        ("until", float),
        ("cell", np.int64),  # where in the list of cells the search is
        ("reach", np.int64),  # how many places from there it may look
        # What the search found.
        ("margin", float),  # the smallest that was seen at any instant
        ("time", float),
        ("undecided", np.int64),
    ]
)
Claims = NDArray[np.void]
Claim = Any  # one row, which a kernel reads and writes by its fields' names


def _blank(quantity: int, derivative: int, sense: int) -> bytes:
    claim = np.zeros(1, CLAIM)
    claim["quantity"], claim["derivative"], claim["sense"] = quantity, derivative, sense
    claim["until"] = claim["margin"] = math.inf
    claim["reach"] = np.iinfo(np.int32).max
    return claim.tobytes()


ON_SPACE = _blank(DEPTH, 0, 0)
ON_LIMIT = {name: _blank(row.quantity, row.derivative, row.sense) for name, row in LIMITS.items()}


def claims_from(blanks: bytes) -> Claims:
    """Return new claims on the whole flight. For n on speed, pass `ON_LIMIT["speed"] * n`."""
    return np.frombuffer(bytearray(blanks), CLAIM)
