"""CSV traces as loggers, scripts and spreadsheets save them."""

from __future__ import annotations

import csv
import re
from collections.abc import Iterator
from itertools import islice
from pathlib import Path
from typing import TypeAlias

import numpy as np

from stl_mppi_ros.errors import InputError
from stl_mppi_ros.files.text import quote, read_text, suggest
from stl_mppi_ros.numerics.arrays import Floats
from stl_mppi_ros.stl.signals import POSE, TIME
from stl_mppi_ros.traces.csv_column import SECONDS, TIME_NAMES, Column, name_and_unit
from stl_mppi_ros.traces.layouts import derive_motion, headerless_titles, recognise
from stl_mppi_ros.traces.recording import ReadOptions, Recording, Series

MAX_BYTES = 512 * 2**20
MAX_COLUMNS = 1_000
MAX_LINE = 100_000

_LINES_ABOVE_HEADER = 100
_ROWS_AT_ONCE = 256
_SPREADSHEET_ERROR = re.compile(r"#(N/A|[A-Z/0]+[!?]|#*[,;\t])")
_DELIMITERS = ",;\t| "
_NUMBER = re.compile(r"\s*[-+]?[\d.,][-+\d.,eE\s]*")
_FRAME_FIELD = re.compile(r"(.*)(header|child)[._]frame_id")
_PLOTJUGGLER_TIME, _ROSTOPIC_TIME, _WHOLE_SECONDS = "__time", "%time", "sec"

_Row: TypeAlias = tuple[int, list[str]]
"""A line's number and its cells."""


def read_csv(path: Path, options: ReadOptions, warnings: list[str]) -> Recording:
    if options.time_unit not in (None, *SECONDS):
        raise InputError(f"--time-unit is s, ms, us, ns or min, not {quote(options.time_unit)}")
    text = read_text(path, MAX_BYTES)
    clock_names: tuple[str, ...] = TIME_NAMES
    if TIME in options.signals:
        clock_names = (name_and_unit(options.signals[TIME])[0],)
    first_line, delimiter, implied = _find_start(text, path, options.columns, clock_names)
    rows = _rows(text, first_line, delimiter, path)
    titles = implied or next(rows)[1]
    above = islice(_lines(text, path), first_line - 1)
    if implied and any(_NUMBER.match(line) for line in above):
        warnings.append(f"the table begins at line {first_line}; what is above it was left out")
    if len(titles) > MAX_COLUMNS:
        raise InputError(f"{path}: {len(titles)} columns are over the limit of {MAX_COLUMNS}")
    is_sparse = any(title.strip().lower() == _PLOTJUGGLER_TIME for title in titles)
    columns = [Column(title, path, is_sparse) for title in titles]
    named = _by_name(columns, path)
    clock = next((named[n] for n in (*clock_names, _WHOLE_SECONDS) if n in named), None)
    if clock is None:
        cause = (
            "--columns names no time, such as t"
            if implied
            else "the header cannot be read; is a quote left open?"
        )
        raise InputError(f"{path}: {cause}")
    _fill(columns, clock, _full_rows(rows, columns, path, warnings), path)

    del named[clock.name]
    unreadable = _add_aliases(named, options, path)
    _check_frame(named, options.frame.lstrip("/"), path)
    unreadable |= {name: column.fault for name, column in named.items() if column.fault}
    numbers = {name: column.values() for name, column in named.items() if not column.fault}
    stamps, unit = clock.renamed(TIME).values(), clock.unit
    if fault := clock.renamed(TIME).fault:
        raise InputError(fault)
    if unit and options.time_unit and SECONDS[unit] != SECONDS[options.time_unit]:
        raise InputError(f"{path}: the header gives the times in {unit}, unlike --time-unit")
    if unit or options.time_unit:
        stamps, unit = stamps * (1.0 if unit else SECONDS[options.time_unit or "s"]), "s"
    elif clock.name == _WHOLE_SECONDS and "nanosec" in numbers:
        stamps, unit = stamps + numbers.pop("nanosec") * SECONDS["ns"], "s"
    elif titles[0] == _ROSTOPIC_TIME and titles[-1].startswith("field"):
        stamped = numbers.get("field.header.stamp", stamps)
        is_stamped = np.isfinite(stamped).all() and np.ptp(stamped) > 0
        stamps, unit = (stamped if is_stamped else stamps) * SECONDS["ns"], "ns"
    elif is_sparse:
        unit = "s"
    else:
        stamps = _in_seconds(stamps, warnings)
    recording = Recording(stamps, numbers, unreadable=unreadable, has_time_unit=bool(unit))
    if is_sparse:
        _separate_topics(recording, named)
    derived = derive_motion(recording.columns)
    recording.columns |= {name: derived[name] for name in derived if name not in named}
    return recording


def _fill(columns: list[Column], clock: Column, rows: Iterator[_Row], path: Path) -> None:
    while batch := list(islice(rows, _ROWS_AT_ONCE)):
        lines, table = zip(*batch, strict=True)
        for column, cells in zip(columns, zip(*table, strict=True), strict=True):
            if column.name:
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


def _add_aliases(named: dict[str, Column], options: ReadOptions, path: Path) -> dict[str, str]:
    """Lists columns under our names too. Returns why the pose cannot be had, if it is ambiguous."""
    chosen = {}
    for name, title in options.signals.items():
        if name != TIME:
            if (source := name_and_unit(title)[0]) not in named:
                raise InputError(f"{path}: no column {quote(title)}{suggest(source, named)}")
            chosen[name] = named[source].renamed(name)
    named |= chosen
    if "x" not in named or options.topic is not None:
        try:
            found = recognise(named, options.topic)
        except InputError as error:
            if options.topic is not None:
                raise InputError(f"{path}: {error}") from None
            return dict.fromkeys(POSE - named.keys(), f"{path}: {error}")
        named |= {name: named[found[name]].renamed(name) for name in found.keys() - named.keys()}
    return {}


def _check_frame(named: dict[str, Column], wanted: str, path: Path) -> None:
    """An export of messages names the frames of its poses, and has no transforms to others."""
    for name, column in named.items():
        field = _FRAME_FIELD.fullmatch(name)
        is_text = bool(column.fault)
        if not (field and is_text and "x" in named and named["x"].source.startswith(field[1])):
            continue
        frames = sorted(column.frames - {""})
        if len(frames) > 1:
            raise InputError(f"{path}: {quote(name)} mixes the frames {quote(frames)}")
        if field[2] != "child" and wanted and frames and frames != [wanted]:
            raise InputError(
                f"{path}: the mission is in the frame {quote(wanted)}, but the recording is in "
                f"{quote(frames[0])}; check the bag, which has the transforms"
            )


def _separate_topics(recording: Recording, named: dict[str, Column]) -> None:
    """Where each row holds one topic, the pose's rows are the samples and the rest are series."""
    stamps, columns = recording.stamps, recording.columns
    rows = named["x"].filled() if "x" in columns else np.zeros(len(stamps), bool)
    rows = rows if rows.any() else ~rows
    order = np.argsort(stamps, kind="stable")
    for name in list(columns):
        if np.array_equal(filled := named[name].filled(), rows):
            columns[name] = columns[name][rows]
        else:
            own = order[filled[order]]
            recording.series[name] = Series(stamps[own], columns.pop(name)[own])
    recording.stamps, recording.is_staggered = stamps[rows], True


def _lines(text: str, path: Path) -> Iterator[str]:
    for number, match in enumerate(re.finditer(rf".{{0,{MAX_LINE}}}(?:\n|\Z|(.))", text), 1):
        if match[1]:
            raise InputError(f"{path}, line {number}: over the limit of {MAX_LINE} characters")
        yield match[0]


def _split(lines: Iterator[str] | list[str], delimiter: str) -> Iterator[list[str]]:
    if delimiter == " ":
        return (line.lstrip("#%").split() for line in lines)
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=True)


def _find_start(
    text: str, path: Path, given: tuple[str, ...], clock_names: tuple[str, ...]
) -> tuple[int, str, tuple[str, ...]]:
    """The table's first line, its delimiter, and its titles if that line is no header.

    A header names a time column. Titles and notes may come before it.
    """
    lines = enumerate(islice(_lines(text, path), _LINES_ABOVE_HEADER), 1)
    filled = [(number, line) for number, line in lines if line.strip(_DELIMITERS + '"\n')]
    candidates = []
    for (number, line), (_, below) in zip(filled, [*filled[1:], (0, "")], strict=False):
        for delimiter in _DELIMITERS:
            titles = next(_split([line], delimiter))[:MAX_COLUMNS]
            if titles and _NUMBER.fullmatch(titles[0]) and not line.startswith(("#", "%")):
                if len(titles) == len(given):
                    return number, delimiter, given
                if not given and (implied := headerless_titles(titles, delimiter)):
                    return number, delimiter, implied
            names = [name_and_unit(title)[0] for title in titles]
            if not given and len(names) > 1 and not set(names).isdisjoint(clock_names):
                cells = next(_split([below], delimiter))
                index = min(names.index(name) for name in clock_names if name in names)
                if len(cells) > index and _NUMBER.fullmatch(cells[index]):
                    return number, delimiter, ()
                if delimiter != " ":  # Else any sentence about time would pass for a header.
                    candidates.append((number, delimiter, ()))
    if candidates:
        return candidates[-1]
    found = f"the first line is {quote(filled[0][1].strip())}" if filled else "the file is empty"
    if given:
        raise InputError(
            f"{path}: no row has the {len(given)} values that --columns names; {found}"
        )
    raise InputError(
        f"{path}: expected a header with a time column, such as t,x,y, but {found}; "
        "name the time with --signal t=COLUMN, or all columns with --columns"
    )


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
    rows: Iterator[_Row], columns: list[Column], path: Path, warnings: list[str]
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


def _by_name(columns: list[Column], path: Path) -> dict[str, Column]:
    named: dict[str, Column] = {}
    for column in columns:
        if column.name in named:
            named[column.name].fault = f"{path}: two columns are named {quote(column.name)}"
        elif column.name:
            named[column.name] = column
    return named


def _in_seconds(stamps: Floats, warnings: list[str]) -> Floats:
    """Unix time shows its unit by its size: the years 2001 to 2096 are 1e9 to 4e9 seconds."""
    for unit in ("ms", "us", "ns"):
        if 1e9 <= stamps[0] * SECONDS[unit] <= 4e9:
            warnings.append(f"the times are read as Unix time in {unit}")
            return stamps * SECONDS[unit]
    return stamps
