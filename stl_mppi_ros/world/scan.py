"""One sweep of a planar lidar."""

from __future__ import annotations

import math
from collections.abc import Hashable
from dataclasses import dataclass
from functools import lru_cache
from typing import ClassVar, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from stl_mppi_ros.errors import InputError
from stl_mppi_ros.numerics.arrays import Floats

_AT_RANGE_MAX = 0.011
"""Some drivers report no return as up to a centimetre short of `range_max`."""
MAX_DURATION = 2.0
"""Seconds that one sweep may take."""
_LAYER_HEIGHT = 0.1


class Readings(NamedTuple):
    """What each beam says. One that is invalid has no free length, and is not too close."""

    free: Floats
    """How far it shows free space."""
    ranges: Floats
    """Where it hit, or NaN."""
    too_close: NDArray[np.bool_]
    hidden_within: Floats
    """The distance within which the sensor would not see what it hit."""
    is_low: NDArray[np.bool_]
    """Whether the sensor also looks over what it hit."""


@dataclass(frozen=True, eq=False)
class Scan:
    """The fields of a LaserScan, with the sensor's x, y and yaw in the mission frame.

    It keeps its own copy of `ranges`, so a driver may reuse its buffer.

    Attributes:
        time_increment: seconds from one beam to the next. `pose` is that of the first beam.
        sensor: a name for messages. Sensors without one are told apart by their mounting.
        height: of the beams. A scan clears only what was seen at about its own height.
    """

    pose: tuple[float, float, float]
    angle_min: float
    angle_increment: float
    range_min: float
    range_max: float
    ranges: ArrayLike
    time_increment: float = 0.0
    sensor: str = ""
    height: float = 0.0

    has_known_view: ClassVar[bool] = True
    """Whether the sensor looks along every beam. A cloud does not tell where it looked."""

    def __post_init__(self) -> None:
        try:
            ranges = np.array(self.ranges, float)
        except (TypeError, ValueError):
            raise InputError("a scan's ranges must be numbers") from None
        if ranges.ndim != 1:
            raise InputError(f"a scan has one range for each beam, not the shape {ranges.shape}")
        if np.shape(self.pose) != (3,):
            raise InputError(f"a scan's pose is the sensor's x, y and yaw, not {self.pose}")
        object.__setattr__(self, "ranges", ranges)
        object.__setattr__(self, "pose", tuple(self.pose))
        if not all(
            map(math.isfinite, (*self.pose, self.angle_min, self.angle_increment, self.height))
        ):
            raise InputError("a scan's pose and angles must be finite")
        if not 0 <= self.range_min < self.range_max:
            raise InputError(
                f"a scan needs 0 <= range_min < range_max, not {self.range_min}, {self.range_max}"
            )
        if abs(self.angle_increment) < 1e-6 and len(ranges) > 1:
            raise InputError("a scan's angle_increment must not be 0")
        if not 0 <= self.duration <= MAX_DURATION:
            raise InputError(
                f"a scan's time_increment of {self.time_increment} s does not give a sweep of "
                f"0 to {MAX_DURATION:g} s"
            )

    @property
    def angles(self) -> Floats:
        """Of the beams, in the sensor's frame."""
        return self.angle_min + self.angle_increment * np.arange(np.size(self.ranges), dtype=float)

    @property
    def duration(self) -> float:
        """Seconds from the first beam to the last."""
        return self.time_increment * max(np.size(self.ranges) - 1, 0)

    @property
    def layer(self) -> Hashable:
        return round(self.height / _LAYER_HEIGHT)

    def readings(self, noise: float = 0.0) -> Readings:
        """By REP 117, +inf is no return within range, and -inf is an object too close to measure.

        Many drivers report no return as `range_max` or more, perhaps with `noise` on top. NaN, 0
        and a number below `range_min` are invalid.
        """
        ranges = np.asarray(self.ranges, float)
        reach = max(
            self.range_max - _AT_RANGE_MAX - 4 * noise, (self.range_min + self.range_max) / 2
        )
        is_valid = ranges >= max(self.range_min, math.ulp(0.0))
        return Readings(
            np.where(is_valid, np.minimum(ranges, reach), 0.0),
            np.where(is_valid & (ranges < reach), ranges, np.nan),
            ranges == -np.inf,
            *_alike(len(ranges), float(self.range_min)),
        )


@lru_cache(maxsize=16)
def _alike(beams: int, range_min: float) -> tuple[Floats, NDArray[np.bool_]]:
    """The last two fields of a planar lidar's readings, which all its scans share."""
    return np.full(beams, range_min), np.zeros(beams, bool)
