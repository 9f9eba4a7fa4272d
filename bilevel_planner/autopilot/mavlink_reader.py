"""Split a stream of bytes into MAVLink messages, and decode only those that are wanted.

PX4 sends a companion hundreds of messages a second, and the node needs few of them.
"""

from __future__ import annotations

import re
from collections.abc import Container, Iterator
from typing import Any

from pymavlink.dialects.v20 import common as mavlink

_V1, _V2 = 0xFE, 0xFD  # a frame's first byte
_START = re.compile(b"[\xfd\xfe]")
_V1_FRAMING, _V2_FRAMING, _SIGNATURE = 8, 12, 13  # bytes beside the payload
_LONGEST_HEADER = 10  # bytes


class MavlinkReader:
    """A message may be split between two pieces of data, so each peer needs a reader."""

    def __init__(self) -> None:
        self._rest, self._decoder = b"", mavlink.MAVLink(None)

    def read(self, data: bytes, wanted: Container[int]) -> Iterator[Any]:
        data, start = self._rest + data, 0
        while found := _START.search(data, start):
            start = found.start()
            if len(data) - start < _LONGEST_HEADER:
                break
            length, message_id = _length_and_id(data[start : start + _LONGEST_HEADER])
            if (end := start + length) > len(data):
                break
            if message_id not in wanted:  # with no checksum to go by, see whether a frame follows
                start = end if end == len(data) or data[end] in (_V1, _V2) else start + 1
                continue
            try:
                message = self._decoder.decode(bytearray(data[start:end]))
            except mavlink.MAVError:
                start += 1
            else:
                start = end
                yield message
        self._rest = data[start:] if found else b""


def _length_and_id(header: bytes) -> tuple[int, int]:
    if header[0] == _V1:
        return header[1] + _V1_FRAMING, header[5]
    signature = _SIGNATURE if header[2] & mavlink.MAVLINK_IFLAG_SIGNED else 0
    return header[1] + _V2_FRAMING + signature, int.from_bytes(header[7:], "little")
