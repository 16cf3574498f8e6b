"""Fast marching and descent on a grid in space, or on one whose spacing varies.

`fast_marching.py` does the same in less time on an even grid in the plane. Here a plane is a
single layer.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from stl_mppi_ros.geometry.fast_marching import (
    BLOCKED_BAND,
    BLOCKED_SLOWNESS,
    UNREACHABLE,
)
from stl_mppi_ros.numerics.arrays import Floats, Floats32
from stl_mppi_ros.numerics.jit import exact_kernel, inner_kernel

Axes = tuple[Floats, Floats, Floats]
_STALLED_STEPS = 6
_STEP_SHARE = 0.8
"""Of a cell, in each step of a descent."""


def in_space(axes: Sequence[Floats]) -> Axes:
    return axes[0], axes[1], axes[2] if len(axes) == 3 else np.zeros(1)


def march(seeds: Floats32, slowness: Floats32, axes: Sequence[Floats]) -> Floats32:
    """As `fast_marching.march`, on the nodes at the x, y and perhaps z in `axes`."""
    cost = np.pad(np.where(np.isfinite(slowness), seeds, np.inf), 1, constant_values=np.inf)
    padded = np.pad(slowness, 1, constant_values=np.nan).reshape(-1)
    # gaps[axis, i] is the length of the edge from node i to node i + 1 of the padded grid.
    gaps = np.ones((len(axes), max(cost.shape)))
    for row, axis in zip(gaps, axes, strict=True):
        row[1 : len(axis)] = np.diff(axis)
    sizes = np.array(cost.shape[::-1])
    strides = np.append(1, sizes[:-1].cumprod())
    flat = cost.reshape(-1)
    _march(flat, flat.view(np.int32), padded, gaps, strides, sizes)
    _extend(flat, padded, gaps, strides, sizes)
    return np.minimum(cost[(slice(1, -1),) * cost.ndim], np.float32(2 * UNREACHABLE))


@exact_kernel
def _march(
    cost: Floats32,
    bits: NDArray[np.int32],
    slowness: Floats32,
    gaps: Floats,
    strides: Floats,
    sizes: Floats,
) -> None:
    count = len(strides)
    heap, size = np.empty(2 * count * cost.size + 2, np.int64), 0
    settled = np.full(cost.size, np.inf, np.float32)
    for node in range(cost.size):
        if cost[node] < np.inf:
            size = _push(heap, size, (np.int64(bits[node]) << 32) | node)
    at = np.empty(count, np.int64)
    while size:
        node = heap[0] & 0xFFFFFFFF
        stale = heap[0] >> 32 != bits[node]
        size = _pop(heap, size)
        if stale:
            continue
        settled[node] = base = cost[node]
        for axis in range(count):
            at[axis] = np.uint32(node) // np.uint32(strides[axis]) % np.uint32(sizes[axis])
        for move in range(2 * count):
            along, sign = move >> 1, 2 * (move & 1) - 1
            near = node + sign * strides[along]
            if settled[near] < np.inf or not slowness[near] < np.inf:
                continue
            # Solves sum(((v - lower neighbour) / edge)^2) = slowness^2 for v - base. Settled
            # neighbours are never above the front, so each axis that has one takes part.
            a, b, c, straight = 0.0, 0.0, -(np.float64(slowness[near]) ** 2), np.inf
            for axis in range(count):
                index = at[axis] + (sign if axis == along else 0)
                before, after = settled[near - strides[axis]], settled[near + strides[axis]]
                lower = min(before, after) - base
                if lower < np.inf:
                    edge = gaps[axis, index - 1 if before < after else index]
                    weight = 1 / (edge * edge)
                    a, b, c = a + weight, b + weight * lower, c + weight * lower * lower
                    straight = min(straight, lower + edge * slowness[near])
            square = b * b - a * c
            rise = min((b + math.sqrt(square)) / a, straight) if square >= 0 else straight
            value = np.float32(base + max(rise, 0.0))
            if value < cost[near]:
                cost[near] = value
                size = _push(heap, size, (np.int64(bits[near]) << 32) | near)


@exact_kernel
def _extend(
    cost: Floats32, slowness: Floats32, gaps: Floats, strides: Floats, sizes: Floats
) -> None:
    """Fills blocked nodes layer by layer, each above all its neighbours in the layer before."""
    queue, depth = np.empty(cost.size, np.int32), np.zeros(cost.size, np.uint8)
    at = end = 0
    for node in range(cost.size):
        if cost[node] < np.inf:
            queue[end] = node
            end += 1
    while at < end and depth[queue[at]] < BLOCKED_BAND:
        node = queue[at]
        at += 1
        for move in range(2 * len(strides)):
            axis, forward = move >> 1, move & 1
            near = node + (2 * forward - 1) * strides[axis]
            if slowness[near] != np.inf:
                continue
            if depth[near] == 0:
                queue[end], depth[near], cost[near] = near, depth[node] + 1, 0.0
                end += 1
            if depth[near] > depth[node]:
                edge = gaps[axis, node // strides[axis] % sizes[axis] - 1 + forward]
                cost[near] = max(cost[near], cost[node] + BLOCKED_SLOWNESS * edge)


@inner_kernel
def _locate(axis: Floats, at: float) -> tuple[int, float]:
    """The node before a coordinate, and the share of the way from it to the next."""
    if len(axis) == 1:
        return 0, 0.0
    index, beyond = 0, len(axis) - 1
    while beyond - index > 1:
        middle = (index + beyond) >> 1
        index, beyond = (middle, beyond) if axis[middle] < at else (index, middle)
    return index, min(max((at - axis[index]) / (axis[index + 1] - axis[index]), 0.0), 1.0)


@inner_kernel
def _fall(values: Floats32, axis: Floats, index: int) -> float:
    """The slope towards a node's lower neighbour on a line; negative if that comes before it."""
    back = forth = 0.0
    if index > 0:
        back = (values[index] - values[index - 1]) / (axis[index] - axis[index - 1])
    if index < len(axis) - 1:
        forth = (values[index] - values[index + 1]) / (axis[index + 1] - axis[index])
    return max(forth, 0.0) if forth >= back else -max(back, 0.0)


@exact_kernel
def slope_at(
    values: Floats32, axes: Axes, x: float, y: float, z: float
) -> tuple[float, float, float, float]:
    """`slope`, for callers in Python."""
    return slope(values, axes, x, y, z)


@inner_kernel
def slope(
    values: Floats32, axes: Axes, x: float, y: float, z: float
) -> tuple[float, float, float, float]:
    """The value at a point and the unit vector down the field, as `fast_marching.slope`."""
    (i0, u), (j0, v), (k0, w) = _locate(axes[0], x), _locate(axes[1], y), _locate(axes[2], z)
    value = dx = dy = dz = 0.0
    for k in range(k0, min(k0 + 2, len(axes[2]))):
        for j in range(j0, j0 + 2):
            for i in range(i0, i0 + 2):
                weight = (1 - abs(i - i0 - u)) * (1 - abs(j - j0 - v)) * (1 - abs(k - k0 - w))
                a, b = _fall(values[k, j, :], axes[0], i), _fall(values[k, :, i], axes[1], j)
                c = _fall(values[:, j, i], axes[2], k)
                value += weight * values[k, j, i]
                weight /= math.sqrt(a * a + b * b + c * c) + 1e-12
                dx, dy, dz = dx + weight * a, dy + weight * b, dz + weight * c
    length = math.sqrt(dx * dx + dy * dy + dz * dz) + 1e-12
    return value, dx / length, dy / length, dz / length


@exact_kernel
def descend(values: Floats32, axes: Axes, start: Floats) -> Floats:
    """Points [n, 3], under a cell apart, from `start` down a field to where it is 0."""
    points = np.empty((16 * (values.shape[0] + values.shape[1] + values.shape[2]), 3))
    at, nearest = np.empty(3), np.zeros(3, np.int64)
    count, lowest, stalled = 1, np.inf, 0
    for axis in range(3):
        points[0, axis] = at[axis] = start[axis]
    while count < len(points) and stalled < _STALLED_STEPS:
        value, dx, dy, dz = slope(values, axes, at[0], at[1], at[2])
        down, cells_per_metre = (dx, dy, dz), 0.0
        for axis in range(3):
            line = axes[axis]
            index, share = _locate(line, at[axis])
            nearest[axis] = index + (share > 0.5)
            if len(line) > 1:
                at[axis] = min(max(at[axis], line[0]), line[-1])
                cells_per_metre += (down[axis] / (line[index + 1] - line[index])) ** 2
        if values[nearest[2], nearest[1], nearest[0]] <= 0 or not cells_per_metre:
            break
        stalled = 0 if value < lowest else stalled + 1
        lowest = min(lowest, value)
        for axis in range(3):
            at[axis] += _STEP_SHARE * down[axis] / math.sqrt(cells_per_metre)
            points[count, axis] = at[axis]
        count += 1
    return points[:count]


@inner_kernel
def _push(heap: NDArray[np.int64], size: int, entry: np.int64) -> int:
    at = size
    while at and heap[(at - 1) >> 1] > entry:
        heap[at] = heap[(at - 1) >> 1]
        at = (at - 1) >> 1
    heap[at] = entry
    return size + 1


@inner_kernel
def _pop(heap: NDArray[np.int64], size: int) -> int:
    size -= 1
    at, entry = 0, heap[size]
    while 2 * at + 1 < size:
        child = 2 * at + 1
        child += heap[child + 1] < heap[child]
        if entry <= heap[child]:
            break
        heap[at] = heap[child]
        at = child
    heap[at] = entry
    return size
