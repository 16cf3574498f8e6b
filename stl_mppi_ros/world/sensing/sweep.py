"""A scan after cleaning: timed, de-skewed and in the mission frame."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from stl_mppi_ros.numerics.arrays import Floats


@dataclass(frozen=True, eq=False)
class Sweep:
    """The n beams of one sensor, in anticlockwise order. Nothing in it ever changes.

    Attributes:
        time: on the world's clock, which never runs back.
        layer: sweeps of one layer look at the same height, so they may clear each other's points.
        origins: [n, 2], where the sensor was as it took each beam.
        angles: of the beams, and `directions` the same as unit vectors.
        increment: the mean angle between two beams.
        free: how far each beam shows free space.
        ranges: where each beam hit an obstacle, or NaN; `hits` is the same as points.
        noise: the standard deviation of the sensor's ranges, as estimated from them.
        hidden_within: for each hit, the distance within which the sensor would lose sight of it.
        is_low: for each hit, whether the sensor also looks over it.
        faded: how far each beam that now says nothing used to see; 0 for all others.
        too_close: [m, 2], where things may be that are too close to measure.
    """

    time: float
    sensor: Hashable
    layer: Hashable
    origins: Floats
    angles: Floats
    directions: Floats
    increment: float
    free: Floats
    ranges: Floats
    hits: Floats
    noise: float
    hidden_within: Floats
    is_low: NDArray[np.bool_]
    faded: Floats
    too_close: Floats

    @property
    def first_angle(self) -> float:
        return float(self.angles[0])

    @property
    def position(self) -> tuple[float, float]:
        """Of the sensor, half way through the sweep."""
        x, y = self.origins[len(self.origins) // 2].tolist()
        return x, y

    def without(self, beams: NDArray[np.bool_]) -> Sweep:
        """A copy in which these beams have no hits, but still show free space."""
        return replace(
            self,
            ranges=np.where(beams, np.nan, self.ranges),
            hits=np.where(beams[:, None], np.nan, self.hits),
        )
