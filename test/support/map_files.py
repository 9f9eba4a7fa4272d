"""Write map files as other programs do, with none of the readers' code."""

import struct

import numpy as np

from bilevel_planner.errors import InvalidProblem
from bilevel_planner.formats.maps.any_format import read_map

POINTS = np.random.default_rng(0).integers(-4000, 4000, (40, 3)) / 16  # exact in any format


def read(folder, name, data):
    path = folder / name
    path.write_bytes(data.encode() if isinstance(data, str) else data)
    return read_map(path)


def refusal(folder, name, data):
    try:
        read(folder, name, data)
    except InvalidProblem as error:
        assert name in str(error)
        return str(error)
    raise AssertionError("the file was read")


def records(layout, points=POINTS):
    """Return the points as a structured array, with sevens in its other fields."""
    rows = np.full(len(points), 7, np.dtype(layout))
    for axis, name in enumerate("xyz"):
        rows[name] = points[:, axis]
    return rows


def as_text(rows):
    lines = (" ".join(str(v) for field in row for v in np.ravel(field).tolist()) for row in rows)
    return "".join(f"{line}\n" for line in lines).encode()


def lzf(data):
    """Compress by the longest earlier match, so that short, long and overlapping repeats occur."""
    out, literal, at = bytearray(), bytearray(), 0

    def flush():
        for first in range(0, len(literal), 32):
            run = literal[first : first + 32]
            out.extend([len(run) - 1, *run])
        literal.clear()

    while at < len(data):
        length, source = 2, -1
        while length < min(264, len(data) - at):
            found = data.rfind(data[at : at + length + 1], max(at - 8192, 0), at + length)
            if found < 0:
                break
            length, source = length + 1, found
        if source < 0:
            literal.append(data[at])
            at += 1
            continue
        flush()
        high, low = divmod(at - source - 1, 256)
        out.extend([length - 2 << 5 | high, low] if length < 9 else [224 | high, length - 9, low])
        at += length
    flush()
    return bytes(out)


def pcd(rows, storage, **changes):
    fields = [rows.dtype[name] for name in rows.dtype.names]
    header = {
        "VERSION": "0.7",
        "FIELDS": " ".join("_" if name.startswith("_") else name for name in rows.dtype.names),
        "SIZE": " ".join(str(field.base.itemsize) for field in fields),
        "TYPE": " ".join(field.base.kind.upper() for field in fields),
        "COUNT": " ".join(str(int(np.prod(field.shape))) for field in fields),
        "WIDTH": len(rows),
        "HEIGHT": 1,
        "VIEWPOINT": "0 0 0 1 0 0 0",
        "POINTS": len(rows),
        **changes,
        "DATA": storage,
    }
    text = "".join(f"{key} {value}\n" for key, value in header.items() if value is not None)
    named = [name for name in rows.dtype.names if not name.startswith("_")]
    body = as_text(rows[named]) if storage == "ascii" else rows.tobytes()
    if storage == "binary_compressed":
        columns = b"".join(rows[name].tobytes() for name in named)
        packed = lzf(columns)
        body = struct.pack("<II", len(packed), len(columns)) + packed
    return f"# .PCD v0.7 - Point Cloud Data file format\n{text}".encode() + body


def ply(rows, storage, count=None, above="", below="", before=b"", after=b""):
    names = {"f4": "float", "f8": "float64", "u1": "uchar", "i4": "int", "i2": "int16"}
    header = f"ply\nformat {storage} 1.0\ncomment made by a test\n{above}"
    header += f"element vertex {count or len(rows)}\n"
    header += "".join(f"property {names[rows.dtype[n].str[1:]]} {n}\n" for n in rows.dtype.names)
    order = ">" if "big" in storage else "<"
    body = rows.astype(rows.dtype.newbyteorder(order)).tobytes()
    body = as_text(rows) if storage == "ascii" else body
    return f"{header}{below}end_header\n".encode() + before + body + after


def octomap(voxels, resolution=0.1, size=None):
    """Return a .bt file of {(x, y, z): is_occupied}, pruned as OctoMap prunes it."""

    def node(corner, side, inside):
        """Return the node's two bits, its bytes and the number of nodes in its tree."""
        if not inside:
            return 0, b"", 0
        if len(inside) == side**3 and len({voxels[key] for key in inside}) == 1:
            return 2 if voxels[inside[0]] else 1, b"", 1
        half, word, below, count = side // 2, 0, b"", 1
        for child in range(8):
            low = [corner[axis] + half * (child >> axis & 1) for axis in range(3)]
            keys = [
                k for k in inside if all(a <= b < a + half for a, b in zip(low, k, strict=True))
            ]
            bits, data, nodes = node(low, half, keys)
            word, below, count = word | bits << 2 * child, below + data, count + nodes
        return 3, struct.pack("<H", word) + below, count

    _, data, nodes = node([-32768] * 3, 65536, list(voxels))
    header = f"# Octomap OcTree binary file\n#\nid OcTree\nsize {size or nodes}\nres {resolution}\n"
    return f"{header}data\n".encode() + data
