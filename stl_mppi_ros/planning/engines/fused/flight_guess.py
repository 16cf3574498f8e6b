"""The first guess of `feedback_guess.py`, for a robot that flies down a field in space."""

from __future__ import annotations

import math

import numpy as np

from stl_mppi_ros.geometry.graded_marching import Axes, slope
from stl_mppi_ros.numerics.arrays import Floats32
from stl_mppi_ros.numerics.jit import kernel
from stl_mppi_ros.planning.engines.fused.dynamics import advance
from stl_mppi_ros.planning.engines.fused.feedback_guess import LOOK_AHEAD
from stl_mppi_ros.planning.program.layout import V0, V1, V2, X, Y, Z
from stl_mppi_ros.robots.equations import StepLimits


@kernel
def fly_down(
    start: Floats32, cost_to_go: Floats32, axes: Axes, aim: float, m: StepLimits, out: Floats32
) -> None:
    """Writes controls [steps, 3]. The field's `axes` are relative to the anchor."""
    r = np.zeros((len(start), 1), np.float32)
    for row in range(len(start)):
        r[row, 0] = start[row]
    accel = m.max_dv_forward / m.dt
    for step in range(len(out)):
        vx, vy, vz = r[V0, 0], r[V1, 0], r[V2, 0]
        ahead = 0.5 * m.dt + LOOK_AHEAD * math.sqrt(vx * vx + vy * vy + vz * vz) / accel
        x, y, z = r[X, 0] + ahead * vx, r[Y, 0] + ahead * vy, r[Z, 0] + ahead * vz
        left, dx, dy, dz = slope(cost_to_go, axes, x, y, z)
        speed = min(math.sqrt(2 * accel * (left + aim)), (left + aim) / m.dt) if left > 0 else 0.0
        speed = min(speed, m.max_v_forward / max(abs(dx), abs(dy), abs(dz), 1e-6))
        out[step, 0], out[step, 1], out[step, 2] = speed * dx, speed * dy, speed * dz
        advance(r, 0, out[step, 0], out[step, 1], out[step, 2], m)
