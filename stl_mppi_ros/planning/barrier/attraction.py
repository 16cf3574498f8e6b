"""What draws a rollout on besides the next visit's cost to go: the terms of the GOAL row."""

from __future__ import annotations

import math

import numpy as np

from stl_mppi_ros.geometry.raster import Raster, Volume
from stl_mppi_ros.planning.obligation import BERTH_SLOWNESS, Approach
from stl_mppi_ros.planning.program.compiler import Compiler, X, Y, Z
from stl_mppi_ros.planning.program.instructions import Linear, Op

_BERTH_SHARE = 0.5
"""Below 1, so that a rollout always gains by going on into a narrow place that the route takes."""
_GAP_SHARE, _CUT_SHARE = 0.95, 5.0
"""The share of the route's least gap from which the charge is steep, and its weight there."""


def metres_to(point: tuple[float, ...], cost_to_go: Raster | None, c: Compiler) -> Linear:
    """To the user's objective, less the metres from the anchor."""
    offset = np.subtract(point, c.anchor[: len(point)]).tolist()
    if cost_to_go:
        metres = c.look_up(cost_to_go, X, Y) - cost_to_go.at_point(c.anchor[0], c.anchor[1])
    else:
        metres = c.emit(Op.HYPOT, X, Y, *offset[:2]) - math.hypot(*offset[:2])
    if len(offset) == 3 and not isinstance(cost_to_go, Volume):
        metres += c.emit(Op.ABS, Z - offset[2])
    return metres


def berth_cost(walls: Linear, approach: Approach, rollout_radius: float, c: Compiler) -> Linear:
    """Metres charged for passing a formula's keep-outs within the berth.

    The charge is steep below the route's own least gap, since one cut corner sets the robustness.
    """
    closeness = c.ramp(Linear(1.0) - walls * (1 / approach.berth))
    cut = c.ramp(Linear(_GAP_SHARE * approach.gap) - walls) * (1 / approach.berth)
    return (closeness * _BERTH_SHARE + cut * _CUT_SHARE) * (BERTH_SLOWNESS * rollout_radius)
