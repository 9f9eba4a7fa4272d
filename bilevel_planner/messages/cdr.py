"""Read and write CDR, the form in which ROS 2 sends and stores messages.

A number is aligned to its size, and a string or a sequence follows its length. The few messages
that lie between a request and its plan are handled here, because building them as rclpy's nested
objects takes longer than the solve.
"""

from __future__ import annotations

import struct
from collections.abc import Sequence
from typing import Any

import numpy as np

from bilevel_planner.array_types import Array

BILLION = 10**9
_LITTLE_ENDIAN = b"\0\1\0\0"  # a message's first bytes; alignment counts from their end
_BYTE_ORDERS = {b"\0\0": ">", b"\0\1": "<"}


class Writer:
    def __init__(self) -> None:
        self._data = bytearray()

    def header(self, stamp: int, frame: str) -> Writer:
        self.time(stamp)
        self.text(frame)
        return self

    def time(self, nanoseconds: int) -> None:
        self._add(4, struct.pack("<iI", *divmod(nanoseconds, BILLION)))

    def count(self, count: int) -> None:
        self._add(4, struct.pack("<I", count))

    def text(self, text: str) -> None:
        encoded = text.encode() + b"\0"
        self.count(len(encoded))
        self._data += encoded

    def integers(self, *values: int) -> None:
        self._add(4, struct.pack(f"<{len(values)}i", *values))

    def floats(self, values: Sequence[float]) -> None:
        self._add(4, struct.pack(f"<{len(values)}f", *values))

    def doubles(self, values: Sequence[float]) -> None:
        self._add(8, struct.pack(f"<{len(values)}d", *values))

    def octets(self, data: bytes) -> None:
        self._add(1, data)

    def rows(self, rows: np.ndarray) -> None:
        """Write an array whose rows begin with a double."""
        if len(rows):
            self._add(8, np.ascontiguousarray(rows).data)

    def _add(self, alignment: int, data: bytes | memoryview) -> None:
        self._data += bytes(-len(self._data) % alignment)
        self._data += data

    @property
    def fields(self) -> bytes:
        """What has been written, without the first bytes that make a message of it."""
        return bytes(self._data)

    def __bytes__(self) -> bytes:
        return _LITTLE_ENDIAN + self._data


class Reader:
    """Each method raises `ValueError` or `struct.error` if the data ends too soon."""

    def __init__(self, data: bytes) -> None:
        self._data, self._at = memoryview(data)[len(_LITTLE_ENDIAN) :], 0
        if not (order := _BYTE_ORDERS.get(bytes(data[:2]))):
            raise ValueError("the encoding is not plain CDR")
        self._order, self._count = order, struct.Struct(f"{order}I").unpack_from

    def numbers(self, layout: str, alignment: int) -> tuple[Any, ...]:
        """Return numbers that need no padding between them, in the notation of `struct`."""
        layout, start = self._order + layout, self._at + -self._at % alignment
        self._at = start + struct.calcsize(layout)
        return struct.unpack_from(layout, self._data, start)

    def header(self) -> tuple[int, str]:
        """Return the stamp in nanoseconds, and the frame."""
        seconds, nanoseconds = self.numbers("iI", 4)
        return seconds * BILLION + nanoseconds, self.text()

    def text(self) -> str:
        return str(self.sequence()[:-1], "utf-8")

    def points(self) -> Array:
        """Return a sequence of three doubles each, as rows."""
        return np.frombuffer(self.sequence(24, 8), f"{self._order}f8").reshape(-1, 3)

    def sequence(self, item_size: int = 1, alignment: int = 1) -> memoryview:
        """Return the bytes of a string, or of a sequence whose items have one size."""
        start = self._at + -self._at % 4 + 4
        (count,) = self._count(self._data, start - 4)
        if count:
            start += -start % alignment
        self._at = end = start + count * item_size
        if end > len(self._data):
            raise ValueError("a sequence runs past the end")
        return self._data[start:end]
