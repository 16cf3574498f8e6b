"""How far a robot that steers is facing away from where it should go."""

from __future__ import annotations

import math
from collections.abc import Mapping

from stl_mppi_ros.geometry.fast_marching import route
from stl_mppi_ros.geometry.raster import Raster
from stl_mppi_ros.planning.program.compiler import COS, SIN, Compiler
from stl_mppi_ros.planning.program.instructions import Linear, Op
from stl_mppi_ros.planning.program.layout import AHEAD
from stl_mppi_ros.robots.base import Limits

_TURN_SHARE = 0.7
"""The share of a turn's time in which no ground is gained."""
_BEARING_SECONDS = 0.5
"""The bearing is taken to a point at least this far along the route, at top speed."""
_PROBE_SPAN = 0.1
"""The least metres over which a field's slope is measured."""


def bearing_to_turn_to(
    cost_to_go: Raster, limits: Limits, signals: Mapping[str, float]
) -> float | None:
    """The route's bearing, if the robot faces away from it and turning round beats reversing."""
    x, y = signals["x"], signals["y"]
    forward, reverse = limits.high[0], -limits.low[0]
    if (
        cost_to_go.at_point(x, y) * (forward - reverse)
        <= _TURN_SHARE * limits.turn_time * forward * reverse
    ):
        return None
    # Beside a wall the field leans inwards, so the bearing is taken to a point further on.
    points = route(cost_to_go, x, y, max(2 * limits.min_turn_radius, _BEARING_SECONDS * forward))
    dx, dy = (points[-1] - points[0]).tolist()
    faces_away = dx * math.cos(signals["yaw"]) + dy * math.sin(signals["yaw"]) < 0
    return math.atan2(dy, dx) if faces_away else None


def uphill(c: Compiler, cost_to_go: Raster, bearing: float | None) -> Linear:
    """The cosine between the heading and a field's gradient, or away from a fixed bearing."""
    if bearing is not None:
        return COS * -math.cos(bearing) - SIN * math.sin(bearing)
    probe = max(cost_to_go.cell, _PROBE_SPAN) / 2

    def rise(x: float, y: float) -> Linear:
        return c.look_up(cost_to_go, *c.body_point(x, y)) - c.look_up(
            cost_to_go, *c.body_point(-x, -y)
        )

    # A fixed row holds the rise ahead, since an emitted value can be used only once.
    c.store(AHEAD, rise(probe, 0.0))
    steepest = c.emit(Op.HYPOT, Linear.row(AHEAD), rise(0.0, probe)) + 1e-3 * probe
    return c.emit(Op.DIV, Linear.row(AHEAD), steepest)
