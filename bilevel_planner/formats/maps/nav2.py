"""Read a Nav2 floor plan: a YAML file, and the image that it names."""

from __future__ import annotations

import logging
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from bilevel_planner.array_types import Flags, Vector
from bilevel_planner.checks import choice, number, positive, shown, vector
from bilevel_planner.errors import InvalidProblem
from bilevel_planner.formats.documents import parse_document
from bilevel_planner.formats.file_limits import MAX_FILE_BYTES
from bilevel_planner.formats.maps.limits import check_count
from bilevel_planner.formats.source import blaming, read_text
from bilevel_planner.input_limits import MAX_OBSTACLES

_REQUIRED = ("image", "resolution", "origin", "occupied_thresh", "free_thresh")
_IMAGE_FORMATS = ("PPM", "PNG", "BMP", "JPEG", "TIFF", "GIF")  # PPM includes PGM and PBM
_BYTE, _TWO_BYTES = 255, 65535  # the value of white
_UNKNOWN_GREY = 205  # as map_saver writes it
_CERTAIN = 100  # in the mode `raw` a pixel is a percentage, and a greater value means unknown


class FloorPlan(NamedTuple):
    """Square pixels, indexed by y and then x. One that is neither occupied nor free is unknown."""

    resolution: float
    origin: Vector  # x and y of the least corner of the pixel [0, 0], and the yaw of the plan
    occupied: Flags
    free: Flags


def read_nav2(path: Path) -> FloorPlan:
    source = parse_document(read_text(path, MAX_FILE_BYTES), path.suffix)
    with blaming(path, source.line_of):
        return _floor_plan(source.data, path.parent)


def _floor_plan(keys: Any, folder: Path) -> FloorPlan:
    if not isinstance(keys, Mapping) or "image" not in keys:
        raise InvalidProblem("is not a Nav2 map, which names an image")
    for key in _REQUIRED:
        if keys.get(key) is None:
            raise InvalidProblem("is required", key)
    resolution = positive(keys["resolution"], "resolution")
    origin = vector(keys["origin"], "origin")
    mode = choice(str(keys.get("mode", "trinary")).lower(), ("trinary", "scale", "raw"), "mode")
    negate = keys.get("negate", False)
    if not isinstance(negate, bool):
        negate = choice(negate, (0, 1), "negate") == 1
    occupied_above, free_below = (_share(keys, key) for key in ("occupied_thresh", "free_thresh"))
    if free_below > occupied_above:
        raise InvalidProblem("must not be above occupied_thresh", "free_thresh")
    try:
        levels, white, opaque = _read_image(_image_path(keys["image"], folder))
    except InvalidProblem as error:
        raise InvalidProblem(f"{shown(keys['image'])} {error.reason}", "image") from None
    shades = np.arange(white + 1) / white
    if mode == "raw":
        occupancy = np.round(shades * _BYTE) / _CERTAIN
        occupancy[occupancy > 1] = np.nan
    else:
        occupancy = shades if negate else 1 - shades
    occupied = (occupancy > occupied_above)[levels] & opaque
    free = (occupancy < free_below)[levels] & opaque
    if mode == "trinary" and free[levels == _UNKNOWN_GREY * white // _BYTE].any():
        logging.getLogger("bilevel_planner").warning(
            "With free_thresh %g, the grey that map_saver writes for unknown space counts as free, "
            "as it does in Nav2. Set it to 0.196 to keep that space unknown.",
            free_below,
        )
    # An image's first row is its top.
    return FloorPlan(resolution, origin, occupied[::-1], free[::-1])


def _share(keys: Mapping[str, Any], key: str) -> float:
    if not 0 <= (share := number(keys[key], key)) <= 1:
        raise InvalidProblem(f"must be between 0 and 1, got {share:g}", key)
    return share


def _image_path(name: Any, folder: Path) -> Path:
    if not isinstance(name, str) or "\0" in name:
        raise InvalidProblem("is not a file's name")
    path = folder / Path(name).expanduser() if name.startswith("~/") else folder / name
    try:
        if path.is_file():
            return path
    except OSError as error:
        raise InvalidProblem(f"cannot be read: {error.strerror}") from None
    raise InvalidProblem(f"was not found at {path}")


def _read_image(path: Path) -> tuple[Any, int, Any]:
    """Return each pixel's brightness as a whole number, that of white, and which are opaque."""
    from PIL import Image, UnidentifiedImageError  # slow to import, and seldom needed

    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", Image.DecompressionBombWarning)  # ours is the lower
            image = Image.open(path, formats=_IMAGE_FORMATS)
        with image:
            check_count(image.width * image.height, "pixels")
            if image.mode.startswith("I"):
                return np.asarray(image).clip(0, _TWO_BYTES), _TWO_BYTES, True
            if image.mode == "L" and "transparency" not in image.info:
                return np.asarray(image), _BYTE, True
            pixels = np.asarray(image.convert("RGBA"))
            return pixels[..., :3].sum(axis=2, dtype=np.uint16), 3 * _BYTE, pixels[..., 3] == _BYTE
    except InvalidProblem:
        raise
    except Image.DecompressionBombError:
        raise InvalidProblem(f"has more pixels than the limit of {MAX_OBSTACLES:,}") from None
    except UnidentifiedImageError:
        raise InvalidProblem("is not a PGM, PNG, BMP, JPEG, TIFF or GIF image") from None
    except PermissionError as error:
        raise InvalidProblem(f"cannot be read: {error.strerror}") from None
    except (OSError, ValueError, SyntaxError, EOFError) as error:
        raise InvalidProblem(f"is cut short or corrupt: {error}") from None
