"""Running a program in torch, on any device, for states of any shape."""

from __future__ import annotations

import math
from collections.abc import Callable
from itertools import pairwise

import torch
from torch import Tensor

from stl_mppi_ros.numerics.arrays import Floats32
from stl_mppi_ros.planning.engines.barrier_terms import box_distance, smooth_max, smooth_min
from stl_mppi_ros.planning.program.instructions import BIAS, GAIN, Op, Program
from stl_mppi_ros.planning.program.layout import INACTIVE_MARGIN, TIME, Z

_PLAIN: dict[Op, Callable[[Tensor, Tensor], Tensor]] = {
    Op.MUL: torch.mul,
    Op.DIV: torch.div,
    Op.POW: torch.pow,
    Op.MIN: torch.minimum,
    Op.MAX: torch.maximum,
    Op.ABS: lambda a, _: a.abs(),
    Op.SQRT: lambda a, _: a.sqrt(),
    Op.SIN: lambda a, _: a.sin(),
    Op.COS: lambda a, _: a.cos(),
    Op.EXP: lambda a, _: a.exp(),
    Op.LOG: lambda a, _: a.log(),
    Op.ATAN2: torch.atan2,
    Op.WRAP: lambda a, _: a - math.tau * (a / math.tau).round(),
}


class TorchInterpreter:
    """Runs a `Program` on a batch of states, as the fused interpreter does."""

    def __init__(self, device: torch.device) -> None:
        self._device = device
        self._uploaded: dict[int, tuple[Floats32, Tensor]] = {}

    def run(self, program: Program, r: dict[int, Tensor], instructions: slice) -> None:
        """Adds the rows that these instructions write. Nothing here waits for the device."""
        self._uploaded = {
            id(grid): self._uploaded.get(id(grid))
            or (grid, torch.from_numpy(grid).to(self._device))
            for grid in program.grids
        }
        code, parameters = program.code[instructions], program.parameters[instructions]
        for (op, output, a, b), p in zip(code.tolist(), parameters.tolist(), strict=True):
            value = self._apply(program, op, r[a], r[b], r, p)
            r[output] = value if (p[GAIN], p[BIAS]) == (1, 0) else p[GAIN] * value + p[BIAS]

    def _apply(
        self, program: Program, op: Op, a: Tensor, b: Tensor, r: dict[int, Tensor], p: list[float]
    ) -> Tensor:
        match op:
            case Op.SUM:
                return p[0] * a + p[1] * b
            case Op.RAMP:
                return (p[0] * a + p[1]).clamp(min=0)
            case Op.HYPOT:
                return torch.hypot(a - p[0], b - p[1])
            case Op.BOX:
                return box_distance(a - p[0], b - p[1], p[2], p[3])
            case Op.POLYGON:
                return _polygon_distance(program.vertices[int(p[0]) : int(p[1])].tolist(), a, b)
            case Op.GRID:
                grid = self._uploaded[id(program.grids[int(p[4])])][1]
                return _look_up(grid, p[0] * a + p[1] * b + p[2], p[0] * b - p[1] * a + p[3])
            case Op.VOLUME:
                grid = self._uploaded[id(program.grids[int(p[4])])][1]
                layers = grid.view(-1, int(p[5]), grid.shape[1])
                return _look_up(layers, p[0] * a + p[2], p[0] * b + p[3], p[0] * r[Z] + p[1])
            case Op.SMOOTH_MIN:
                return smooth_min(a, b, p[0])
            case Op.SMOOTH_MAX:
                return smooth_max(a, b, p[0])
            case Op.GATE:
                return torch.where((p[0] <= r[TIME]) & (r[TIME] <= p[1]), a, INACTIVE_MARGIN)
        return _PLAIN[op](a, b)


def _look_up(grid: Tensor, *indices: Tensor) -> Tensor:
    """At a fractional column and row, and layer if the grid has them."""
    scaled = (at * (2 / (size - 1)) for at, size in zip(indices, grid.shape[::-1], strict=True))
    points = torch.stack(torch.broadcast_tensors(*scaled), dim=-1) - 1
    flat = points.nan_to_num().view(*[1] * grid.ndim, -1, grid.ndim)
    values = torch.nn.functional.grid_sample(grid[None, None], flat, "bilinear", "border", True)
    return values.view(points.shape[:-1])


def _polygon_distance(ring: list[list[float]], x: Tensor, y: Tensor) -> Tensor:
    nearest, inside = torch.full_like(x, math.inf), torch.zeros_like(x, dtype=torch.bool)
    for (ax, ay), (bx, by) in pairwise(ring):
        ex, ey, px, py = bx - ax, by - ay, x - ax, y - ay
        along = ((px * ex + py * ey) / (ex * ex + ey * ey + 1e-20)).clamp(0, 1)
        nearest = torch.minimum(nearest, torch.hypot(px - along * ex, py - along * ey))
        inside ^= ((ay > y) != (by > y)) & ((px * ey < py * ex) == (ey > 0))
    return torch.where(inside, -nearest, nearest)
