"""A first guess that steers down a field: sampling about it finds paths that noise misses."""

from __future__ import annotations

import math

import numpy as np

from stl_mppi_ros.geometry.fast_marching import slope
from stl_mppi_ros.numerics.arrays import Floats32
from stl_mppi_ros.numerics.jit import helper, kernel
from stl_mppi_ros.numerics.lanes import WIDTH
from stl_mppi_ros.planning.engines.fused.dynamics import advance
from stl_mppi_ros.planning.engines.fused.interpreter import SCRATCH_ROWS, interpret
from stl_mppi_ros.planning.program.instructions import Program
from stl_mppi_ros.planning.program.layout import COS, SIN, TIME, V0, V1, WALL, X, Y
from stl_mppi_ros.robots.equations import StepLimits

_SHUNTING_ERROR = 0.9
"""Radians off course from which a car goes to and fro at full lock."""
_SHUNTING_GAP = 0.04
"""Metres from a wall at which it changes gear."""
LOOK_AHEAD = 0.35
"""The share of the stopping time by which the steering looks ahead."""
_CAR_SPEED_SHARE = 0.6
"""A car turns only while it moves, so it keeps this share of its speed when off course."""


@kernel
def descend(
    start: Floats32,
    program: Program | None,
    cost_to_go: Floats32,
    x_offset: float,
    y_offset: float,
    cell: float,
    aim: float,
    m: StepLimits,
    out: Floats32,
) -> None:
    """Writes controls [steps, 3]. The offsets lead from the field's origin to the anchor.

    Only a car that can reverse needs the `program`. Without it, the kernel compiles much sooner.
    """
    r = np.zeros(
        (len(start) if program is None else program.rows + SCRATCH_ROWS, WIDTH), np.float32
    )
    for row in range(len(start)):
        r[row, 0] = start[row]
    accel, turn_accel = m.max_dv_forward / m.dt, m.max_dv_yaw_or_z / m.dt
    gear = m.min_v_forward if start[V0] < 0 else m.max_v_forward
    for step in range(len(out)):
        cos, sin = (r[COS, 0], r[SIN, 0]) if m.turns else (1.0, 0.0)
        vx, vy = cos * r[V0, 0] - sin * r[V1, 0], sin * r[V0, 0] + cos * r[V1, 0]
        # Steer for where the robot will be once a change of course has taken effect.
        ahead = 0.5 * m.dt + LOOK_AHEAD * math.sqrt(vx * vx + vy * vy) / accel
        x, y = r[X, 0] + ahead * vx + x_offset, r[Y, 0] + ahead * vy + y_offset
        left, dx, dy = slope(cost_to_go, x / cell, y / cell)
        speed = min(math.sqrt(2 * accel * (left + aim)), (left + aim) / m.dt) if left > 0 else 0.0
        forward, sideways = cos * dx + sin * dy, cos * dy - sin * dx
        if m.sideways:
            speed = min(speed, m.max_v_forward / max(abs(forward), abs(sideways), 1e-6))
            u0, u1, u2 = speed * forward, speed * sideways, 0.0
        else:
            error = math.atan2(sideways, forward)
            rate = min(
                math.sqrt(turn_accel * abs(error)), 0.5 * abs(error) / m.dt, m.max_v_yaw_or_z
            )
            share = max(1 - error * error, _CAR_SPEED_SHARE if m.curvature else 0.0)
            u0, u1, u2 = min(speed, m.max_v_forward) * share, 0.0, math.copysign(rate, error)
            if program is not None and speed and abs(error) > _SHUNTING_ERROR:
                if _must_change_gear(program, r, gear, accel, m.dt):
                    gear = m.min_v_forward if gear > 0 else m.max_v_forward
                u0 = min(gear, u0)
        out[step, 0], out[step, 1], out[step, 2] = u0, u1, u2
        advance(r, 0, out[step, 0], out[step, 1], out[step, 2], m)
        r[TIME, 0] += m.dt


@helper
def _must_change_gear(program: Program, r: Floats32, gear: float, accel: float, dt: float) -> bool:
    """Whether column 0 has to stop now, driving in `gear`. Column 1 is its probe."""
    speed = max(r[V0, 0] * math.copysign(1.0, gear), 0.0)
    travel = math.copysign(_SHUNTING_GAP + speed * (2 * dt + speed / (2 * accel)), gear)
    for row in range(WALL + 1):
        r[row, 1] = r[row, 0]
    r[X, 1] += travel * r[COS, 0]
    r[Y, 1] += travel * r[SIN, 0]
    # With a literal count, numba would compile the interpreter a second time.
    interpret(program, program.stage_length, r, r.shape[1] // WIDTH)
    return bool(r[WALL, 1] < min(_SHUNTING_GAP, r[WALL, 0]))
