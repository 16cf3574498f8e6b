"""Cuts a sweep into convex clusters, and finds the centre of the disc behind one."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import NDArray

from stl_mppi_ros.numerics.jit import inner_kernel, kernel, pinned
from stl_mppi_ros.world.tracking.records import CLUSTER, NOBODY, Record, Records

MAX_WIDTH = 1.6
"""A wider surface is taken for a wall."""

_GAP, _GAP_BEAMS, _GAP_SIGMAS = 0.1, 2.0, 3.0
"""Returns belong together within these metres, plus beam spacings, plus deviations of the noise."""
_NOTCH, _NOTCH_SIGMAS = 0.035, 2.0
"""A dent this deep parts two bodies."""
_DROPOUTS = 2
"""Failed beams in a row that do not part a cluster."""
_SAME_DEPTH = 0.04
_FIT_STDDEV = 0.02


@inner_kernel
def increment_of(beams: Records) -> float:
    return float(beams[1].angle - beams[0].angle)


@inner_kernel
def is_full_turn(beams: Records) -> bool:
    return (len(beams) + 0.5) * increment_of(beams) > math.tau


@inner_kernel
def wrapped(index: int, beams: Records) -> int:
    """`index % len(beams)`, without a division for all but the few that count on past the ends."""
    return index if 0 <= index < len(beams) else index % len(beams)


@inner_kernel
def length(x: float, y: float) -> float:
    """Several times faster than `math.hypot`."""
    return math.sqrt(x * x + y * y)


@pinned
@kernel
def find_clusters(beams: Records, noise: float) -> Records:
    """The clusters of the returns that the map does not explain. Sets each beam's `cluster`."""
    count = len(beams)
    # The returns in order, from a beam at which no cluster is cut in two.
    start = 0
    if is_full_turn(beams):
        while start < count and _are_joined(beams, start + count - 1, start + count, noise):
            start += 1
    returns, ends = np.empty(count, np.int64), np.zeros(count, np.bool_)
    found = 0
    for index in range(start, start + count):
        beam = beams[wrapped(index, beams)]
        beam.cluster = beam.owner = NOBODY
        if _is_unexplained(beam):
            if found:
                ends[found - 1] = not _are_joined(beams, returns[found - 1], index, noise)
            returns[found], ends[found] = index, True
            found += 1

    pending = np.empty((count + 1, 2), np.int64)
    first = 0
    for last in range(found):
        if ends[last]:
            pending[0, 0], pending[0, 1] = first, last
            _cut_at_notches(beams, returns, ends, pending, _NOTCH + _NOTCH_SIGMAS * noise)
            first = last + 1

    clusters = np.empty(found, CLUSTER)
    made = first = 0
    for last in range(found):
        if ends[last]:
            if _describe(clusters[made], beams, returns[first : last + 1]):
                for index in returns[first : last + 1]:
                    beams[wrapped(index, beams)].cluster = made
                made += 1
            first = last + 1
    return clusters[:made]


@inner_kernel
def _is_unexplained(beam: Record) -> bool:
    return not (math.isnan(beam.x) or beam.is_mapped)


@inner_kernel
def _are_joined(beams: Records, before: int, after: int, noise: float) -> bool:
    a, b = beams[wrapped(before, beams)], beams[wrapped(after, beams)]
    if after - before > _DROPOUTS + 1 or not (_is_unexplained(a) and _is_unexplained(b)):
        return False
    for between in range(before + 1, after):
        if beams[wrapped(between, beams)].free > 0:
            return False
    spacing = min(a.free, b.free) * increment_of(beams)
    return length(a.x - b.x, a.y - b.y) <= _GAP + _GAP_BEAMS * spacing + _GAP_SIGMAS * noise


@inner_kernel
def _cut_at_notches(
    beams: Records,
    returns: NDArray[np.int64],
    ends: NDArray[np.bool_],
    pending: NDArray[np.int64],
    depth: float,
) -> None:
    """Finds the corners of the run `pending[0]` (Douglas and Peucker), and cuts the hollow ones."""
    waiting = 1
    while waiting:
        waiting -= 1
        first, last = pending[waiting, 0], pending[waiting, 1]
        a, b = beams[wrapped(returns[first], beams)], beams[wrapped(returns[last], beams)]
        dx, dy = b.x - a.x, b.y - a.y
        behind = ahead = depth * length(dx, dy)
        notch = bulge = NOBODY
        for index in range(first + 1, last):
            beam = beams[wrapped(returns[index], beams)]
            # Beams run anticlockwise, so the sensor is to the left of the chord.
            offset = (beam.x - a.x) * dy - (beam.y - a.y) * dx
            if offset > behind:
                behind, notch = offset, index
            elif -offset > ahead:
                ahead, bulge = -offset, index
        corner = bulge if notch == NOBODY else notch
        if corner != NOBODY:
            ends[corner] = notch != NOBODY
            pending[waiting, 0], pending[waiting, 1] = first, corner
            pending[waiting + 1, 0], pending[waiting + 1, 1] = corner + (notch != NOBODY), last
            waiting += 2


@inner_kernel
def _describe(cluster: Record, beams: Records, returns: NDArray[np.int64]) -> bool:
    """Fills in a cluster, and says whether it is small enough to be a mover."""
    count, first, last = len(beams), returns[0], returns[-1]
    a, b = beams[first % count], beams[last % count]
    half_angle = (last - first + 1) * increment_of(beams) / 2
    if length(a.x - b.x, a.y - b.y) > MAX_WIDTH or half_angle > 1.2:
        return False
    x = y = 0.0
    nearest = math.inf
    for index in returns:
        beam = beams[wrapped(index, beams)]
        x, y, nearest = x + beam.x, y + beam.y, min(nearest, beam.free)
    cluster.first, cluster.last, cluster.target = first, last, NOBODY
    cluster.x, cluster.y, cluster.nearest = x / len(returns), y / len(returns), nearest
    cluster.spacing = nearest * increment_of(beams)
    # The disc that fills this angle, but no more than a flat face would need.
    sine = math.sin(half_angle)
    chord = length(a.x - b.x, a.y - b.y) + cluster.spacing
    cluster.half_width = min(nearest * sine / (1 - sine), 0.6 * chord)
    is_open = not is_full_turn(beams)
    before, after = beams[(first + count - 1) % count], beams[(last + 1) % count]
    cluster.hides_first = (is_open and first == 0) or before.free < a.free + _SAME_DEPTH
    cluster.hides_last = (is_open and last == count - 1) or after.free < b.free + _SAME_DEPTH
    return True


@inner_kernel
def locate(cluster: Record, beams: Records, radius: float) -> tuple[float, float, float]:
    """The centre of a disc of this radius that shows as the cluster, and its variance.

    The mean of the returns would slide as the view turns or a shadow passes. A visible edge does
    not, so the bearing comes from the edges, and the range from all returns.
    """
    count, increment = len(beams), increment_of(beams)
    unseen = radius - cluster.half_width
    radius = max(radius, cluster.half_width)
    bearing = beams[cluster.first % count].angle + (cluster.last - cluster.first) * increment / 2
    doubt = abs(unseen) / 2
    if cluster.hides_first != cluster.hides_last and unseen > 0:
        half_angle = (cluster.last - cluster.first + 1) * increment / 2
        shift = max(math.asin(radius / (cluster.nearest + radius)) - half_angle, 0.0)
        bearing += shift if cluster.hides_last else -shift
        doubt = unseen / 4
    cos, sin = math.cos(bearing), math.sin(bearing)
    middle = beams[(cluster.first + cluster.last) // 2 % count]
    total = weights = 0.0
    for index in range(cluster.first, cluster.last + 1):
        beam = beams[wrapped(index, beams)]
        if _is_unexplained(beam):
            dx, dy = beam.x - middle.origin_x, beam.y - middle.origin_y
            depth = math.sqrt(max(radius**2 - (dy * cos - dx * sin) ** 2, 0.0))
            # Near the edge the depth is sensitive to the bearing.
            weight = depth + radius / 10
            total, weights = total + weight * (dx * cos + dy * sin + depth), weights + weight
    distance = total / max(weights, 1e-12)
    variance = _FIT_STDDEV**2 + (cluster.spacing / 4) ** 2 + doubt**2
    return middle.origin_x + distance * cos, middle.origin_y + distance * sin, variance
