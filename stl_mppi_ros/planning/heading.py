"""How far a robot that steers is facing away from where it should go."""

from __future__ import annotations

import math
from collections.abc import Mapping

from stl_mppi_ros.planning.compiler import COS, SIN, Compiler
from stl_mppi_ros.planning.program import Linear, Op
from stl_mppi_ros.planning.rows import AHEAD
from stl_mppi_ros.robots.base import Limits
from stl_mppi_ros.world.marching import route
from stl_mppi_ros.world.raster import Raster


def uphill(c: Compiler, way: Raster, limits: Limits, signals: Mapping[str, float]) -> Linear:
    """The cosine between the heading and the way up a field."""
    if limits.min_turn_radius:
        # Beside a wall the field leans inwards. A car that has to turn round would chase that
        # lean, so it is given one bearing for the whole manoeuvre.
        points = route(way, signals["x"], signals["y"])
        further = points[min(round(2 * limits.min_turn_radius / way.cell), len(points) - 1)]
        dx, dy = (points[0] - further).tolist()
        if dx * math.cos(signals["yaw"]) + dy * math.sin(signals["yaw"]) > 0:
            return (COS * dx + SIN * dy) * (1 / math.hypot(dx, dy))
    probe = max(way.cell, 0.1) / 2

    def rise(x: float, y: float) -> Linear:
        return c.look_up(way, *c.body_point(x, y)) - c.look_up(way, *c.body_point(-x, -y))

    # A fixed row holds the rise ahead, since an emitted value can be used only once.
    c.store(AHEAD, rise(probe, 0.0))
    steepest = c.emit(Op.HYPOT, Linear.row(AHEAD), rise(0.0, probe)) + 1e-3 * probe
    return c.emit(Op.DIV, Linear.row(AHEAD), steepest)
