"""Unpack LZF, the compression in a `binary_compressed` PCD file.

Each item begins with a control byte. Below 32, that many bytes and one more are copied as they
are. Otherwise its top three bits give the length of a repeat of earlier output, and its low five
bits are the high bits of how far back that output lies.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from bilevel_planner.compiled.jit import kernel

GREATEST_RATIO = 88  # three bytes can stand for a repeat of 264
_FIRST_REPEAT = 32
_LONG_REPEAT = 7  # the length goes on in the next byte
_SHORTEST_REPEAT = 2  # is added to every stored length


@kernel
def unpack_lzf(packed: NDArray[np.uint8], out: NDArray[np.uint8]) -> bool:
    """Fill `out`, and return whether `packed` is sound and fills it exactly."""
    read: Any = 0
    written: Any = 0
    while read < len(packed):
        control = np.int64(packed[read])
        read += 1
        if control < _FIRST_REPEAT:
            length = control + 1
            if read + length > len(packed) or written + length > len(out):
                return False
            for i in range(length):
                out[written + i] = packed[read + i]
            read += length
        else:
            length = control // _FIRST_REPEAT
            if length == _LONG_REPEAT and read < len(packed):
                length += packed[read]
                read += 1
            if read == len(packed):
                return False
            back = control % _FIRST_REPEAT * 256 + packed[read] + 1
            read += 1
            length += _SHORTEST_REPEAT
            if back > written or written + length > len(out):
                return False
            for i in range(written, written + length):
                out[i] = out[i - back]
        written += length
    return written == len(out)
