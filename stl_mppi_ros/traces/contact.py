"""The gap from a body to obstacles, with no contact missed between two samples."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from stl_mppi_ros.numerics.arrays import Floats

DistanceField: TypeAlias = Callable[[Floats, Floats], Floats]
Centres: TypeAlias = NDArray[np.complex128]
"""x + iy of each disc of the body, along the last axis."""

_FINEST = 1e-3
"""Metres between the points that are tried."""
_MOST_POINTS = 4096
_STEEPEST = math.sqrt(2)
"""The greatest slope of a distance field that is interpolated between the nodes of a grid."""


def gaps(distance: DistanceField, centres: Centres, radii: Floats) -> Floats:
    """The least gap of the body's discs, for each row of centres."""
    values = np.array(distance(centres.real, centres.imag), float)
    if (is_zero := values == 0).any():
        # A wall one cell thick has no node inside it, so its field is 0 all the way through.
        around = centres[is_zero][:, None] + _FINEST * np.array([1, 1j, -1, -1j])
        is_inside = (distance(around.real, around.imag) <= 0).all(axis=1)
        values[is_zero] = np.where(is_inside, -_FINEST, 0.0)
    return np.asarray((values - radii).min(axis=-1))


def may_touch(
    before: Centres, after: Centres, gap_before: Floats, gap_after: Floats
) -> NDArray[np.bool_]:
    """Whether a step between two poses that touch nothing is long enough to reach an obstacle."""
    reach = _STEEPEST * np.abs(after - before).max(axis=-1)
    return np.asarray((gap_before >= 0) & (gap_after >= 0) & (gap_before + gap_after < reach))


def contact_between(
    distance: DistanceField, before: Centres, after: Centres, radii: Floats
) -> float | None:
    """The least gap on the straight way from one pose to the next, if it is below 0."""
    count = int(min(np.abs(after - before).max() / _FINEST, _MOST_POINTS)) + 2
    way = before + np.linspace(0, 1, count)[:, None] * (after - before)
    least = float(gaps(distance, way, radii).min())
    return least if least < 0 else None
