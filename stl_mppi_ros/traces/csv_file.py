"""CSV traces as loggers, scripts and spreadsheets save them."""

from __future__ import annotations

import csv
import math
import re
from collections.abc import Iterator, Sequence
from itertools import islice
from pathlib import Path
from typing import TypeAlias

import numpy as np

from stl_mppi_ros.errors import InputError
from stl_mppi_ros.files.text import NOT_UTF8, UNDECODED, quote, read_text
from stl_mppi_ros.numerics.arrays import Floats
from stl_mppi_ros.stl.signals import BUILT_IN_SIGNALS

MAX_BYTES = 512 * 2**20
MAX_COLUMNS = 1_000
MAX_LINE = 100_000

_LINES_ABOVE_HEADER = 100
_ROWS_AT_ONCE = 256
_SPREADSHEET_ERROR = re.compile(r"#(N/A|[A-Z/0]+[!?]|#*[,;\t])")
_DELIMITERS = ",;\t| "
_TIME_NAMES = ("t", "time", "timestamp", "time_stamp", "stamp")
_SECONDS = {"s": 1.0, "sec": 1.0, "ms": 1e-3, "us": 1e-6, "μs": 1e-6, "ns": 1e-9, "min": 60.0}
_METRES = {"m": 1.0, "cm": 1e-2, "mm": 1e-3, "km": 1e3}
_SPEEDS = {"m/s": 1.0, "km/h": 1 / 3.6}
_UNITS = {
    **dict.fromkeys(_TIME_NAMES, _SECONDS),
    **dict.fromkeys(("x", "y", "z", "clearance"), _METRES),
    **dict.fromkeys(("v", "vx", "vy", "vz", "speed"), _SPEEDS),
    "yaw": {"rad": 1.0, "deg": math.pi / 180, "°": math.pi / 180},
}
_WORDS = {
    **dict.fromkeys(("", "-", "na", "n/a", "#n/a", "null", "none"), math.nan),
    "true": 1.0,
    "false": 0.0,
}

_Row: TypeAlias = tuple[int, list[str]]
"""A line's number and its cells."""


def read_csv(path: Path, warnings: list[str]) -> tuple[Floats, dict[str, Floats], dict[str, str]]:
    """Times in seconds, the columns of numbers, and what is wrong with each other column."""
    text = read_text(path, MAX_BYTES)
    header_line, delimiter = _find_header(text, path)
    rows = _rows(text, header_line, delimiter, path)
    titles = next(rows)[1]
    if len(titles) > MAX_COLUMNS:
        raise InputError(f"{path}: {len(titles)} columns are over the limit of {MAX_COLUMNS}")
    columns = [_Column(title, path) for title in titles]
    named = _by_name(columns, path)
    clock = next(named[name] for name in _TIME_NAMES if name in named)

    full_rows = _full_rows(rows, columns, path, warnings)
    while batch := list(islice(full_rows, _ROWS_AT_ONCE)):
        lines, table = zip(*batch, strict=True)
        for column, cells in zip(columns, zip(*table, strict=True), strict=True):
            column.extend(cells, lines, required=column is clock)
        if clock.fault:
            raise InputError(clock.fault)
    if not clock.chunks:
        raise InputError(f"{path}: there are no samples below the header")
    if any(column.has_point and not column.fault for column in columns):
        for column in columns:
            column.fault = column.fault or column.first_comma
    if clock.fault:
        raise InputError(clock.fault)

    del named[clock.name]
    stamps = clock.values() if clock.unit else _in_seconds(clock.values(), warnings)
    numbers = {name: column.values() for name, column in named.items() if not column.fault}
    return stamps, numbers, {name: column.fault for name, column in named.items() if column.fault}


def _name_and_unit(title: str) -> tuple[str, str]:
    """`Yaw [deg]` and `yaw_deg` are both ("yaw", "deg"). Only known names change their case."""
    name, unit = title.strip(" \t#%'"), ""
    if bracketed := re.fullmatch(r"([^\[(]*)[\[(]([^\])\d]*)[\])]", name):
        name, unit = bracketed[1], bracketed[2].strip().casefold()
    name = re.sub(r"[^\w.]+", "_", name).strip("_")
    stem, _, suffix = name.lower().rpartition("_")
    if suffix in _UNITS.get(stem, ()):
        return stem, suffix
    return (name.lower() if name.lower() in _UNITS else name), unit


def _lines(text: str, path: Path) -> Iterator[str]:
    for number, match in enumerate(re.finditer(rf".{{0,{MAX_LINE}}}(?:\n|\Z|(.))", text), 1):
        if match[1]:
            raise InputError(f"{path}, line {number}: over the limit of {MAX_LINE} characters")
        yield match[0]


def _split(lines: Iterator[str] | list[str], delimiter: str) -> Iterator[list[str]]:
    if delimiter == " ":
        return (line.lstrip("#%").split() for line in lines)
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=True)


def _find_header(text: str, path: Path) -> tuple[int, str]:
    """The line that names a time column, and its delimiter. Titles and notes may come before."""
    lines = enumerate(islice(_lines(text, path), _LINES_ABOVE_HEADER), 1)
    filled = [(number, line) for number, line in lines if line.strip(_DELIMITERS + '"\n')]
    candidates = []
    for (number, line), (_, below) in zip(filled, [*filled[1:], (0, "")], strict=False):
        for delimiter in _DELIMITERS:
            titles = next(_split([line], delimiter))[:MAX_COLUMNS]
            names = [_name_and_unit(title)[0] for title in titles]
            if len(names) > 1 and not set(names).isdisjoint(_TIME_NAMES):
                cells = next(_split([below], delimiter))
                index = min(names.index(name) for name in _TIME_NAMES if name in names)
                if len(cells) > index and re.fullmatch(
                    r"\s*[-+]?[\d.,][-+\d.,eE\s]*", cells[index]
                ):
                    return number, delimiter
                if delimiter != " ":  # Else any sentence about time would pass for a header.
                    candidates.append((number, delimiter))
    if candidates:
        return candidates[-1]
    found = f"the first line is {quote(filled[0][1].strip())}" if filled else "the file is empty"
    raise InputError(f"{path}: expected a header with a time column, such as t,x,y, but {found}")


def _rows(text: str, first_line: int, delimiter: str, path: Path) -> Iterator[_Row]:
    """The header and the rows below it, less empty rows and comments."""
    number = 0

    def lines() -> Iterator[str]:
        nonlocal number
        for number, line in enumerate(_lines(text, path), 1):
            is_comment = line.startswith("#") and not _SPREADSHEET_ERROR.match(line)
            if number == first_line or (number > first_line and not is_comment):
                yield line

    try:
        for cells in _split(lines(), delimiter):
            if "".join(cells).strip():
                yield number, cells
    except csv.Error as error:
        raise InputError(f"{path}, line {number}: {error}; is a quote left open?") from None


def _full_rows(
    rows: Iterator[_Row], columns: list[_Column], path: Path, warnings: list[str]
) -> Iterator[_Row]:
    width = len(columns)
    needed = max(index for index, column in enumerate(columns, 1) if column.name)
    for number, cells in rows:
        if len(cells) != width:
            count = f"{len(cells)} values under a header of {needed} names"
            if "".join(cells[width:]).strip():
                raise InputError(
                    f"{path}, line {number}: {count}; are decimals written with commas?"
                )
            if len(cells) < needed:
                if next(rows, None):
                    raise InputError(f"{path}, line {number}: only {count}")
                warnings.append(f"line {number}, the last, is cut short and was left out")
                return
            cells = (cells + [""] * width)[:width]
        yield number, cells


def _by_name(columns: list[_Column], path: Path) -> dict[str, _Column]:
    named: dict[str, _Column] = {}
    for column in columns:
        if column.name in named:
            named[column.name].fault = f"{path}: two columns are named {quote(column.name)}"
        elif column.name:
            named[column.name] = column
    if named.keys().isdisjoint(_TIME_NAMES):
        raise InputError(f"{path}: the header cannot be read; is a quote left open?")
    return named


def _in_seconds(stamps: Floats, warnings: list[str]) -> Floats:
    """Unix time shows its unit by its size: the years 2001 to 2096 are 1e9 to 4e9 seconds."""
    for unit in ("ms", "us", "ns"):
        if 1e9 <= stamps[0] * _SECONDS[unit] <= 4e9:
            warnings.append(f"the times are read as Unix time in {unit}")
            return stamps * _SECONDS[unit]
    return stamps


class _Column:
    """Collects a column's numbers. A fault is kept, not raised: the mission may not need it."""

    def __init__(self, title: str, path: Path) -> None:
        self.name, self.unit = _name_and_unit(title)
        self.chunks: list[Floats] = []
        self.fault = self.first_comma = ""
        self.has_point = False
        self._path = path
        units = _UNITS.get(self.name, {})
        self._scale = units.get(self.unit, 1.0)
        if UNDECODED in title:
            self.fault = f"{path}: the column name {quote(title)} {NOT_UTF8}"
        elif self.unit and units and self.unit not in units:
            self.fault = f"{path}: {quote(title)} has an unknown unit; use {', '.join(units)}"

    def values(self) -> Floats:
        return np.concatenate(self.chunks) * self._scale

    def extend(self, cells: Sequence[str], lines: Sequence[int], required: bool) -> None:
        if self.fault:
            return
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
        if word in _WORDS and (math.isnan(_WORDS[word]) or self.name not in BUILT_IN_SIGNALS):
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
