"""Reads a map as Nav2's map_server has done since 1.3.7: a YAML file that describes an image."""

from __future__ import annotations

import logging
import warnings
from pathlib import Path
from typing import Literal

import numpy as np
from numpy.typing import NDArray
from pydantic import ConfigDict, Field, field_validator

from stl_mppi_ros.errors import InputError
from stl_mppi_ros.files.schema import Schema, validate
from stl_mppi_ros.files.yaml_file import read_yaml
from stl_mppi_ros.numerics.arrays import Floats
from stl_mppi_ros.world.occupancy import MAX_CELLS, OCCUPIED, UNKNOWN, OccupancyGrid, check_size

_FORMATS = ("PPM", "PNG", "BMP", "JPEG", "TIFF")
"""Pillow's names; PPM covers PGM and PBM."""
_UNKNOWN_GREY = 205
"""The shade, of 255, in which map savers draw what is unknown."""


class MapFile(Schema):
    # Other tools keep their own keys in these files, and map_server lets them.
    model_config = ConfigDict(extra="ignore")

    image: str = Field(min_length=1)
    resolution: float = Field(gt=0)
    origin: tuple[float, float, float]
    occupied_thresh: float
    free_thresh: float
    negate: bool = False
    mode: Literal["trinary", "scale", "raw"] = "trinary"

    @field_validator("mode", mode="before")
    @classmethod
    def _any_case(cls, mode: object) -> object:
        return mode.lower() if isinstance(mode, str) else mode

    @field_validator("negate", mode="before")
    @classmethod
    def _number_as_flag(cls, negate: object) -> object:
        return bool(negate) if isinstance(negate, int) else negate

    def cell_values(self, shades: Floats) -> NDArray[np.int8]:
        """The occupancy of opaque pixels, whose shades run from 0 (black) to 1 (white)."""
        if self.mode == "raw":
            raw = np.floor(shades * 255 + 0.5)
            return np.where(raw <= OCCUPIED, raw, UNKNOWN).astype(np.int8)
        shades = shades.astype(np.float32)  # As in map_server, for a shade that is on a threshold.
        occupancy = shades if self.negate else 1 - shades
        span = max(self.occupied_thresh - self.free_thresh, 1e-9)
        scaled = np.rint((occupancy - self.free_thresh) / span * OCCUPIED)
        return np.select(
            [occupancy >= self.occupied_thresh, occupancy <= self.free_thresh],
            [OCCUPIED, 0],
            scaled if self.mode == "scale" else UNKNOWN,
        ).astype(np.int8)


def load_map(path: str | Path) -> OccupancyGrid:
    entry = validate(MapFile, read_yaml(path), str(path))
    try:
        brightness, white, alpha = _read_image(Path(path).parent / entry.image)
        values = entry.cell_values(np.arange(white + 1) / white)[brightness]
        if alpha is not None and entry.mode != "raw":
            values[alpha < 255] = UNKNOWN
        is_grey = brightness == _UNKNOWN_GREY * white // 255
        if entry.mode == "trinary" and not entry.negate and (values[is_grey] == 0).any():
            logging.getLogger("stl_mppi_ros").warning(
                f"{path}: free_thresh {entry.free_thresh:g} makes the grey of unknown space "
                f"({_UNKNOWN_GREY}) free, as in Nav2; set it to 0.196 to keep that space unknown"
            )
        x, y, yaw = entry.origin
        # An image starts at its top row, a grid at its bottom row.
        return OccupancyGrid(np.ascontiguousarray(values[::-1]), entry.resolution, (x, y), yaw)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _read_image(path: Path) -> tuple[NDArray[np.uint16], int, NDArray[np.uint8] | None]:
    """Each pixel's grey, the grey that is white, and the opacity if there is one."""
    from PIL import Image

    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", Image.DecompressionBombWarning)  # Ours is stricter.
            opened = Image.open(path, formats=_FORMATS)
        with opened as image:
            check_size(image.height, image.width)
            if image.mode.startswith("I"):
                return np.asarray(image).astype(np.uint16), 65535, None
            has_alpha = "A" in image.mode or "transparency" in image.info
            pixels = np.asarray(image.convert("RGBA" if has_alpha else "RGB").convert("LA"))
    except Image.DecompressionBombError:
        raise InputError(f"a map has at most {MAX_CELLS:,} cells; {path} has more") from None
    except (OSError, ValueError, SyntaxError) as error:
        reason = getattr(error, "strerror", None) or error
        raise InputError(f"cannot read the image {path}: {reason}") from None
    return pixels[..., 0].astype(np.uint16), 255, pixels[..., 1] if has_alpha else None
