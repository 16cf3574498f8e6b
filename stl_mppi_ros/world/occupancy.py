"""An occupancy grid, and the signed distance to its obstacles."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike, NDArray

from stl_mppi_ros.errors import InputError
from stl_mppi_ros.geometry.raster import Raster

UNKNOWN = -1
OCCUPIED = 100
"""Always an obstacle."""
LIKELY_OCCUPIED = 65
"""From this value on a cell is an obstacle too, unless it is a costmap's inflation."""
MAX_CELLS = 64_000_000
NO_OBSTACLE = 1e6
"""The distance to the nearest obstacle, in metres, where there is none."""

_OPEN_BORDER = 2.0
"""Metres of raster around a map with an open edge, so that routes can go round its walls."""
_MAX_BORDER_CELLS = 100
_INFLATED = 80
"""The least value that a costmap gives the cells beside an obstacle."""
_NEARLY_ALL = 0.9


def check_size(rows: int, columns: int) -> None:
    if not 0 < rows * columns <= MAX_CELLS:
        raise InputError(f"a map has 1 to {MAX_CELLS:,} cells, not {columns} x {rows}")


@dataclass(frozen=True, eq=False)
class OccupancyGrid:
    """`values[row, column]` as in nav_msgs: -1 is unknown, 0 is free and 100 is occupied.

    `origin` is the outer corner of cell [0, 0], about which the grid is turned by `yaw`.
    """

    values: NDArray[np.int8]
    resolution: float
    origin: tuple[float, float] = (0.0, 0.0)
    yaw: float = 0.0
    _distances: dict[bool, Raster] = field(default_factory=dict, init=False, repr=False)

    def __post_init__(self) -> None:
        check_size(*self.values.shape)
        if not 1e-4 <= self.resolution <= 1e4:
            raise InputError(f"a map's resolution is 0.0001 to 10000 m, not {self.resolution}")
        if not all(map(math.isfinite, (*self.origin, self.yaw))):
            raise InputError(f"a map's origin must be finite, not {(*self.origin, self.yaw)}")

    @property
    def frame(self) -> Raster:
        """Converts coordinates: cell [i, j] covers its rows i to i + 1 and columns j to j + 1."""
        return Raster(np.zeros((2, 2), np.float32), self.origin, self.resolution, self.yaw)

    @cached_property
    def occupied(self) -> NDArray[np.bool_]:
        """The cells that are obstacles, in a map of probabilities or in a costmap."""
        likely, certain = self.values >= LIKELY_OCCUPIED, self.values >= OCCUPIED
        if not certain.any() or np.array_equal(likely, certain):
            return likely
        return certain | (likely & ~_inflation(self.values))

    def blocked(self, unknown_is_free: bool = False) -> NDArray[np.bool_]:
        return self.occupied if unknown_is_free else self.occupied | (self.values < 0)

    def cells_at(
        self, x: ArrayLike, y: ArrayLike
    ) -> tuple[NDArray[np.bool_], tuple[NDArray[np.intp], NDArray[np.intp]]]:
        """Which points lie on the grid, and the rows and columns of those that do."""
        rows, columns = self.values.shape
        u, v = map(np.asarray, self.frame.indices(x, y))
        inside = np.asarray((u >= 0) & (u < columns) & (v >= 0) & (v < rows))
        return inside, (v[inside].astype(np.intp), u[inside].astype(np.intp))

    def is_known_free(self, x: ArrayLike, y: ArrayLike) -> NDArray[np.bool_]:
        inside, cells = self.cells_at(x, y)
        is_free = np.zeros_like(inside)
        is_free[inside] = (self.values[cells] >= 0) & ~self.occupied[cells]
        return is_free

    def distances(self, unknown_is_free: bool = False) -> Raster:
        """Signed metres to the nearest blocked cell's square. Beyond the edge all is unknown.

        The nodes are the cells' corners. The point of a square that is nearest to a corner is
        itself a corner, so a distance transform of the nodes is exact.
        """
        if unknown_is_free not in self._distances:
            border = 1
            if unknown_is_free:
                border = min(math.ceil(_OPEN_BORDER / self.resolution), _MAX_BORDER_CELLS)
            # The outermost ring of cells only gives the outermost nodes their four neighbours.
            blocked = np.pad(
                self.blocked(unknown_is_free), border + 1, constant_values=not unknown_is_free
            )
            values = _distance_to_cells(blocked, self.resolution)
            values -= _distance_to_cells(~blocked, self.resolution)
            x, y = self.frame.points(-border, -border)
            raster = Raster(values, (float(x), float(y)), self.resolution, self.yaw)
            self._distances[unknown_is_free] = raster
        return self._distances[unknown_is_free]


def _inflation(values: NDArray[np.int8]) -> NDArray[np.bool_]:
    """The cells whose high value may be a costmap's halo around an obstacle.

    A costmap's values depend only on the distance to the nearest obstacle, so the cells beside
    obstacles share one value, and the halo is equally wide all round. A SLAM map's do not.
    """
    from scipy.ndimage import distance_transform_cdt

    rings = distance_transform_cdt(values < OCCUPIED, "taxicab")
    known = values >= 0
    beside = np.bincount(values[known & (rings == 1)], minlength=OCCUPIED)
    if beside[_INFLATED:].max() <= _NEARLY_ALL * beside.sum():
        return np.zeros(values.shape, bool)
    cells = np.bincount(rings[known])
    high = np.bincount(rings[values >= LIKELY_OCCUPIED], minlength=len(cells))
    width = np.append(high < _NEARLY_ALL * cells, True).argmax()
    # Counted along rows and columns, a halo's corners are up to twice as far as its sides.
    return np.asarray(rings <= 2 * width)


def _distance_to_cells(cells: NDArray[np.bool_], size: float) -> NDArray[np.float32]:
    """Metres from each inner corner of the cells to the nearest cell that is set."""
    from scipy.ndimage import distance_transform_edt

    touching = cells[:-1, :-1] | cells[:-1, 1:] | cells[1:, :-1] | cells[1:, 1:]
    if not touching.any():
        return np.full(touching.shape, NO_OBSTACLE, np.float32)
    # SciPy's own last step, from indices to distances, takes five times the memory.
    rows, columns = distance_transform_edt(~touching, return_distances=False, return_indices=True)
    rows -= np.arange(touching.shape[0], dtype=np.int32)[:, None]
    columns -= np.arange(touching.shape[1], dtype=np.int32)
    distances: NDArray[np.float32] = np.hypot(rows, columns, dtype=np.float32)
    distances *= size
    return distances
