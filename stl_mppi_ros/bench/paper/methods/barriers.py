"""The paper's hand-made barrier: a smooth minimum of squared distances, edges and funnels."""

from __future__ import annotations

import math
from collections.abc import Sequence

import torch
from torch import Tensor

from stl_mppi_ros.bench.paper.methods.task import Task

SHARPNESS = 1000.0
"""The paper's Omega, for the smooth maximum over a polygon's edges."""


class Barrier:
    """h(p, step) = -ln sum exp(-h_i), with one term for each of

    - a disc to avoid: |p - c|^2 - r^2;
    - a polygon to avoid: the smooth maximum of its edges' affine functions;
    - a disc to visit: gamma(step) - |p - c|^2, where gamma falls in a straight line from the
      visit's entry in `openings` to r^2 at its deadline. The term is deleted after that.

    With no `openings` it is the time-invariant barrier of the obstacles alone.
    """

    def __init__(self, task: Task, openings: Sequence[float] = ()) -> None:
        visits = task.visits if openings else ()
        discs = [*task.discs, *(visit.disc for visit in visits)]
        centers = torch.tensor([disc.center for disc in discs], dtype=torch.float64).view(-1, 2)
        signs = torch.ones(len(discs), dtype=torch.float64)
        signs[len(task.discs) :] = -1.0

        steps = torch.arange(task.steps + 1, dtype=torch.float64)
        levels = [torch.full_like(steps, -(disc.radius**2)) for disc in task.discs]
        for visit, opening in zip(visits, openings, strict=True):
            share = steps / (visit.last - task.model.lead)
            level = opening + share * (visit.disc.radius**2 - opening)
            levels.append(level.masked_fill(steps > visit.last, math.inf))

        self._centers, self._signs = centers[..., None], signs[:, None]
        self._levels = torch.stack(levels, 1) if levels else steps.new_zeros(len(steps), 0)
        self._polygons = [torch.tensor(edges, dtype=torch.float64) for edges in task.polygons]

    def values(self, paths: Tensor, step: int) -> Tensor:
        """h [steps, samples] along paths [steps, 2, samples] whose first row is at `step`."""
        terms, _, _ = self._terms(paths.double(), self._levels[step : step + len(paths)])
        return -torch.logsumexp(-terms, 1)

    def linearised(self, points: Tensor, step: int) -> tuple[Tensor, Tensor]:
        """h [n] and its gradient [n, 2] at points [n, 2]."""
        terms, offsets, sides = self._terms(points.mT[None], self._levels[step : step + 1])
        slopes = [2 * self._signs[..., None] * offsets[0]]
        for edges, side in zip(self._polygons, sides, strict=True):
            slopes.append(edges[:, :2].mT @ torch.softmax(SHARPNESS * side, 1))
        weights = torch.softmax(-terms[0], 0)
        gradients = (weights[:, None] * torch.cat(slopes)).sum(0)
        return -torch.logsumexp(-terms[0], 0), gradients.mT

    def _terms(self, points: Tensor, levels: Tensor) -> tuple[Tensor, Tensor, list[Tensor]]:
        """Terms [steps, terms, n] at points [steps, 2, n], and the parts their gradients need."""
        offsets = points[:, None] - self._centers
        terms = [torch.addcmul(levels[..., None], self._signs, offsets.square().sum(2))]
        sides = [edges[:, :2] @ points + edges[:, 2:] for edges in self._polygons]
        terms += [torch.logsumexp(SHARPNESS * side, 1, keepdim=True) / SHARPNESS for side in sides]
        return torch.cat(terms, 1), offsets, sides
