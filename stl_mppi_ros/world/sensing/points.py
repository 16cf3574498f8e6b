"""The places where beams have ended on something that stands still."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from stl_mppi_ros.numerics.arrays import Floats
from stl_mppi_ros.world.sensing.point_kernels import LAST_HIT, LEFT, weigh_points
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
        self._notes: Floats = np.empty((0, 3))
        """Rows of a point's lives, the time of its last hit, and the range that would hide it."""

    def add(self, sweep: Sweep) -> Floats:
        """Adds a point where each beam ends, and clears earlier points that beams pass through."""
        if sweep.noise:
            self.points = self.points.copy()
        new = np.empty((len(sweep.free), 2)), np.empty((len(sweep.free), 3))
        count, is_any_gone = weigh_points(
            self.points,
            self._notes,
            sweep.origins,
            sweep.angles,
            sweep.directions,
            sweep.increment,
            sweep.free,
            sweep.faded,
            sweep.ranges,
            sweep.hits,
            sweep.hidden_within,
            sweep.noise,
            float(sweep.time),
            new,
        )
        changed = added = new[0][:count]
        if is_any_gone:
            changed = np.concatenate((self._remove(self._notes[:, LEFT] <= 0), added))
        if count:
            self.points = np.concatenate((self.points, added))
            self._notes = np.concatenate((self._notes, new[1][:count]))
        if len(self.points) > MAX_POINTS:
            squared = ((self.points - sweep.position) ** 2).sum(axis=1)
            self._remove(squared > np.quantile(squared, 0.9))
        return changed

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
        is_old = self._notes[:, LAST_HIT] < last_hit_before
        if is_old.any():
            is_old &= np.hypot(*(self.points - centre).T) > spared
        if among and is_old.any():
            is_old &= among(self.points)
        return self._remove(is_old)

    def _remove(self, is_gone: NDArray[np.bool_]) -> Floats:
        if not np.count_nonzero(is_gone):
            return self.points[:0]
        gone, kept = self.points.compress(is_gone, axis=0), ~is_gone
        self.points = self.points.compress(kept, axis=0)
        self._notes = self._notes.compress(kept, axis=0)
        return gone
