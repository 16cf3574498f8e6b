"""Where simulated people mean to be: the `world.walkers` entries of a scenario."""

from __future__ import annotations

import csv
import math
from collections import defaultdict
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated

import numpy as np
from pydantic import Field, model_validator

from stl_mppi_ros.errors import InputError
from stl_mppi_ros.files.schema import Schema
from stl_mppi_ros.files.text import quote, read_text
from stl_mppi_ros.geometry.region_schema import Coordinate
from stl_mppi_ros.numerics.arrays import Floats

_COLUMNS = ("t", "id", "x", "y")

Waypoint = Annotated[tuple[Coordinate, ...], Field(min_length=2, max_length=3)]
"""x, y and, optionally, the seconds for which the walker stands there."""


@dataclass(frozen=True, eq=False)
class Script:
    """One person's positions at ascending times, linear between them.

    A recorded person exists only between the first time and the last. Any other stands at either
    end, or starts over if the script `repeats`.
    """

    name: str
    times: Floats
    x: Floats
    y: Floats
    is_recorded: bool = False
    repeats: bool = False

    def at(self, time: float) -> tuple[float, float]:
        first, last = self.times[0], self.times[-1]
        if self.repeats and time > last > first:
            time = first + (time - first) % (last - first)
        return float(np.interp(time, self.times, self.x)), float(
            np.interp(time, self.times, self.y)
        )


class WalkerEntry(Schema):
    """One person on a `path`, or all the people of a `csv` file."""

    path: tuple[Waypoint, ...] = ()
    csv: str | None = Field(None, min_length=1)
    speed: float = Field(1.2, gt=0, le=20)
    start: Coordinate = 0.0
    repeat: bool = False
    radius: float = Field(0.25, ge=0.05, le=5)
    legs: bool = False
    gives_way: bool = False

    @model_validator(mode="after")
    def _has_one_source(self) -> WalkerEntry:
        if bool(self.path) == bool(self.csv):
            raise ValueError("a walker needs either a path or a csv file")
        if self.csv and (unused := sorted({"speed", "repeat"} & self.model_fields_set)):
            raise ValueError(f"{unused[0]} applies to a path, not to a csv file")
        if any(point[2:] < (0,) for point in self.path if len(point) == 3):
            raise ValueError("the third number of a waypoint is a wait, and must not be negative")
        return self

    def scripts(self, name: str, folder: Path = Path()) -> list[Script]:
        """The entry's people, with times shifted so that their own time 0 falls on `start`."""
        if self.csv:
            return [
                Script(f"{name}/{one.name}", one.times + self.start, one.x, one.y, True)
                for one in read_recording(folder / self.csv)
            ]
        waypoints = [*self.path, self.path[0][:2]] if self.repeat else self.path
        rows, time, before = [], self.start, self.path[0][:2]
        for x, y, *wait in waypoints:
            time += math.dist(before, (x, y)) / self.speed
            rows += [(time, x, y), (time + sum(wait), x, y)]
            time, before = time + sum(wait), (x, y)
        times, xs, ys = np.array(rows).T.copy()
        return [Script(name, times, xs, ys, repeats=self.repeat)]


def read_recording(path: Path) -> list[Script]:
    """The people of a CSV file with the columns t, id, x and y, in any order of rows."""
    reader = csv.DictReader(read_text(path).splitlines(), skipinitialspace=True)
    people = defaultdict(list)
    try:
        if missing := [name for name in _COLUMNS if name not in (reader.fieldnames or ())]:
            raise InputError(f"{path}: no column {quote(missing[0])}; walkers need t, id, x and y")
        for row in reader:
            numbers = [float(row[name]) for name in "txy"]
            if not math.isfinite(sum(numbers)):
                raise ValueError
            people[row["id"]].append(numbers)
    except InputError:
        raise
    except (TypeError, ValueError, csv.Error):
        raise InputError(f"{path}:{reader.line_num}: t, x and y must be finite numbers") from None
    if not people:
        raise InputError(f"{path}: there is nobody in it")
    columns = {name: np.array(sorted(rows)).T.copy() for name, rows in people.items()}
    return [Script(name, t, x, y, is_recorded=True) for name, (t, x, y) in columns.items()]
