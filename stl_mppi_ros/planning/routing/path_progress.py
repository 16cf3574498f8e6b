"""How far along a path the robot is, and which piece of it to follow next."""

from __future__ import annotations

import numpy as np

from stl_mppi_ros.numerics.arrays import Floats

_STEP = 0.05
"""Metres between the points of a path. The lengths below count these points."""
_LONGEST_PIECE = 160
_SHORTEST_PIECE = 12
_RENEWED_WITHIN = 64
_WORTH_A_NEW_FIELD = 6
_REACHED_WITHIN = 5
_DIRECTNESS = 0.6
"""The least straight distance for a metre of path within one piece. A right angle has 0.71."""


class PathProgress:
    """Hands out a path in pieces that never double back, so that no shortcut pays within one."""

    def __init__(self, corners: Floats) -> None:
        self._points = _evenly_spaced(corners)
        self._points.flags.writeable = False  # Pieces are views, and go to another thread.
        self._at: int | None = None
        self.piece_end = 0

    def piece(self, x: float, y: float) -> Floats:
        """From the robot's place on the path to `piece_end`. Neither ever moves back."""
        points, first = self._points, self._at or 0
        ahead = points if self._at is None else points[first : self.piece_end + 1]
        distances = np.hypot(*(ahead - (x, y)).T)
        # Of points about as near, take the earliest: a closed loop starts where it ends.
        at = first + int(np.argmax(distances <= distances.min() + _STEP / 2))
        left = self.piece_end - at
        if 0 < left <= 2 * _SHORTEST_PIECE and distances[-1] <= _REACHED_WITHIN * _STEP:
            # Where a path retraces itself, the way out would stay the nearest part for ever.
            at = max(at, self.piece_end - _REACHED_WITHIN)
        if at != self._at and left <= _RENEWED_WITHIN:
            end = at + _direct_length(points[at : at + _LONGEST_PIECE]) - 1
            if end >= min(self.piece_end + _WORTH_A_NEW_FIELD, len(points) - 1):
                self.piece_end = end
        self._at = at
        return points[at : self.piece_end + 1]


def _direct_length(points: Floats) -> int:
    """How many of the points come before the first that doubles back towards an earlier one."""
    indices = np.arange(0, len(points), 3)
    x, y = points[indices].T
    apart = indices[:, None] - indices
    near = np.hypot(x[:, None] - x, y[:, None] - y) < _DIRECTNESS * _STEP * apart
    doubling = indices[(near & (apart >= _SHORTEST_PIECE)).any(axis=1)]
    return int(doubling[0]) if doubling.size else len(points)


def _evenly_spaced(corners: Floats) -> Floats:
    along = np.concatenate([[0.0], np.hypot(*np.diff(corners, axis=0).T).cumsum()])
    stations = np.linspace(0, along[-1], min(2 + round(along[-1] / _STEP), 1_000_000))
    return np.column_stack([np.interp(stations, along, corners[:, axis]) for axis in range(2)])
