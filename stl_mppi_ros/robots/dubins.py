"""The shortest way to a point for a car that cannot reverse (Dubins, 1957; Bui et al., 1994)."""

from __future__ import annotations

import math
from functools import lru_cache

import numpy as np
from scipy.ndimage import minimum_filter

from stl_mppi_ros.geometry.bounds import Bounds
from stl_mppi_ros.geometry.raster import Raster
from stl_mppi_ros.numerics.arrays import Floats
from stl_mppi_ros.robots.base import Limits

RANGE = 6.0
"""Turning radii within which a target counts as near."""
_NODES_PER_RADIUS = 24
_ROUNDING = 1e-6


def only_drives_forward(limits: Limits) -> bool:
    return bool(limits.min_turn_radius) and not limits.low[0]


def forward_length(ahead: Floats, left: Floats) -> Floats:
    """To points in the body's frame, at any final heading. All lengths are in turning radii."""
    side = np.abs(left)
    near, far = np.hypot(ahead, side - 1), np.hypot(ahead, side + 1)
    # An arc towards the point, then a straight line.
    straight = np.sqrt(np.maximum(near**2 - 1, 0))
    arc = np.mod(np.arctan2(ahead, 1 - side) - np.arctan(straight) + _ROUNDING, math.tau)
    # For a point inside the turning circle: an arc away from it, then one back round to it.
    away = np.arctan2(ahead, 1 + side) + np.arccos(np.clip((far**2 + 3) / (4 * far), -1, 1))
    back = math.tau - np.arccos(np.clip((5 - far**2) / 4, -1, 1))
    return np.where(near >= 1, arc + straight, away + back)


def detours(limits: Limits, target: Bounds) -> tuple[tuple[float, float], Raster] | None:
    """The middle of a target, and the metres that steering adds for each place of it in the
    body's frame. None if the target is too large to be missed that way.
    """
    radius, (x_min, y_min, x_max, y_max) = limits.min_turn_radius, target
    if max(x_max - x_min, y_max - y_min) > 2 * radius:
        return None
    leeway = round(min(x_max - x_min, y_max - y_min) / 2 / radius * _NODES_PER_RADIUS)
    return ((x_min + x_max) / 2, (y_min + y_max) / 2), _detours(radius, max(leeway, 1) + 1)


@lru_cache(maxsize=8)
def _detours(radius: float, leeway: int) -> Raster:
    """`leeway` is the number of cells by which the point may be missed."""
    at = np.linspace(-RANGE, RANGE, round(2 * RANGE * _NODES_PER_RADIUS) + 1)
    extra = forward_length(at, at[:, None]) - np.hypot(at, at[:, None])
    offsets = np.arange(-leeway, leeway + 1)
    extra = minimum_filter(extra, footprint=np.hypot(offsets, offsets[:, None]) <= leeway)
    corner = -RANGE * radius
    return Raster((radius * extra).astype(np.float32), (corner, corner), radius / _NODES_PER_RADIUS)
