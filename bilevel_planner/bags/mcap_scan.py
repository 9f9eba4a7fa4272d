"""Read an MCAP file from its beginning, without the index that a crash leaves unwritten.

A file is its magic bytes and then records, each an opcode, a length and a body. A chunk is a record
that holds more of them, perhaps compressed. See https://mcap.dev/spec. The libraries that read MCAP
give up on a chunk that is cut short, and that chunk holds the last moments before the crash.
"""

from __future__ import annotations

import struct
import zlib
from collections.abc import Iterator
from io import BytesIO
from pathlib import Path
from typing import BinaryIO

import lz4.frame

from bilevel_planner.bags import zstandard
from bilevel_planner.bags.stored import Damaged, StoredMessage

MAGIC = b"\x89MCAP0\r\n"
_FOOTER, _SCHEMA, _CHANNEL, _MESSAGE, _CHUNK = range(2, 7)
_RECORD = struct.Struct("<BQ")  # opcode, length
_MESSAGE_HEAD = struct.Struct("<HIQQ")  # channel, sequence, log time, publish time
_CHUNK_HEAD = struct.Struct("<QQQI")  # first and last time, size and CRC when decompressed
_ID, _TWO_IDS, _LENGTH, _LONG_LENGTH = map(struct.Struct, ("<H", "<HH", "<I", "<Q"))


def scan_mcap(path: Path) -> Iterator[StoredMessage]:
    """Yield every whole message in the order of writing. Then raise `Damaged` if any are lost."""
    kinds: dict[int, str] = {}
    channels: dict[int, tuple[str, str]] = {}
    with path.open("rb") as file:
        file.seek(len(MAGIC))
        try:
            for opcode, body in _unchunked(file):
                if opcode == _SCHEMA:
                    kinds[_ID.unpack_from(body)[0]] = _text(body, _ID.size)
                elif opcode == _CHANNEL:
                    channel, schema = _TWO_IDS.unpack_from(body)
                    channels[channel] = _text(body, _TWO_IDS.size), kinds.get(schema, "")
                elif opcode == _MESSAGE:
                    channel, _, time, _ = _MESSAGE_HEAD.unpack_from(body)
                    if channel in channels:
                        yield StoredMessage(*channels[channel], time, body[_MESSAGE_HEAD.size :])
        except struct.error:
            raise Damaged from None


def _unchunked(file: BinaryIO) -> Iterator[tuple[int, bytes]]:
    """Yield each whole record's opcode and body, with each chunk replaced by its records."""
    skipped = False
    for opcode, body, is_whole in _records(file):
        if opcode == _FOOTER and not skipped:
            return
        if opcode == _CHUNK:
            contents = _contents(body, is_whole)
            skipped |= contents is None
            inner = _records(BytesIO(contents or b""))
            yield from ((opcode, body) for opcode, body, is_whole in inner if is_whole)
        elif is_whole:
            yield opcode, body
    raise Damaged


def _records(file: BinaryIO) -> Iterator[tuple[int, bytes, bool]]:
    """Yield each opcode, its body and whether that is whole. A power cut can leave zeros."""
    while len(head := file.read(_RECORD.size)) == _RECORD.size and head[0]:
        opcode, length = _RECORD.unpack(head)
        body = file.read(min(length, zstandard.MAX_RECORD_BYTES))
        yield opcode, body, len(body) == length
        if len(body) < length:
            return


def _contents(chunk: bytes, is_whole: bool) -> bytes | None:
    """Return as much of a chunk's records as it has, or none if they are corrupt."""
    checksum, compression = _CHUNK_HEAD.unpack_from(chunk)[-1], _text(chunk, _CHUNK_HEAD.size)
    start = _CHUNK_HEAD.size + _LENGTH.size + len(compression)
    (length,) = _LONG_LENGTH.unpack_from(chunk, start)
    data = chunk[start + _LONG_LENGTH.size :][:length]
    try:
        if compression == "zstd":
            data = zstandard.decompressed(data)
        elif compression == "lz4":
            data = lz4.frame.LZ4FrameDecompressor().decompress(data, zstandard.MAX_RECORD_BYTES)
        elif compression:
            return None
    except Exception:  # each decompressor has errors of its own
        return None
    return None if is_whole and checksum and zlib.crc32(data) != checksum else data


def _text(body: bytes, offset: int) -> str:
    (length,) = _LENGTH.unpack_from(body, offset)
    return body[offset + _LENGTH.size :][:length].decode(errors="replace")
