"""Joins the tracks of two sources, so that what both see counts once."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from stl_mppi_ros.world.agents import Track

_SLACK = 0.15
"""Two tracks are one thing if either centre is within this many metres of the other's disc."""
SPILL = 0.03
"""Returns may lie this many metres outside their track's disc, since ranges are noisy."""


def merge(told: Sequence[Track], seen: Sequence[Track]) -> tuple[Track, ...]:
    """All of `told`, and those of `seen` that are none of them.

    Of a pair, the told track is kept, since its source knows more, such as who it is. It grows to
    hold the other's disc, whose returns nothing else protects.
    """
    if not told or not seen:
        return (*told, *seen)
    a, b = (np.array([(one.x, one.y, one.radius) for one in group]) for group in (told, seen))
    apart = np.hypot(a[:, :1] - b[:, 0], a[:, 1:2] - b[:, 1])
    rows, columns = np.nonzero(apart < np.maximum(a[:, 2:], b[:, 2]) + _SLACK)
    merged, paired, absorbed = list(told), set(), set()
    for distance, row, column in sorted(zip(apart[rows, columns], rows, columns, strict=True)):
        one, other = merged[row], seen[int(column)]
        needed = float(distance) + other.radius - SPILL
        # A second track is another person, unless it lies within the disc anyway.
        if column in absorbed or (row in paired and needed > one.radius):
            continue
        merged[row] = replace(one, radius=max(one.radius, needed))
        paired.add(row)
        absorbed.add(column)
    return (*merged, *(one for index, one in enumerate(seen) if index not in absorbed))
