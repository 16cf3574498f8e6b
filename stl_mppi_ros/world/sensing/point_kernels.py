"""The compiled loop that weighs sensed points against a sweep. It does not hold the GIL."""

from __future__ import annotations

import math

import numpy as np

from stl_mppi_ros.numerics.arrays import Floats
from stl_mppi_ros.numerics.jit import exact_kernel, helper
from stl_mppi_ros.world.scan_kernels import MERGE_RADIUS, angle_from

LIVES = 90
"""Each scan that sees past a point takes 1 to `_PROOF` of its lives; a hit restores them all."""
LEFT, LAST_HIT, HIDDEN_WITHIN = range(3)
"""The columns of a point's notes."""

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
_REFINEMENTS = 2
"""Times that the beam through a point is sought again, from the origin of the last one found."""
_GAIN = 0.25
"""The share of the way to a noisy hit that a point moves."""


@helper
def _locate(
    points: Floats, origins: Floats, angles: Floats, increment: float, positions: Floats
) -> None:
    """Writes the fractional index of the beam through each point. The sensor may be moving."""
    last = len(angles) - 1
    blind = math.tau - last * increment
    lead = 0.0 if blind < 1.5 * increment else blind / 2
    x, y, start = origins[last // 2, 0], origins[last // 2, 1], angles[0] - lead
    for point in range(len(points)):
        turn = angle_from(start, points[point, 0] - x, points[point, 1] - y) - lead
        positions[point] = turn * (1 / increment)
    is_even = abs(angles[min(last, 1)] - angles[0] - increment) < 1e-9
    if is_even and origins[0, 0] == origins[last, 0] and origins[0, 1] == origins[last, 1]:
        return
    for _ in range(_REFINEMENTS):
        for point in range(len(points)):
            beam = min(max(int(positions[point]), 0), last)
            x, y = points[point, 0] - origins[beam, 0], points[point, 1] - origins[beam, 1]
            turn = angle_from(start, x, y) - lead
            positions[point] = beam + (turn - (angles[beam] - angles[0])) * (1 / increment)


@exact_kernel
def weigh_points(
    points: Floats,
    notes: Floats,
    origins: Floats,
    angles: Floats,
    directions: Floats,
    increment: float,
    free: Floats,
    faded: Floats,
    ranges: Floats,
    hits: Floats,
    blind_within: Floats,
    noise: float,
    time: float,
    new: tuple[Floats, Floats],
) -> tuple[int, bool]:
    """Renews the points that a sweep hits, and takes lives from those that it sees past.

    With `noise`, a point moves towards its hit, so that a surface stays thin. It writes the
    `new` points and their notes, and returns their number and whether an old one has no life left.
    """
    beams = len(free)
    lives, last_hit, hidden_within = notes[:, LEFT], notes[:, LAST_HIT], notes[:, HIDDEN_WITHIN]
    is_new, farthest, is_any_gone = np.empty(beams, np.bool_), 0.0, False
    for beam in range(beams):
        is_new[beam] = not math.isnan(ranges[beam])
        farthest = max(farthest, free[beam], faded[beam])
    travel = math.hypot(origins[-1, 0] - origins[0, 0], origins[-1, 1] - origins[0, 1])
    farthest += MERGE_RADIUS + 2 * noise + travel
    is_closed = increment * (beams + 0.5) > math.tau

    positions = np.empty(len(points))
    _locate(points, origins, angles, increment, positions)

    # Most points are out of view or hidden, and a loop without branches sorts those out sooner.
    in_sight, listed = np.empty(len(points) + 1, np.int64), 0
    for point in range(len(points)):
        first = np.uint64(min(max(int(positions[point]), 0), beams - 1))
        second = np.uint64(min(int(first) + 1, beams - 1))
        dx, dy = points[point, 0] - origins[first, 0], points[point, 1] - origins[first, 1]
        squared = dx * dx + dy * dy
        limit = max(free[first], faded[first], free[second], faded[second])
        is_between_two = squared * increment**2 > MERGE_RADIUS**2
        is_hidden = (squared > (limit + 2 * MERGE_RADIUS + 3 * noise) ** 2) & (first != second)
        is_hidden &= positions[point] >= 0
        is_aside = (abs(positions[point] - beams / 2) > beams / 2 + 1) & (not is_closed)
        in_sight[listed] = point
        listed += (squared <= farthest**2) & ~(is_between_two & (is_hidden | is_aside))

    for point in in_sight[:listed]:
        x, y, position = points[point, 0], points[point, 1], positions[point]
        before = math.floor(position)
        nearest = min(max(before, 0), beams - 1)
        distance = math.sqrt((x - origins[nearest, 0]) ** 2 + (y - origins[nearest, 1]) ** 2)
        spacing = max(distance * increment, 1e-9)
        spread = min(int(MERGE_RADIUS / spacing) + 1, beams)
        total, count, hit_by = 0.0, 0, 0
        for index in range(before - spread + 1, before + spread + 1):
            beam = index if 0 <= index < beams else index % beams
            dx, dy = x - origins[beam, 0], y - origins[beam, 1]
            beyond = ranges[beam] - (dx * directions[beam, 0] + dy * directions[beam, 1])
            across = dx * directions[beam, 1] - dy * directions[beam, 0]
            gate = MERGE_RADIUS + (3 if beyond > 0 else 2) * noise
            if (beyond * MERGE_RADIUS) ** 2 + (across * gate) ** 2 <= (gate * MERGE_RADIUS) ** 2:
                hit_by, is_new[beam] = beam, False
                total, count = total + beyond, count + 1
        if count:
            lives[point], last_hit[point] = LIVES, time
            hidden_within[point] = min(hidden_within[point], blind_within[hit_by])
            if noise > 0:
                points[point, 0] += _GAIN * total / count * directions[hit_by, 0]
                points[point, 1] += _GAIN * total / count * directions[hit_by, 1]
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
        is_any_gone |= lives[point] == 0

    # Close to the sensor many beams land on one spot.
    last, added = -1, 0
    new_points, new_notes = new
    for beam in range(beams):
        if is_new[beam]:
            along, across = ranges[beam] - ranges[last], (beam - last) * increment * ranges[beam]
            if last < 0 or along * along + across * across > MERGE_RADIUS**2:
                new_points[added, 0], new_points[added, 1] = hits[beam, 0], hits[beam, 1]
                new_notes[added, LEFT], new_notes[added, LAST_HIT] = LIVES, time
                new_notes[added, HIDDEN_WITHIN] = blind_within[beam]
                last, added = beam, added + 1
    return added, is_any_gone
