"""Tells the points of what may be a person who stands from those of walls."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from stl_mppi_ros.numerics.arrays import Floats

_CELL = 0.06
"""Metres. Points in cells that touch are one thing, so a person is apart from a door's frame."""
_WIDEST = 0.7
_REACH = 15.0
"""Metres. It bounds the work."""


def is_on_small_thing(points: Floats, centre: tuple[float, float]) -> NDArray[np.bool_]:
    """Which points [n, 2] near `centre` make up things no wider than a person.

    A point by itself does not count: a far wall is a row of them.
    """
    is_small = np.abs(points - centre).max(axis=1) < _REACH
    if not is_small.any():
        return is_small
    near = points[is_small]
    cells = ((near - near.min(axis=0)) / _CELL).astype(int)
    occupied = np.zeros(cells.max(axis=0) + 1, bool)
    occupied[tuple(cells.T)] = True
    labels, _ = ndimage.label(occupied, np.ones((3, 3)))
    things = labels[tuple(cells.T)] - 1
    widths = [max(side.stop - side.start for side in box) for box in ndimage.find_objects(labels)]
    is_small[is_small] = ((_CELL * np.array(widths) <= _WIDEST) & (np.bincount(things) > 1))[things]
    return is_small
