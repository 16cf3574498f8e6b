"""Flattens a point cloud into the scan that a planar lidar would give of its obstacles."""

from __future__ import annotations

import math
from collections.abc import Hashable
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from numpy.typing import NDArray

from stl_mppi_ros.geometry.transform import Transform
from stl_mppi_ros.numerics.arrays import Floats
from stl_mppi_ros.numerics.jit import exact_kernel
from stl_mppi_ros.world.scan import Readings, Scan
from stl_mppi_ros.world.sensing.cleaner import MAX_RANGE
from stl_mppi_ros.world.sensing.own_body import Beams, Body

_BEAMS = 720
_INCREMENT = math.tau / _BEAMS
_ANGLES = -math.pi + _INCREMENT * (np.arange(_BEAMS) + 0.5)
_MAX_GAP = 4
"""A direction without points counts as seen if it has some within this many beams on both sides."""
_FACE = 0.1
"""Points this many metres behind the nearest belong to the same face of an obstacle."""
_USUAL_HEIGHT = 1.2
"""Of a sensor whose cloud comes in the base frame, and so does not tell, m."""
_KNEE_HEIGHT = 0.5
"""Such a sensor is taken to look down on what is lower, m."""
_ON_THE_FLOOR = 0.05
_NEAREST_SIGHT = 0.35
"""Metres within which depth sensors commonly measure nothing."""
_SIGHT_MARGIN = 0.15


@dataclass(frozen=True, eq=False)
class FlatCloud(Scan):
    """For each direction, the nearest obstacle, or else how far the sensor saw anything at all."""

    flattened: Readings | None = None
    has_known_view: ClassVar[bool] = False

    @property
    def layer(self) -> Hashable:
        return self.sensor

    def readings(self, noise: float = 0.0) -> Readings:
        assert self.flattened is not None
        return self.flattened


def flatten(
    points: NDArray[np.float32],
    mount: Floats,
    heights: tuple[float, float],
    body: Body,
    sensor: str,
) -> FlatCloud:
    """The obstacles among `points` [n, 3], as a scan whose pose is on the base. Any thread may.

    A sensor looks over what is low and near, and under what is high and near. Each hit therefore
    carries the distance within which it leaves the view, where its absence clears nothing.

    Args:
        mount: [3, 4], the rotation and shift from the cloud's frame to the base frame.
        heights: between which a point is an obstacle, in the base frame.
    """
    x, y, z = mount[:, 3].tolist()
    height = z if z > _ON_THE_FLOOR else _USUAL_HEIGHT
    edge = Beams(body, Transform(x, y), _ANGLES).to_edge(np.arange(_BEAMS))
    nearest, farthest, bottom, top, floor, rise = _bin(points, mount, edge, *heights, height)

    is_hit = np.isfinite(nearest)
    free = _bridged(np.where(is_hit, nearest, farthest))
    floor = floor[np.isfinite(floor)]
    floor_from = float(np.quantile(floor, 0.9)) if len(floor) else 0.0
    below = np.where(top < height, floor_from * (1 - top / height) + _SIGHT_MARGIN, 0.0)
    above = np.where(bottom > z, (bottom - z) / max(rise, 1e-3), 0.0)
    hidden_within = np.maximum(np.minimum(np.maximum(below, above), nearest), _NEAREST_SIGHT)
    ranges = np.where(is_hit, nearest, np.nan)
    is_low = (top < (z if z > _ON_THE_FLOOR else _KNEE_HEIGHT)) & (farthest > nearest + _FACE)
    readings = Readings(free, ranges, np.zeros(_BEAMS, bool), hidden_within, is_low)
    return FlatCloud(
        (x, y, 0.0), _ANGLES[0], _INCREMENT, 0.0, MAX_RANGE, ranges, 0.0, sensor, z, readings
    )


def _bridged(free: Floats) -> Floats:
    """A sparse cloud leaves some directions empty. They get the shorter of their neighbours."""
    sides = []
    for direction in (1, -1):
        side = free
        for away in range(1, _MAX_GAP + 1):
            side = np.where(side > 0, side, np.roll(free, direction * away))
        sides.append(side)
    return np.asarray(np.minimum(*sides))


@exact_kernel
def _bin(
    points: NDArray[np.float32], mount: Floats, edge: Floats, low: float, high: float, height: float
) -> tuple[Floats, Floats, Floats, Floats, Floats, float]:
    """By direction from the sensor, leaving out what is within `edge`.

    Returns the nearest obstacle, the farthest point, the bottom and top of that obstacle's face,
    and where the lowest ray would meet the floor; and the slope of the steepest ray upwards.
    """
    beams = len(edge)
    nearest, farthest = np.full(beams, np.inf), np.zeros(beams)
    bottom, top, floor = np.full(beams, high), np.full(beams, low), np.full(beams, np.inf)
    obstacles, count, rise = np.empty((len(points), 3), np.float32), 0, 0.0
    for index in range(len(points)):
        a, b, c = points[index, 0], points[index, 1], points[index, 2]
        x = mount[0, 0] * a + mount[0, 1] * b + mount[0, 2] * c
        y = mount[1, 0] * a + mount[1, 1] * b + mount[1, 2] * c
        z = mount[2, 0] * a + mount[2, 1] * b + mount[2, 2] * c + mount[2, 3]
        distance = math.sqrt(x * x + y * y)
        if not math.isfinite(distance + z):
            continue
        beam = min(int((math.atan2(y, x) + math.pi) / math.tau * beams), beams - 1)
        if distance <= edge[beam]:
            continue
        farthest[beam] = max(farthest[beam], distance)
        rise = max(rise, (z - mount[2, 3]) / distance)
        if z < height / 2:
            floor[beam] = min(floor[beam], distance * height / (height - z))
        if low <= z <= high:
            nearest[beam] = min(nearest[beam], distance)
            obstacles[count, 0], obstacles[count, 1], obstacles[count, 2] = beam, distance, z
            count += 1
    for index in range(count):
        beam, z = int(obstacles[index, 0]), obstacles[index, 2]
        if obstacles[index, 1] <= nearest[beam] + _FACE:
            bottom[beam], top[beam] = min(bottom[beam], z), max(top[beam], z)
    return nearest, farthest, bottom, top, floor, rise
