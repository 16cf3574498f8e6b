"""Recorded runs, from text files and bags."""

from __future__ import annotations

import csv
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from stl_mppi_ros.errors import InputError
from stl_mppi_ros.monitor.normal_form import TICKS_PER_SECOND
from stl_mppi_ros.numerics.arrays import Floats
from stl_mppi_ros.traces.bag import read_bag
from stl_mppi_ros.traces.bag_files import is_bag
from stl_mppi_ros.traces.csv_file import read_csv
from stl_mppi_ros.traces.recording import ReadOptions, Series

_LATEST_STAMP = 8e9
"""Seconds; beyond it a float no longer tells microseconds apart."""


@dataclass(frozen=True)
class Trace:
    """Samples in the order of their times.

    Attributes:
        times: seconds from the first sample.
        columns: a value for each sample, by name; NaN where it is unknown.
        origin: the first sample's time on the recording's own clock.
        frame: the frame of the positions, where the recording names one.
        unreadable: why each column that is left out could not be read as numbers.
        warnings: what was untidy in the recording, and what was done about it.
        series: the signals that were recorded at other times than the pose.
        has_time_unit: the unit of the times was stated, and not assumed.
        is_staggered: it joins several topics, which did not begin at one instant.
        lost_start, lost_end: the recording is known to have been longer.
    """

    times: Floats
    columns: dict[str, Floats]
    origin: float = 0.0
    frame: str = ""
    unreadable: Mapping[str, str] = field(default_factory=dict)
    warnings: tuple[str, ...] = ()
    series: Mapping[str, Series] = field(default_factory=dict)
    has_time_unit: bool = True
    is_staggered: bool = False
    lost_start: bool = False
    lost_end: bool = False


@np.errstate(all="ignore")  # What overflows is unknown.
def read_trace(path: str | Path, options: ReadOptions | None = None) -> Trace:
    """A text file or a bag."""
    path, options = Path(path), options or ReadOptions()
    warnings: list[str] = []
    if is_bag(path) and (options.columns or options.time_unit):
        raise InputError(f"{path}: --columns and --time-unit are for text files, and this is a bag")
    recording = (read_bag if is_bag(path) else read_csv)(path, options, warnings)
    stamps = recording.stamps
    if np.abs(stamps).max() > _LATEST_STAMP:
        raise InputError(
            f"{path}: the times go beyond {_LATEST_STAMP:g} s; are they in seconds? "
            "If not, give their unit with --time-unit"
        )

    # Untidy times cost no sample, since the one dropped might be the one that breaks the mission.
    if (back := -np.diff(stamps)[np.diff(stamps) < 0]).size:
        warnings.append(
            f"time steps backwards {back.size} times, by up to {back.max():.3g} s; "
            "the samples are judged in the order of their times"
        )
    order = np.argsort(stamps, kind="stable")
    origin = float(stamps[order[0]])
    times = stamps[order] - origin
    ticks, count = np.rint(times * TICKS_PER_SECOND), np.arange(len(times))
    spread = np.maximum.accumulate(ticks - count) + count
    if repeats := np.count_nonzero(spread > ticks):
        warnings.append(f"{repeats} samples repeat a time; each is moved a microsecond on")
        times = np.where(spread > ticks, spread / TICKS_PER_SECOND, times)
    columns = {name: values[order] for name, values in recording.columns.items()}
    series = {name: Series(at - origin, values) for name, (at, values) in recording.series.items()}
    return Trace(
        times,
        columns,
        origin,
        recording.frame,
        recording.unreadable,
        tuple(warnings),
        series,
        recording.has_time_unit,
        recording.is_staggered,
        recording.lost_start,
        recording.lost_end,
    )


def write_csv(trace: Trace, path: str | Path) -> None:
    """A header, then a row for each sample at full precision."""
    table = np.column_stack((trace.times, *trace.columns.values()))
    try:
        with Path(path).open("w", encoding="utf-8", newline="") as file:
            writer = csv.writer(file, lineterminator="\n")
            writer.writerow(("t", *trace.columns))
            writer.writerows(row.tolist() for row in table)
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}") from None
