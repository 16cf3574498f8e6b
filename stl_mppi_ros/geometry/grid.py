"""A rectilinear grid in the plane or in space, whose spacing may vary along each axis."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike, NDArray

from stl_mppi_ros.geometry import fast_marching, graded_marching
from stl_mppi_ros.numerics.arrays import Floats, Floats32

_UNEVEN = 1e-3
"""Spacings that differ by this share make a grid graded."""


@dataclass(frozen=True, eq=False)
class Grid:
    """Nodes at every combination of the rising coordinates in `axes`: x, y, and z if in space.

    Values on it are indexed the other way round, [row, column] or [layer, row, column]. A node's
    cell reaches halfway to its neighbours. It is immutable, so any thread may use it.
    """

    axes: tuple[Floats, ...]

    @classmethod
    def even(cls, low: ArrayLike, high: ArrayLike, cell: float) -> Grid:
        counts = np.ceil(np.subtract(high, low) / cell).astype(int) + 1
        starts = np.asarray(low, float)
        return cls(tuple(a + cell * np.arange(n) for a, n in zip(starts, counts, strict=True)))

    @cached_property
    def shape(self) -> tuple[int, ...]:
        return tuple(len(axis) for axis in reversed(self.axes))

    @cached_property
    def box(self) -> Floats:
        """The lowest and the highest node."""
        return np.array([(axis[0], axis[-1]) for axis in self.axes]).T

    @cached_property
    def cell(self) -> float:
        """The finest spacing."""
        return float(min(np.diff(axis).min() for axis in self.axes))

    @cached_property
    def is_even(self) -> bool:
        return all(np.diff(axis).max() < self.cell * (1 + _UNEVEN) for axis in self.axes)

    @cached_property
    def is_raster(self) -> bool:
        """Whether it is even and planar, for which there are quicker kernels."""
        return self.is_even and len(self.axes) == 2

    @cached_property
    def signals(self) -> dict[str, Floats]:
        """The coordinates of the nodes, shaped to broadcast."""
        return {"xyz"[i]: _along(axis, i) for i, axis in enumerate(self.axes)}

    @cached_property
    def cells(self) -> dict[str, tuple[Floats, Floats]]:
        """The least and greatest coordinates of the cells, shaped to broadcast."""
        return {"xyz"[i]: (_along(e[:-1], i), _along(e[1:], i)) for i, e in enumerate(self._edges)}

    @cached_property
    def spacings(self) -> list[Floats]:
        """For each axis, the longer of each node's two edges along it, shaped to broadcast."""
        gaps = (np.pad(np.diff(axis), 1, "edge") for axis in self.axes)
        return [_along(np.maximum(gap[1:], gap[:-1]), i) for i, gap in enumerate(gaps)]

    @cached_property
    def reach(self) -> Floats32:
        """Half of each cell's diagonal, at most: every point of the cell is this near its node."""
        if self.is_even:
            return np.asarray(self.cell * np.sqrt(len(self.axes)) / 2, np.float32)
        return (np.sqrt(sum(spacing**2 for spacing in self.spacings)) / 2).astype(np.float32)

    @cached_property
    def border(self) -> tuple[NDArray[np.intp], ...]:
        """The indices of the outermost nodes."""
        inner = np.zeros([size - 2 for size in self.shape], bool)
        return np.nonzero(np.pad(inner, 1, constant_values=True))

    def points(self, nodes: ArrayLike) -> Floats:
        """[n, axes] for indices [axes, n]."""
        indices = np.asarray(nodes)[::-1]
        return np.column_stack([axis[at] for axis, at in zip(self.axes, indices, strict=True)])

    def corners(self, nodes: ArrayLike) -> tuple[Floats, Floats]:
        """The lowest and highest points of the cells of some nodes."""
        edges = Grid(self._edges)
        return edges.points(nodes), edges.points(np.add(nodes, 1))

    def march(self, seeds: Floats32, slowness: Floats32) -> Floats32:
        """As `fast_marching.march`."""
        if self.is_raster:
            return fast_marching.march(seeds, slowness, self.cell)
        return graded_marching.march(seeds, slowness, self.axes)

    @cached_property
    def _edges(self) -> tuple[Floats, ...]:
        return tuple(np.concatenate([a[:1], (a[1:] + a[:-1]) / 2, a[-1:]]) for a in self.axes)


def _along(values: Floats, axis: int) -> Floats:
    return values.reshape(-1, *[1] * axis)
