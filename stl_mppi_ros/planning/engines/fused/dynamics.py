"""Moving a built-in robot in numba, on a batch of states."""

from __future__ import annotations

import math

import numpy as np

from stl_mppi_ros.numerics.arrays import Floats, Floats32
from stl_mppi_ros.numerics.elementwise import ZERO, Value
from stl_mppi_ros.numerics.jit import helper, kernel, pinned
from stl_mppi_ros.planning.program.layout import COS, DEFAULTS, SIN, TIME, V0, V1, V2, YAW, X, Y, Z
from stl_mppi_ros.robots.base import Triple
from stl_mppi_ros.robots.equations import StepLimits, displacement, track

MAX_PATH_POINTS = 20_000


def load_kernels() -> None:
    limits = StepLimits(*np.ones(len(StepLimits._fields), np.float32))
    successors(DEFAULTS, np.zeros((1, 3)), 1, limits)
    braking_path(DEFAULTS, np.zeros((1, 3)), limits, 1.0)
    positions(DEFAULTS, np.zeros((1, 3, 1), np.float32), limits)


@helper
def advance(r: Floats32, k: int, u0: Value, u1: Value, u2: Value, m: StepLimits) -> None:
    """Moves column k one step towards a wanted velocity."""
    (v0, v1, v2), _ = steer(r, k, u0, u1, u2, m)
    glide(r, k, v0, v1, v2, m.dt, m)


@helper
def steer(
    r: Floats32, k: int, u0: Value, u1: Value, u2: Value, m: StepLimits
) -> tuple[Triple, Triple]:
    """Changes column k's velocity. Returns the one that moves it in this step, and the new one."""
    v0, v1, v2 = r[V0, k], r[V1, k] if m.sideways else ZERO, r[V2, k]
    w0, w1, w2 = track(v0, v1, v2, u0, u1, u2, m)
    mean1 = v1 + m.blend * (w1 - v1) if m.sideways else ZERO
    r[V0, k], r[V2, k] = w0, w2
    if m.sideways:
        r[V1, k] = w1
    return (v0 + m.blend * (w0 - v0), mean1, v2 + m.blend * (w2 - v2)), (w0, w1, w2)


@helper
def glide(r: Floats32, k: int, v0: float, v1: float, v2: float, dt: float, m: StepLimits) -> None:
    dx, dy, dz, dyaw, cos, sin = displacement(
        r[COS, k], r[SIN, k], v0, v1, v2, dt, m.turns, m.sideways
    )
    r[X, k] += dx
    r[Y, k] += dy
    if m.turns:
        r[YAW, k] += dyaw
        r[COS, k], r[SIN, k] = cos, sin
    else:
        r[Z, k] += dz


@kernel
def _repeated(start: Floats32, count: int) -> Floats32:
    r = np.empty((len(start), count), np.float32)
    for row in range(len(start)):
        for k in range(count):
            r[row, k] = start[row]
    return r


@pinned
@kernel
def successors(start: Floats32, controls: Floats, periods: int, m: StepLimits) -> Floats32:
    r = _repeated(start, 1 + len(controls))
    for k in range(1, 1 + len(controls)):
        u = controls[k - 1]
        for _ in range(periods):
            advance(r, k, np.float32(u[0]), np.float32(u[1]), np.float32(u[2]), m)
            r[TIME, k] += m.dt
    return r


@pinned
@kernel
def braking_path(start: Floats32, controls: Floats, m: StepLimits, spacing: float) -> Floats32:
    """One period of each of the controls [n, 3], and then a full stop."""
    w0, w1, w2 = start[V0], start[V1], start[V2]
    most0, most1, most2 = w0 * w0, w1 * w1, w2 * w2
    for period in range(len(controls)):
        w0, w1, w2 = _velocity_after(w0, w1, w2, controls, period, m)
        most0, most1, most2 = max(most0, w0 * w0), max(most1, w1 * w1), max(most2, w2 * w2)
    stop = max(abs(w0) / m.max_dv_forward, abs(w1) / m.max_dv_lateral, abs(w2) / m.max_dv_yaw_or_z)
    periods = len(controls) + 1 + int(stop)
    # A yaw rate counts as the speed of a point one metre out, which covers a turning footprint.
    fastest = math.sqrt(most0 + most1 + most2)
    v0, v1, v2 = start[V0], start[V1], start[V2]
    w0, w1, w2 = _velocity_after(v0, v1, v2, controls, 0, m)
    parts = max(1, min(1 + int(fastest * m.dt / spacing), MAX_PATH_POINTS // periods))
    r = _repeated(start, 1 + periods * parts)
    dt = m.dt / np.float32(parts)
    for k in range(1, r.shape[1]):
        for row in range(V0):
            r[row, k] = r[row, k - 1]
        glide(
            r,
            k,
            v0 + m.blend * (w0 - v0),
            v1 + m.blend * (w1 - v1),
            v2 + m.blend * (w2 - v2),
            dt,
            m,
        )
        r[V0, k], r[V1, k], r[V2, k], r[TIME, k] = w0, w1, w2, start[TIME] + k * dt
        if k % parts == 0:
            v0, v1, v2 = w0, w1, w2
            w0, w1, w2 = _velocity_after(v0, v1, v2, controls, k // parts, m)
    return r


@helper
def _velocity_after(
    v0: float, v1: float, v2: float, controls: Floats, period: int, m: StepLimits
) -> tuple[float, float, float]:
    """After the controls have run out, the robot brakes."""
    u0 = u1 = u2 = ZERO
    if period < len(controls):
        u = controls[period]
        u0, u1, u2 = np.float32(u[0]), np.float32(u[1]), np.float32(u[2])
    return track(v0, v1, v2, u0, u1, u2, m)


@kernel
def positions(start: Floats32, controls: Floats32, m: StepLimits) -> Floats:
    steps, _, count = controls.shape
    r, path = _repeated(start, count), np.zeros((count, steps + 1, 3))
    for step in range(steps):
        for k in range(count):
            advance(r, k, controls[step, 0, k], controls[step, 1, k], controls[step, 2, k], m)
            for axis in range(3):
                path[k, step + 1, axis] = r[axis, k]
    return path
