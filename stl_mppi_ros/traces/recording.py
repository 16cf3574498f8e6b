"""What the readers of recordings are told, and what they give back."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from stl_mppi_ros.geometry.transform import rotation_matrix
from stl_mppi_ros.numerics.arrays import Floats

_SHORTEST_GAP = 1.0
_STEPS_IN_A_GAP = 10


@dataclass(frozen=True)
class ReadOptions:
    """What a recording may not say for itself.

    Attributes:
        topic: the one that holds the robot's pose.
        signals: where to find a signal, by its name: a column, or in a bag `topic.field`.
        columns: the names of all columns, for a text file with no header.
        time_unit: that of a text file's times.
        frame: the mission's, into which a bag's poses are transformed.
        base_frame: the robot's, when its pose comes from TF.
    """

    topic: str | None = None
    signals: Mapping[str, str] = field(default_factory=dict)
    columns: tuple[str, ...] = ()
    time_unit: str | None = None
    frame: str = ""
    base_frame: str | None = None


class Series(NamedTuple):
    """A signal with times of its own, in rising order."""

    times: Floats
    values: Floats

    def at(self, times: Floats, timeout: float) -> Floats:
        """The newest value at each time; NaN where there is none within `timeout`."""
        newest = np.searchsorted(self.times, times, side="right")
        age = times - np.append(-np.inf, self.times)[newest]
        return np.where(age <= timeout, np.append(np.nan, self.values)[newest], np.nan)


@dataclass
class Recording:
    """Samples as they were stored, on the recording's own clock. `Trace` explains the fields."""

    stamps: Floats
    columns: dict[str, Floats]
    frame: str = ""
    unreadable: dict[str, str] = field(default_factory=dict)
    series: dict[str, Series] = field(default_factory=dict)
    has_time_unit: bool = True
    is_staggered: bool = False
    lost_start: bool = False
    lost_end: bool = False


def usual_gap(times: Floats) -> float:
    """Ten of the longer steps, so that bursts and a slow rate are not taken for gaps."""
    steps = np.diff(times)
    long_step = float(np.percentile(steps, 90, method="lower")) if len(steps) else 0.0
    return max(_SHORTEST_GAP, _STEPS_IN_A_GAP * long_step)


def rotations(quaternions: Floats) -> Floats:
    """A matrix for each row of x, y, z and w; NaN where the row is no orientation."""
    with np.errstate(all="ignore"):
        sound = np.abs(quaternions).max(axis=1) > 1e-6
        return np.array(rotation_matrix(*np.where(sound, quaternions.T, np.nan))).transpose(2, 0, 1)


def headings(matrices: Floats) -> Floats:
    return np.arctan2(matrices[:, 1, 0], matrices[:, 0, 0])


def rotated(matrices: Floats, vectors: Floats) -> Floats:
    with np.errstate(all="ignore"):
        return np.asarray(np.einsum("nij,nj->ni", matrices, vectors))
