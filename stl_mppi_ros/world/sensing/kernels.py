"""The compiled loop that cleans a scan's beams. It does not hold the GIL."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import NDArray

from stl_mppi_ros.numerics.arrays import Floats
from stl_mppi_ros.numerics.jit import exact_kernel, inner_kernel

_NEIGHBOURS = 2
"""Beams on each side that may agree with a return, so that one dropout does not isolate it."""
_SLOPE = 3.0
"""Returns agree if their ranges differ by this many times their spacing, plus `_AGREEMENT`."""
_AGREEMENT = 0.02
_THIN = 0.02
"""The thickness in metres of a pole that has to be seen in time."""
_CERTAIN = 3
_SMOOTHED_WIDTH, _SMOOTHED_BEAMS = 0.03, 8
"""Noisy ranges are averaged over this many metres to each side, and at most this many beams."""
_NEAR = 0.015
"""Where beams are closer than this many metres, such a pole has already been hit several times."""
_MAX_PATIENCE = 6
"""Scans for which a lone return waits for another, where beams are far enough apart to miss it."""


@exact_kernel
def sift(
    beams: tuple[Floats, Floats, Floats, Floats],
    own: NDArray[np.bool_],
    increments: tuple[float, float],
    noise: float,
    waiting: Floats,
    found: tuple[Floats, Floats, Floats],
    bins: NDArray[np.intp],
    has_returned: NDArray[np.bool_],
) -> tuple[Floats, int, int]:
    """Drops the robot's `own` returns and strays, and smooths and places the others.

    Returns the returns that now wait for another scan, and how many beams are left with a return
    and how many were dropped.

    Args:
        beams: their origins, directions, free lengths and ranges.
        increments: the angle between two beams on the sensor, and in the mission frame.
        found: the free lengths, ranges and hits to write.
        bins: for each beam, its place in `has_returned`, which is set if it is left with a return.
    """
    origins, directions, read_free, read_ranges = beams
    free, ranges, hits = found
    count = len(own)
    padded = np.full(count + 2 * _SMOOTHED_BEAMS, np.nan)
    for beam in range(count):
        ranges[beam] = np.nan if own[beam] else read_ranges[beam]
    support, is_stray = np.zeros(count, np.int64), np.zeros(count, np.bool_)
    _count_support(ranges, increments[0], noise, padded, support)
    lengths = np.empty(count)
    for beam in range(count):
        here = ranges[beam]
        hits[beam, 0] = origins[beam, 0] + here * directions[beam, 0]
        hits[beam, 1] = origins[beam, 1] + here * directions[beam, 1]
        lengths[beam] = 0.0 if own[beam] else read_free[beam] if math.isnan(here) else here
        # A beam that grazes a post reports a range between it and what lies behind.
        if support[beam] == 1 and (own[beam - 1] or own[beam + 1 - count]):
            support[beam], is_stray[beam] = 0, True

    kept, is_renewed = np.empty((len(waiting) + count, 4)), np.zeros(len(waiting), np.bool_)
    seen = support, ranges, hits, directions
    waits = _confirm(seen, increments[1], noise, waiting, is_renewed, is_stray, kept)
    returned = dropped = 0
    for beam in range(count):
        free[beam] = lengths[beam]
        if is_stray[beam]:
            left = min(abs(beam - 1), count - 1)
            right = beam + 1 if beam + 1 < count else max(count - 2, 0)
            free[beam] = min(lengths[beam], max(lengths[left], lengths[right]))
            ranges[beam] = hits[beam, 0] = hits[beam, 1] = np.nan
        returned += not math.isnan(ranges[beam])
        has_returned[bins[beam]] |= not math.isnan(ranges[beam])
        dropped += own[beam] or is_stray[beam]
    return kept[:waits], returned, dropped


@inner_kernel
def _count_support(
    ranges: Floats, increment: float, noise: float, padded: Floats, support: NDArray[np.int64]
) -> None:
    """Counts, for each return, how many beams show its surface, and takes noise off its range."""
    beams = len(ranges)
    is_closed = increment * (beams + 0.5) > math.tau
    for index in range(-_SMOOTHED_BEAMS, beams + _SMOOTHED_BEAMS):
        if 0 <= index < beams:
            padded[index + _SMOOTHED_BEAMS] = ranges[index]
        elif is_closed:
            padded[index + _SMOOTHED_BEAMS] = ranges[index % beams]
    for beam in range(beams):
        here, at = ranges[beam], beam + _SMOOTHED_BEAMS
        if math.isnan(here):
            continue
        spacing, slack = here * increment, _AGREEMENT + 4 * noise
        for away in range(-_NEIGHBOURS, _NEIGHBOURS + 1):
            support[beam] += abs(padded[at + away] - here) <= slack + _SLOPE * abs(away) * spacing
        # Along a wall seen at a grazing angle ranges differ widely, but their inverses are linear.
        left, right = padded[at - 1], padded[at + 1]
        if abs(2 * left * right / (left + right) - here) <= slack:
            support[beam] = max(support[beam], _CERTAIN)
        # A slope cannot explain a return that stands out in front of both its neighbours.
        if left - here > slack + spacing and right - here > slack + spacing:
            support[beam] = 1
        if noise > 0:
            total, count = here, 1
            for away in range(1, min(int(_SMOOTHED_WIDTH / spacing), _SMOOTHED_BEAMS) + 1):
                # Only in pairs, so that a slanted surface stays where it is.
                left, right = padded[at - away], padded[at + away]
                reach = slack + _SLOPE * away * spacing
                if abs(left - here) <= reach and abs(right - here) <= reach:
                    total, count = total + left + right, count + 2
            ranges[beam] = total / count


@inner_kernel
def _confirm(
    seen: tuple[NDArray[np.int64], Floats, Floats, Floats],
    increment: float,
    noise: float,
    waiting: Floats,
    is_renewed: NDArray[np.bool_],
    is_stray: NDArray[np.bool_],
    kept: Floats,
) -> int:
    """Marks the strays so far. Writes the returns that now wait to `kept`, and counts them.

    Rows of `waiting` are x, y, the beams that have shown it, and the scans that it may still wait.
    """
    support, ranges, hits, directions = seen
    count = 0
    for beam in range(len(ranges)):
        if not 0 < support[beam] < _CERTAIN:
            continue
        spacing, earlier = ranges[beam] * increment, 0.0
        for other in range(len(waiting)):
            dx, dy = waiting[other, 0] - hits[beam, 0], waiting[other, 1] - hits[beam, 1]
            along = dx * directions[beam, 0] + dy * directions[beam, 1]
            across = dx * directions[beam, 1] - dy * directions[beam, 0]
            if abs(along) <= _THIN + 4 * noise and abs(across) <= _THIN + spacing / 2:
                earlier, is_renewed[other] = max(earlier, waiting[other, 2]), True
        shown = support[beam] + earlier
        # Two beams of one scan are too often a pair of strays.
        is_stray[beam] = earlier == 0 or (shown < _CERTAIN and spacing < _NEAR)
        kept[count, 0], kept[count, 1], kept[count, 2] = hits[beam, 0], hits[beam, 1], shown
        kept[count, 3] = min(math.ceil((spacing / _THIN) ** 2), _MAX_PATIENCE)
        count += 1
    for other in range(len(waiting)):
        if not is_renewed[other] and waiting[other, 3] > 1:
            for column in range(4):
                kept[count, column] = waiting[other, column] - (column == 3)
            count += 1
    return count
