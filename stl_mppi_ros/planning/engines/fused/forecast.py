"""Meeting the forecast in numba: one SIMD loop for each disc that matters at a step."""

from __future__ import annotations

from stl_mppi_ros.numerics.arrays import Floats32
from stl_mppi_ros.numerics.elementwise import ZERO, const, minimum, sqrt
from stl_mppi_ros.numerics.jit import inner_kernel
from stl_mppi_ros.planning.engines.forecast import SIGHT, Forecast, intrusion
from stl_mppi_ros.planning.program.layout import (
    COS,
    INACTIVE_MARGIN,
    SEPARATION,
    SIN,
    TRACK_MARGIN,
    X,
    Y,
)

_FAR = const(INACTIVE_MARGIN)


@inner_kernel
def meet(f: Forecast, step: int, r: Floats32, costs: Floats32, count: int) -> None:
    """Writes the rows that depend on tracks, and adds the cost of intruding on them to `costs`.

    The rows and costs are packed, and `count` is in vectors.
    """
    for k in range(count):
        r[SEPARATION, k] = _FAR
    for track in range(f.discs.shape[1]):
        disc = f.discs[step, track]
        x, y, radius, per_room, weight = disc[0], disc[1], disc[2], disc[3], disc[4]
        if weight == ZERO:
            continue
        for k in range(count):
            gap = _FAR
            for part in range(len(f.body)):
                ahead, left, apart = f.body[part, 0], f.body[part, 1], f.body[part, 2] + radius
                dx = r[X, k] + r[COS, k] * ahead - r[SIN, k] * left - x
                dy = r[Y, k] + r[SIN, k] * ahead + r[COS, k] * left - y
                gap = minimum(gap, sqrt(dx * dx + dy * dy) - apart)
            r[SEPARATION, k] = minimum(r[SEPARATION, k], gap)
            costs[k] += weight * intrusion(gap, per_room)
    caution, relief = f.offsets[step, 0], f.offsets[step, 1]
    for k in range(count):
        r[TRACK_MARGIN, k] = minimum(r[SEPARATION, k], SIGHT) + relief
        r[SEPARATION, k] += caution
