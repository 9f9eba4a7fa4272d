"""Read a map file of any format, which is known by its first bytes and then by its name."""

from __future__ import annotations

import io
import re
import stat
from collections.abc import Callable
from pathlib import Path
from typing import BinaryIO

import numpy as np

from bilevel_planner.array_types import Array
from bilevel_planner.errors import InvalidProblem
from bilevel_planner.formats.maps.las import read_las
from bilevel_planner.formats.maps.limits import MAX_MAP_BYTES, MAX_WIDE_TEXT_BYTES
from bilevel_planner.formats.maps.nav2 import FloorPlan, read_nav2
from bilevel_planner.formats.maps.npy import read_npy
from bilevel_planner.formats.maps.octomap import Octree, read_octomap
from bilevel_planner.formats.maps.pcd import read_pcd
from bilevel_planner.formats.maps.ply import read_ply
from bilevel_planner.formats.maps.returns import real_returns
from bilevel_planner.formats.maps.xyz import read_xyz
from bilevel_planner.formats.source import FilePath, blaming, encoding_of, read_text

_HEAD_BYTES = 4096
_TEXT_START = rb"(?:\xef\xbb\xbf)?\s*"
_READERS: tuple[tuple[bytes, tuple[str, ...], Callable[[BinaryIO], Array | Octree]], ...] = (
    (_TEXT_START + rb"(?:#[^\r\n]*[\r\n]\s*)*(?:VERSION|FIELDS|COLUMNS)\s", (".pcd",), read_pcd),
    (_TEXT_START + rb"(?i:ply)\s", (".ply",), read_ply),
    (rb"# Octomap OcTree binary file", (".bt",), read_octomap),
    (rb"LASF", (".las", ".laz"), read_las),
    (rb"\x93NUMPY", (".npy",), read_npy),
)
_MISTAKES = (
    (rb"version https://git-lfs", "is a Git LFS pointer; fetch the file with git lfs pull"),
    (_TEXT_START + rb"(?i:<!doctype html|<html)", "is a web page; download the file itself"),
    (rb"# Octomap OcTree file", "is a full OctoMap tree; make a .bt of it with convert_octree"),
    (
        rb"P[1-6]\s+[#0-9]|\x89PNG|\xff\xd8\xff",
        "is an image; give the Nav2 YAML file that names it",
    ),
    (
        rb"PK\x03\x04|\x1f\x8b|\xfd7zXZ|\x28\xb5\x2f\xfd",
        "is an archive or a spreadsheet; unpack it",
    ),
    (rb"\x89MCAP|SQLite format|#ROSBAG", "is a bag; replay it, or save its cloud as a PCD file"),
    (rb"ASTM-E57", "is an E57 scan; convert it to LAS, PLY or PCD"),
)


def read_map(path: FilePath) -> Array | Octree | FloorPlan:
    """Return what a map file holds, or raise `InvalidProblem` naming the file and the cause."""
    with blaming(path):
        try:
            contents = _read(Path(path))
        except OSError as error:
            raise InvalidProblem(f"cannot be read: {error.strerror}") from None
        if isinstance(contents, np.ndarray):
            contents = real_returns(contents)
            if not len(contents):
                raise InvalidProblem("has no points, apart from any NaN and missed returns")
        return contents


def _read(path: Path) -> Array | Octree | FloorPlan:
    status = path.stat()
    if not stat.S_ISREG(status.st_mode):
        raise InvalidProblem("is a folder, a pipe or a device, not a file")
    if status.st_size > MAX_MAP_BYTES:
        raise InvalidProblem(f"is larger than the limit of {MAX_MAP_BYTES / 1e9:g} GB")
    if path.suffix.lower() in (".yaml", ".yml"):
        return read_nav2(path)
    with path.open("rb") as file:
        if encoding_of(file.read(_HEAD_BYTES)) == "utf-8":
            return _read_open(file, path.suffix.lower())
    return _read_open(
        io.BytesIO(read_text(path, MAX_WIDE_TEXT_BYTES).encode()), path.suffix.lower()
    )


def _read_open(file: BinaryIO, suffix: str) -> Array | Octree:
    file.seek(0)
    head = file.read(_HEAD_BYTES)
    file.seek(0)
    if not head:
        raise InvalidProblem("is empty")
    for signature, _, reader in _READERS:
        if re.match(signature, head):
            return reader(file)
    for signature, reason in _MISTAKES:
        if re.match(signature, head):
            raise InvalidProblem(reason)
    if suffix == ".pcd" and b"FIELDS" in head.upper():
        return read_pcd(file)
    if any(suffix in suffixes for _, suffixes, _ in _READERS):
        raise InvalidProblem(f"is cut short or corrupt: it does not begin as a {suffix} file does")
    if b"\0" in head:
        raise InvalidProblem(
            "is not a map in a format that is read: PCD, PLY, OctoMap .bt, Nav2 YAML, LAS, LAZ, "
            ".npy or x y z text"
        )
    return read_xyz(file)
