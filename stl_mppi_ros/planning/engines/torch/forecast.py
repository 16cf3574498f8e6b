"""Meeting the forecast in torch, for all steps at once."""

from __future__ import annotations

import numpy as np
import torch
from torch import Tensor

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


def meet(f: Forecast, r: dict[int, Tensor]) -> Tensor:
    """Writes the rows [steps + 1, K] that depend on tracks, and returns the cost of intruding."""
    states, device = len(r[X]), r[X].device
    discs = torch.from_numpy(f.discs[:states]).to(device)
    offsets = torch.from_numpy(f.offsets[:states]).to(device)
    parts = [
        (r[X] + r[COS] * ahead - r[SIN] * left, r[Y] + r[SIN] * ahead + r[COS] * left, radius)
        for ahead, left, radius in f.body.tolist()
    ]
    gaps, costs = torch.full_like(r[X], INACTIVE_MARGIN), torch.zeros_like(r[X])
    for track in range(discs.shape[1]):
        matters = np.flatnonzero(f.discs[:states, track, 4])
        if not matters.size:
            continue
        steps = slice(int(matters[0]), int(matters[-1]) + 1)
        x, y, radius, per_room, weight = discs[steps, track].T[:, :, None]
        apart = [torch.hypot(px[steps] - x, py[steps] - y) - own for px, py, own in parts]
        gap = torch.where(weight > 0, torch.stack(apart).amin(0) - radius, INACTIVE_MARGIN)
        gaps[steps] = torch.minimum(gaps[steps], gap)
        costs[steps] += weight * intrusion(gap, per_room)
    r[SEPARATION] = gaps + offsets[:, :1]
    r[TRACK_MARGIN] = gaps.clamp(max=SIGHT) + offsets[:, 1:]
    return costs
