"""The compiled loops over beams and sensed points. None of them holds the GIL."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import NDArray

from stl_mppi_ros.numerics.arrays import Floats
from stl_mppi_ros.numerics.jit import exact_kernel, helper
from stl_mppi_ros.world.scan_kernels import MERGE_RADIUS, angle_from

LIVES = 90
"""Each scan that sees past a point takes 1 to `_PROOF` of its lives; a hit restores them all."""

_PROOF = 30
"""The lives that a beam takes from a point that it passes straight through."""
_HINT = 3
"""The lives that a point loses when the beams that should hit it return nothing."""
_THROUGH_POINT = 0.002
"""A beam this close to a point passes through it."""
_PAST_POINT = 0.04
_PAST_POINT_SHARE = 0.01
"""A beam sees past a point if it ends this much, plus this share of the range, behind it."""
_LEAVING_SIGHT = 0.1
"""Metres from the blind zone within which no return may mean that a thing has come closer."""
_GAIN = 0.25
"""The share of the way to a noisy hit that a point moves."""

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
def count_support(
    ranges: Floats, increment: float, noise: float
) -> tuple[NDArray[np.int64], Floats]:
    """For each return, how many beams show its surface; and its range with less noise."""
    beams = len(ranges)
    is_closed = increment * (beams + 0.5) > math.tau
    padded = np.full(beams + 2 * _SMOOTHED_BEAMS, np.nan)
    for index in range(-_SMOOTHED_BEAMS, beams + _SMOOTHED_BEAMS):
        if 0 <= index < beams:
            padded[index + _SMOOTHED_BEAMS] = ranges[index]
        elif is_closed:
            padded[index + _SMOOTHED_BEAMS] = ranges[index % beams]
    support, smooth = np.zeros(beams, np.int64), ranges.copy()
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
            smooth[beam] = total / count
    return support, smooth


@exact_kernel
def confirm(
    support: NDArray[np.int64],
    ranges: Floats,
    hits: Floats,
    directions: Floats,
    increment: float,
    noise: float,
    waiting: Floats,
) -> tuple[NDArray[np.bool_], Floats]:
    """Which returns are strays so far, and the returns that now wait for another scan.

    Rows of `waiting` are x, y, the beams that have shown it, and the scans that it may still wait.
    """
    is_stray = np.zeros(len(ranges), np.bool_)
    kept, count = np.empty((len(waiting) + len(ranges), 4)), 0
    is_renewed = np.zeros(len(waiting), np.bool_)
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
    return is_stray, kept[:count].copy()


@helper
def _beam_at(x: float, y: float, origins: Floats, angles: Floats, increment: float) -> float:
    """The fractional index of the beam through a point, from a sensor that may be moving."""
    last = len(angles) - 1
    blind = math.tau - last * increment
    lead = 0.0 if blind < 1.5 * increment else blind / 2
    is_still = origins[0, 0] == origins[last, 0] and origins[0, 1] == origins[last, 1]
    is_even = abs(angles[1 if last else 0] - angles[0] - increment) < 1e-9
    beam, position = last // 2, 0.0
    for _ in range(1 if is_still and is_even else 3):
        turn = angle_from(angles[0] - lead, x - origins[beam, 0], y - origins[beam, 1]) - lead
        position = beam + (turn - (angles[beam] - angles[0])) * (1 / increment)
        beam = min(max(int(position), 0), last)
    return position


@exact_kernel
def weigh_points(
    points: Floats,
    lives: NDArray[np.int8],
    hidden_within: Floats,
    origins: Floats,
    angles: Floats,
    directions: Floats,
    increment: float,
    free: Floats,
    faded: Floats,
    ranges: Floats,
    noise: float,
) -> tuple[NDArray[np.int64], NDArray[np.bool_]]:
    """Renews the points that a sweep hits, and takes lives from those that it sees past.

    With `noise`, a point moves towards its hit, so that a surface stays thin. Returns the beam
    that hit each point, or -1, and the beams whose hits are new.
    """
    beams = len(free)
    is_new, hit_by = np.empty(beams, np.bool_), np.full(len(points), -1)
    farthest = 0.0
    for beam in range(beams):
        is_new[beam] = not math.isnan(ranges[beam])
        farthest = max(farthest, free[beam], faded[beam])
    travel = math.hypot(origins[-1, 0] - origins[0, 0], origins[-1, 1] - origins[0, 1])
    farthest += MERGE_RADIUS + 2 * noise + travel
    is_closed = increment * (beams + 0.5) > math.tau

    for point in range(len(points)):
        x, y = points[point, 0], points[point, 1]
        if (x - origins[0, 0]) ** 2 + (y - origins[0, 1]) ** 2 > farthest**2:
            continue
        position = _beam_at(x, y, origins, angles, increment)
        before = math.floor(position)
        nearest = min(max(before, 0), beams - 1)
        distance = math.sqrt((x - origins[nearest, 0]) ** 2 + (y - origins[nearest, 1]) ** 2)
        spacing = max(distance * increment, 1e-9)
        spread = min(int(MERGE_RADIUS / spacing) + 1, beams)
        total, count = 0.0, 0
        for index in range(before - spread + 1, before + spread + 1):
            beam = np.uint64(index if 0 <= index < beams else index % beams)
            dx, dy = x - origins[beam, 0], y - origins[beam, 1]
            beyond = ranges[beam] - (dx * directions[beam, 0] + dy * directions[beam, 1])
            across = dx * directions[beam, 1] - dy * directions[beam, 0]
            gate = MERGE_RADIUS + (3 if beyond > 0 else 2) * noise
            if abs(beyond) <= gate and (beyond / gate) ** 2 + (across / MERGE_RADIUS) ** 2 <= 1:
                hit_by[point], is_new[beam] = beam, False
                total, count = total + beyond, count + 1
        if count:
            lives[point] = LIVES
            if noise > 0:
                points[point, 0] += _GAIN * total / count * directions[hit_by[point], 0]
                points[point, 1] += _GAIN * total / count * directions[hit_by[point], 1]
            continue
        is_in_view = is_closed or -0.5 < position < beams - 0.5
        if not is_in_view or distance < hidden_within[point] - MERGE_RADIUS:
            continue
        # The beams on both sides must end behind the point: one alone may graze a wall.
        left, right = max(before, 0), min(before + 1, beams - 1)
        if is_closed and right - left != 1:
            left, right = before % beams, (before + 1) % beams
        behind = distance * (1 + _PAST_POINT_SHARE) + _PAST_POINT
        if min(free[left], free[right]) > behind:
            # Two beams far apart may straddle a pole, so they prove little.
            miss = min(position - before, before + 1 - position) * spacing
            weight = 1.0 if miss <= _THROUGH_POINT else min(MERGE_RADIUS / spacing, 1.0) ** 2
            lives[point] = max(lives[point] - math.ceil(_PROOF * weight), 0)
        elif (
            min(max(free[left], faded[left]), max(free[right], faded[right])) > behind
            and distance > hidden_within[point] + _LEAVING_SIGHT
        ):
            lives[point] = max(lives[point] - _HINT, 0)

    # Close to the sensor many beams land on one spot.
    last = -1
    for beam in range(beams):
        if is_new[beam]:
            apart = math.hypot(
                ranges[beam] - ranges[last], (beam - last) * increment * ranges[beam]
            )
            if last >= 0 and apart <= MERGE_RADIUS:
                is_new[beam] = False
            else:
                last = beam
    return hit_by, is_new
