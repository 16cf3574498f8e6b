"""The equations of motion of every built-in robot, written once.

They use arithmetic alone, so they run on floats, on torch tensors and inside numba kernels.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from stl_mppi_ros.numerics.elementwise import ONE, ZERO, Value, clamp, const, everywhere
from stl_mppi_ros.robots.base import Limits

_UNBOUNDED = 1e12
_HALF, _SIXTH, _TWELFTH, _TWENTIETH = const(1 / 2), const(1 / 6), const(1 / 12), const(1 / 20)


class Stride(NamedTuple):
    """A robot's limits over one step of `dt` seconds, as scalars that a kernel can hold."""

    dt: Any
    low0: Any
    high0: Any
    high1: Any
    high2: Any
    change0: Any
    change1: Any
    change2: Any
    turns: Any
    sideways: Any
    curvature: Any
    """Of a car's tightest turn; 0 for a robot that can turn on the spot."""
    blend: Any
    """The share of a change of velocity that moves the robot within the same step."""

    @classmethod
    def of(cls, limits: Limits, dt: float, blend: float = 1.0, scalar: type = float) -> Stride:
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


@everywhere
def track(
    v0: Value, v1: Value, v2: Value, u0: Value, u1: Value, u2: Value, m: Stride
) -> tuple[Value, Value, Value]:
    """The velocity nearest to the wanted `u` that the limits allow one step after `v`."""
    w0 = clamp(clamp(u0, m.low0, m.high0), v0 - m.change0, v0 + m.change0)
    w1 = v1
    if m.sideways:
        w1 = clamp(clamp(u1, -m.high1, m.high1), v1 - m.change1, v1 + m.change1)
    u2 = clamp(u2, -m.high2, m.high2)
    if m.curvature:
        steering = abs(w0) * m.curvature
        u2 = clamp(u2, -steering, steering)
    return w0, w1, clamp(u2, v2 - m.change2, v2 + m.change2)


@everywhere
def displacement(
    cos: Value, sin: Value, v0: Value, v1: Value, v2: Value, dt: Any, turns: Any
) -> tuple[Value, Value, Value, Value, Value, Value]:
    """dx, dy, dz, dyaw and the new heading's cosine and sine after `dt` at a constant velocity.

    A turning robot follows an arc, whose chord points along the heading at half time. The series
    for the half angle are good to 1e-7 up to 0.4 rad a step.
    """
    if not turns:
        return v0 * dt, v1 * dt, v2 * dt, ZERO * v2, cos, sin
    half = _HALF * dt * v2
    square = half * half
    sinc = ONE - _SIXTH * square * (ONE - _TWENTIETH * square)
    c, s = ONE - _HALF * square * (ONE - _TWELFTH * square), half * sinc
    mid_cos, mid_sin = cos * c - sin * s, sin * c + cos * s
    return (
        (mid_cos * v0 - mid_sin * v1) * sinc * dt,
        (mid_sin * v0 + mid_cos * v1) * sinc * dt,
        ZERO * v2,
        half + half,
        mid_cos * c - mid_sin * s,
        mid_sin * c + mid_cos * s,
    )
