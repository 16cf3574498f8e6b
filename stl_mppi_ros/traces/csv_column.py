"""One column of a CSV file: its name, its unit and its numbers."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence
from copy import copy
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from stl_mppi_ros.files.text import NOT_UTF8, UNDECODED, quote
from stl_mppi_ros.numerics.arrays import Floats
from stl_mppi_ros.stl.signals import BUILT_IN_SIGNALS, SEPARATION

TIME_NAMES = ("t", "time", "timestamp", "time_stamp", "stamp")
SECONDS = {"s": 1.0, "sec": 1.0, "ms": 1e-3, "us": 1e-6, "μs": 1e-6, "ns": 1e-9, "min": 60.0}
_METRES = {"m": 1.0, "cm": 1e-2, "mm": 1e-3, "km": 1e3}
_SPEEDS = {"m/s": 1.0, "km/h": 1 / 3.6}
_UNITS = {
    **dict.fromkeys(TIME_NAMES, SECONDS),
    **dict.fromkeys(("x", "y", "z", "clearance"), _METRES),
    **dict.fromkeys(("v", "vx", "vy", "vz", "speed"), _SPEEDS),
    "yaw": {"rad": 1.0, "deg": math.pi / 180, "°": math.pi / 180},
}
_WORDS = {
    **dict.fromkeys(("", "-", "na", "n/a", "#n/a", "null", "none"), math.nan),
    "true": 1.0,
    "false": 0.0,
}


def name_and_unit(title: str) -> tuple[str, str]:
    """`Yaw [deg]` and `yaw_deg` are both ("yaw", "deg"). Only known names change their case."""
    name, unit = title.strip(" \t#%'"), ""
    if bracketed := re.fullmatch(r"([^\[(]*)[\[(]([^\])\d]*)[\])]", name):
        name, unit = bracketed[1], bracketed[2].strip().casefold()
    name = re.sub(r"[^\w.]+", "_", name).strip("_")
    stem, _, suffix = name.lower().rpartition("_")
    if suffix in _UNITS.get(stem, ()):
        return stem, suffix
    return (name.lower() if name.lower() in _UNITS else name), unit


class Column:
    """Collects a column's numbers. A fault is kept, not raised: the mission may not need it."""

    def __init__(self, title: str, path: Path, is_sparse: bool = False) -> None:
        self.name, self.unit = name_and_unit(title)
        self.chunks: list[Floats] = []
        self.fault = self.first_comma = ""
        self.has_point = False
        self.source = self.name
        """Its name in the file, which `renamed` keeps."""
        self.frames: set[str] = set()
        """The cells of a message's `frame_id` field."""
        self._path, self._title = path, title
        self._filled: list[bool] | None = [] if is_sparse else None
        self._apply_unit()
        if UNDECODED in title:
            self.fault = f"{path}: the column name {quote(title)} {NOT_UTF8}"

    def _apply_unit(self) -> None:
        units = _UNITS.get(self.name, {})
        self._scale = units.get(self.unit, 1.0)
        if self.unit and units and self.unit not in units:
            cause = f"has an unknown unit; use {', '.join(units)}"
            self.fault = f"{self._path}: {quote(self._title)} {cause}"

    def renamed(self, name: str) -> Column:
        """The same numbers as another signal, converted to SI if that is one of ours."""
        twin = copy(self)
        twin.name = name
        twin._apply_unit()
        return twin

    def filled(self) -> NDArray[np.bool_]:
        """Which cells of a sparse column are not empty."""
        return np.array(self._filled, bool)

    def values(self) -> Floats:
        return np.concatenate(self.chunks) * self._scale

    def extend(self, cells: Sequence[str], lines: Sequence[int], required: bool) -> None:
        if self.name.endswith("frame_id"):
            self.frames.update(cell.strip().lstrip("/") for cell in cells)
        if self.fault:
            return
        if self._filled is not None:
            self._filled += map(bool, cells)
        self.has_point = self.has_point or "." in "".join(cells)
        try:
            values = np.array(cells, float)
        except ValueError:
            values = np.array(list(map(self._number, cells, lines)))
        if required and not self.fault and not np.isfinite(values).all():
            row = int(np.argmin(np.isfinite(values)))
            self.fault = self._about(cells[row], lines[row], "is not a time")
        self.chunks.append(values)

    def _number(self, cell: str, line: int) -> float:
        word = cell.strip().lower().replace("\N{MINUS SIGN}", "-")
        # TRUE in a position is a slip; in a column of the user's own it is a flag.
        is_own = self.name not in BUILT_IN_SIGNALS or self.name == SEPARATION
        if word in _WORDS and (math.isnan(_WORDS[word]) or is_own):
            return _WORDS[word]
        if "," in word and not self.first_comma:
            cause = (
                "has a comma, but other numbers have a point; use one decimal mark, and no other"
            )
            self.first_comma = self._about(cell, line, cause)
        try:
            return float(word.replace(",", "."))
        except ValueError:
            cause = NOT_UTF8 if UNDECODED in cell else "is not a plain number"
            self.fault = self.fault or self._about(cell, line, cause)
            return math.nan

    def _about(self, cell: str, line: int, cause: str) -> str:
        return f"{self._path}, line {line}, column {quote(self.name)}: {quote(cell)} {cause}"
