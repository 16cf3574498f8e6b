"""The equations of motion of every built-in robot, written once.

They use arithmetic alone, so they run on floats, on torch tensors and inside numba kernels.
"""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np

from stl_mppi_ros.numerics.elementwise import ONE, ZERO, Value, clamp, const, portable
from stl_mppi_ros.robots.base import Limits

_UNBOUNDED = 1e12
_HALF, _PER_3, _PER_4, _PER_5 = (const(1 / math.factorial(n)) for n in range(2, 6))
"""The inverse factorials."""


class StepLimits(NamedTuple):
    """A robot's limits over one step of `dt` seconds, as scalars that a kernel can hold."""

    dt: Any
    min_v_forward: Any
    max_v_forward: Any
    max_v_lateral: Any
    max_v_yaw_or_z: Any
    max_dv_forward: Any
    max_dv_lateral: Any
    max_dv_yaw_or_z: Any
    turns: Any
    sideways: Any
    curvature: Any
    """Of a car's tightest turn; 0 for a robot that can turn on the spot."""
    blend: Any
    """The share of a change of velocity that moves the robot within the same step."""

    @classmethod
    def of(cls, limits: Limits, dt: float, blend: float = 1.0, scalar: type = float) -> StepLimits:
        values = (
            dt,
            limits.low[0],
            *limits.high,
            *(accel * dt for accel in limits.accel),
            limits.turns,
            limits.high[1] > 0,
            1 / limits.min_turn_radius if limits.min_turn_radius else 0.0,
            blend,
        )
        return cls(*map(scalar, np.clip(values, -_UNBOUNDED, _UNBOUNDED)))


@portable
def track(
    v0: Value, v1: Value, v2: Value, u0: Value, u1: Value, u2: Value, m: StepLimits
) -> tuple[Value, Value, Value]:
    """The velocity nearest to the wanted `u` that the limits allow one step after `v`."""
    w0 = clamp(
        clamp(u0, m.min_v_forward, m.max_v_forward), v0 - m.max_dv_forward, v0 + m.max_dv_forward
    )
    w1 = v1
    if m.sideways:
        w1 = clamp(
            clamp(u1, -m.max_v_lateral, m.max_v_lateral),
            v1 - m.max_dv_lateral,
            v1 + m.max_dv_lateral,
        )
    u2 = clamp(u2, -m.max_v_yaw_or_z, m.max_v_yaw_or_z)
    if m.curvature:
        steering = abs(w0) * m.curvature
        u2 = clamp(u2, -steering, steering)
    return w0, w1, clamp(u2, v2 - m.max_dv_yaw_or_z, v2 + m.max_dv_yaw_or_z)


@portable
def displacement(
    cos: Value, sin: Value, v0: Value, v1: Value, v2: Value, dt: Any, turns: Any, sideways: Any
) -> tuple[Value, Value, Value, Value, Value, Value]:
    """dx, dy, dz, dyaw and the new heading's cosine and sine after `dt` at a constant velocity.

    A turning robot follows an arc, whose chord points along the heading at half time. The series
    for the half angle are good to 1e-7 up to 0.4 rad a step.
    """
    if not turns:
        return v0 * dt, v1 * dt, v2 * dt, ZERO * v2, cos, sin
    half = _HALF * dt * v2
    square = half * half
    sinc = ONE + square * (square * _PER_5 - _PER_3)
    c, s = ONE + square * (square * _PER_4 - _HALF), half * sinc
    mid_cos, mid_sin = cos * c - sin * s, sin * c + cos * s
    ahead = v0 * sinc * dt
    dx, dy = mid_cos * ahead, mid_sin * ahead
    if sideways:
        left = v1 * sinc * dt
        dx, dy = dx - mid_sin * left, dy + mid_cos * left
    return dx, dy, ZERO * v2, half + half, mid_cos * c - mid_sin * s, mid_sin * c + mid_cos * s
