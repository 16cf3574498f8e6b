"""The edges of the moving sets that bind the robot."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from stl_mppi_ros.geometry.raster import Raster
from stl_mppi_ros.nodes.planner.markers.shapes import contour
from stl_mppi_ros.numerics.arrays import Floats
from stl_mppi_ros.planning.obligation import Obligation
from stl_mppi_ros.stl.evaluate import margin, signals_read
from stl_mppi_ros.stl.signals import POSITION, TIME

_REACH, _SPACING = 5.0, 0.125
"""Metres around the robot that are searched, and between the points that are tried."""
_MOST_SETS, _SEGMENTS = 4, 40


def moving_edges(
    obligations: Iterable[Obligation], t: float, position: tuple[float, float, float]
) -> Floats:
    """The end points of segments, at the robot's height. An obligation's set moves with `t`."""
    binding = (o.condition for o in obligations if o.start <= t <= o.end)
    moving = [each for each in binding if {TIME} < signals_read(each) <= POSITION | {TIME}]
    edges, (x, y, z) = [np.empty((0, 3))], position
    for condition in moving[:_MOST_SETS]:
        offsets = np.arange(-_REACH, _REACH, _SPACING)
        xs, ys = np.meshgrid(x + offsets, y + offsets)
        margins = margin(condition, {"x": xs, "y": ys, "z": z, TIME: t}, -1.0)
        values = np.broadcast_to(margins, xs.shape).clip(-_REACH, _REACH).astype(np.float32)
        edges.append(contour(Raster(values, (x - _REACH, y - _REACH), _SPACING), 0.0, _SEGMENTS, z))
    return np.concatenate(edges)
