"""One sweep of a planar lidar."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from stl_mppi_ros.errors import InputError
from stl_mppi_ros.numerics.arrays import Floats


@dataclass(frozen=True, eq=False)
class Scan:
    """The fields of a LaserScan, with the sensor's x, y and yaw in the mission frame.

    It keeps its own copy of `ranges`, so a driver may reuse its buffer.
    """

    pose: tuple[float, float, float]
    angle_min: float
    angle_increment: float
    range_min: float
    range_max: float
    ranges: ArrayLike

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
        if not all(map(math.isfinite, (*self.pose, self.angle_min, self.angle_increment))):
            raise InputError("a scan's pose and angles must be finite")
        if not 0 <= self.range_min < self.range_max:
            raise InputError(
                f"a scan needs 0 <= range_min < range_max, not {self.range_min}, {self.range_max}"
            )
        if abs(self.angle_increment) < 1e-6 and len(ranges) > 1:
            raise InputError("a scan's angle_increment must not be 0")

    def readings(self) -> tuple[Floats, Floats]:
        """For each beam, how far it shows free space (or 0), and where it hit (or NaN).

        By REP 117, +inf is no return within range, -inf is an object too close to measure, and
        NaN or a number out of range says nothing.
        """
        ranges = np.asarray(self.ranges, float)
        valid = np.isfinite(ranges) & (ranges >= self.range_min) & (ranges <= self.range_max)
        valid &= ranges > 0  # Many drivers report a failed beam as 0, with a range_min of 0.
        free = np.where(valid, ranges, np.where(ranges == np.inf, self.range_max, 0.0))
        hits = np.where(valid, ranges, np.where(ranges == -np.inf, self.range_min, np.nan))
        return free, hits
