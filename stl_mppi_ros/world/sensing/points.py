"""The places where beams have ended on something that stands still."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from stl_mppi_ros.numerics.arrays import Floats
from stl_mppi_ros.world.sensing.sweep import Sweep

MAX_POINTS = 200_000
"""About 3 km of wall. Past it the farthest tenth of the points is forgotten."""


class SensedPoints:
    """The points of one layer. It belongs to the thread of its `ObstacleMap`.

    Returns are kept as points, not cells, so a narrow gap keeps its width. `points` is [n, 2], and
    is replaced, never changed. Each method returns the points that it added or removed.
    """

    def __init__(self) -> None:
        self.points: Floats = np.empty((0, 2))
        self._lives = np.empty(0, np.int8)
        self._last_hit: Floats = np.empty(0)
        self._hidden_within: Floats = np.empty(0)

    def add(self, sweep: Sweep) -> Floats:
        """Adds a point where each beam ends, and clears earlier points that beams pass through."""
        from stl_mppi_ros.world.sensing import kernels

        if sweep.noise:
            self.points = self.points.copy()
        hit_by, is_new = kernels.weigh_points(
            self.points,
            self._lives,
            self._hidden_within,
            sweep.origins,
            sweep.angles,
            sweep.directions,
            sweep.increment,
            sweep.free,
            sweep.faded,
            sweep.ranges,
            sweep.noise,
        )
        (hit,) = (hit_by >= 0).nonzero()
        self._last_hit[hit] = sweep.time
        self._hidden_within[hit] = np.minimum(
            self._hidden_within[hit], sweep.hidden_within[hit_by[hit]]
        )
        cleared, added = self._remove(self._lives <= 0), sweep.hits.compress(is_new, axis=0)
        if count := len(added):
            self.points = np.concatenate((self.points, added))
            self._lives = np.concatenate((self._lives, np.full(count, kernels.LIVES, np.int8)))
            self._last_hit = np.concatenate((self._last_hit, np.full(count, sweep.time)))
            self._hidden_within = np.concatenate((self._hidden_within, sweep.hidden_within[is_new]))
        if len(self.points) > MAX_POINTS:
            squared = ((self.points - sweep.position) ** 2).sum(axis=1)
            self._remove(squared > np.quantile(squared, 0.9))
        return np.concatenate((cleared, added))

    def forget(self, covers: Callable[[Floats], NDArray[np.bool_]]) -> Floats:
        """Removes the points for which `covers`, given them all, is true."""
        return self._remove(covers(self.points))

    def age(
        self,
        last_hit_before: float,
        centre: tuple[float, float],
        spared: float,
        among: Callable[[Floats], NDArray[np.bool_]] | None = None,
    ) -> Floats:
        """Removes the points that no beam has hit since, but for those near `centre`."""
        is_old = self._last_hit < last_hit_before
        if is_old.any():
            is_old &= np.hypot(*(self.points - centre).T) > spared
        if among and is_old.any():
            is_old &= among(self.points)
        return self._remove(is_old)

    def _remove(self, is_gone: NDArray[np.bool_]) -> Floats:
        if not np.count_nonzero(is_gone):
            return self.points[:0]
        gone, kept = self.points.compress(is_gone, axis=0), ~is_gone
        self.points, self._lives = self.points.compress(kept, axis=0), self._lives[kept]
        self._last_hit, self._hidden_within = self._last_hit[kept], self._hidden_within[kept]
        return gone
