"""Undo the Zstandard compression that rosbag2 puts on a whole file or on each message."""

from __future__ import annotations

import sys
from contextlib import suppress
from pathlib import Path

if sys.version_info >= (3, 14):
    from compression import zstd
else:
    from backports import zstd

MAX_RECORD_BYTES = 512_000_000  # of one message or chunk, once decompressed
_MAGIC = b"\x28\xb5\x2f\xfd"
_BLOCK = 1 << 16  # bytes


def decompressed(data: bytes) -> bytes:
    """Return as much as can be read of a frame, which may be cut short."""
    return zstd.ZstdDecompressor().decompress(data, MAX_RECORD_BYTES)


def plain(message: bytes) -> bytes:
    """Return a message's CDR. Only a bag's metadata says that it is compressed, so look at it.

    CDR begins with a zero byte. A damaged frame is returned as it is, and refused as a message.
    """
    if message.startswith(_MAGIC):
        with suppress(zstd.ZstdError):
            return decompressed(message)
    return message


def decompress_file(source: Path, target: Path) -> bool:
    """Write as much as can be read of a file, and return whether that was all of it."""
    with zstd.open(source) as packed, target.open("wb") as unpacked:
        try:
            while block := packed.read1(_BLOCK):
                unpacked.write(block)
        except (EOFError, zstd.ZstdError):
            return False
    return True
