"""Fast marching: the shortest way to a set, around obstacles.

This is a numba kernel rather than scikit-fmm because it must release the interpreter lock: fields
are computed beside a running control timer.
"""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import NDArray

from stl_mppi_ros.geometry.raster import Raster
from stl_mppi_ros.numerics.arrays import Floats
from stl_mppi_ros.numerics.jit import exact_kernel, inner_kernel

UNREACHABLE = 1e5
"""A field is at least this where there is no way."""

BLOCKED_SLOWNESS = 4.0
BLOCKED_BAND = 12


def march(
    seeds: NDArray[np.float32], slowness: NDArray[np.float32], cell: float
) -> NDArray[np.float32]:
    """Solves |grad way| = slowness outwards from the seeds.

    Args:
        seeds: the way at nodes where it is known, infinite elsewhere.
        slowness: cost of a metre at each node, infinite where blocked.
        cell: spacing of the nodes.

    The field carries on steeply for a short way into blocked nodes, but never through them, so it
    can be interpolated beside a wall and leads out of one.
    """
    cost_to_go = np.pad(np.where(np.isfinite(slowness), seeds, np.inf), 1, constant_values=np.inf)
    step = np.pad(slowness * np.float32(cell), 1, constant_values=np.nan)
    flat = cost_to_go.reshape(-1)
    _march(flat, flat.view(np.int32), step.reshape(-1), cost_to_go.shape[1])
    _extend(flat, step.reshape(-1), cost_to_go.shape[1], BLOCKED_SLOWNESS * cell)
    return np.minimum(cost_to_go[1:-1, 1:-1], np.float32(2 * UNREACHABLE))


@exact_kernel
def _march(
    cost_to_go: NDArray[np.float32], bits: NDArray[np.int32], step: NDArray[np.float32], width: int
) -> None:
    # Heap entries hold a float's bits above a node's index: non-negative floats sort as integers.
    heap, size = np.empty(4 * cost_to_go.size, np.int64), 0
    settled = np.full(cost_to_go.size, np.inf, np.float32)
    for node in range(width, cost_to_go.size - width):
        if cost_to_go[node] < np.inf:
            size = push(heap, size, (np.int64(bits[node]) << 32) | node)
    while size:
        node = heap[0] & 0xFFFFFFFF
        stale = heap[0] >> 32 != bits[node]
        size = pop(heap, size)
        if stale:
            continue
        settled[node] = cost_to_go[node]
        for near in (node - 1, node + 1, node - width, node + width):
            cost = step[near]
            if settled[near] < np.inf or not cost < np.inf:
                continue
            a = min(settled[near - 1], settled[near + 1])
            b = min(settled[near - width], settled[near + width])
            if abs(a - b) >= cost:
                value = np.float32(min(a, b) + cost)
            else:
                value = np.float32((a + b + math.sqrt(2 * cost**2 - (a - b) ** 2)) / 2)
            if value < cost_to_go[near]:
                cost_to_go[near] = value
                size = push(heap, size, (np.int64(bits[near]) << 32) | near)


@exact_kernel
def _extend(
    cost_to_go: NDArray[np.float32], step: NDArray[np.float32], width: int, steep: float
) -> None:
    """Fills blocked nodes layer by layer, each above all its neighbours in the layer before.

    Taking the lowest neighbour instead would let the far side of a wall draw the robot into it.
    """
    around = (-1, 1, -width, width, -width - 1, -width + 1, width - 1, width + 1)
    queue, end = np.empty(cost_to_go.size, np.int32), 0
    depth = np.zeros(cost_to_go.size, np.uint8)
    for node in range(cost_to_go.size):
        if cost_to_go[node] < np.inf:
            queue[end] = node
            end += 1
    at = 0
    while at < end and depth[queue[at]] < BLOCKED_BAND:
        node = queue[at]
        at += 1
        for offset in around:
            near = node + offset
            if step[near] != np.inf:
                continue
            if depth[near] == 0:
                queue[end], depth[near], cost_to_go[near] = near, depth[node] + 1, 0.0
                end += 1
            if depth[near] > depth[node]:
                cost_to_go[near] = max(cost_to_go[near], cost_to_go[node] + steep)


@inner_kernel
def push(heap: NDArray[np.int64], size: int, entry: np.int64) -> int:
    at = size
    while at and heap[(at - 1) >> 1] > entry:
        heap[at] = heap[(at - 1) >> 1]
        at = (at - 1) >> 1
    heap[at] = entry
    return size + 1


@inner_kernel
def pop(heap: NDArray[np.int64], size: int) -> int:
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


def route(cost_to_go: Raster, x: float, y: float, length: float = math.inf) -> Floats:
    """Points [n, 2], a cell apart, from (x, y) down a field to where it is 0, or for `length`."""
    column, row = cost_to_go.indices(x, y)
    count = int(min(2 + length / cost_to_go.cell, 16 * sum(cost_to_go.values.shape)))
    nodes = _descend(cost_to_go.values, float(column), float(row), count)
    points = np.column_stack(cost_to_go.points(nodes[:, 0], nodes[:, 1]))
    points[0] = x, y
    return points


def load_kernels() -> None:
    field = march(np.eye(3, dtype=np.float32), np.ones((3, 3), np.float32), 1.0)
    route(Raster(field, (0, 0), 1.0), 0.5, 0.5)
    slope_at(field, 0.5, 0.5)


@exact_kernel
def slope_at(values: NDArray[np.float32], u: float, v: float) -> tuple[float, float, float]:
    """`slope`, for callers in Python."""
    return slope(values, u, v)


@inner_kernel
def slope(values: NDArray[np.float32], u: float, v: float) -> tuple[float, float, float]:
    """A field's value at column u and row v, and the unit vector down it (zero where flat).

    Each of the four nodes around the point leans towards its lower neighbours only, so the steep
    values inside a wall do not deflect a way that passes beside it.
    """
    rows, columns = values.shape
    u, v = min(max(u, 0.0), columns - 1.001), min(max(v, 0.0), rows - 1.001)
    value = du = dv = 0.0
    for i in range(int(v), int(v) + 2):
        for j in range(int(u), int(u) + 2):
            weight, here = (1 - abs(v - i)) * (1 - abs(u - j)), values[i, j]
            left, right = values[i, max(j - 1, 0)], values[i, min(j + 1, columns - 1)]
            below, above = values[max(i - 1, 0), j], values[min(i + 1, rows - 1), j]
            a = max(here - min(left, right), 0.0) * (1 if right <= left else -1)
            b = max(here - min(below, above), 0.0) * (1 if above <= below else -1)
            value += weight * here
            weight /= math.sqrt(a * a + b * b) + 1e-12
            du, dv = du + weight * a, dv + weight * b
    length = math.sqrt(du * du + dv * dv) + 1e-12
    return value, du / length, dv / length


@exact_kernel
def _descend(values: NDArray[np.float32], u: float, v: float, most: int) -> Floats:
    rows, columns = values.shape
    nodes = np.empty((most, 2))
    nodes[0, 0], nodes[0, 1] = u, v
    u, v = min(max(u, 0.0), columns - 1.0), min(max(v, 0.0), rows - 1.0)
    count, lowest, stalled = 1, np.inf, 0
    while count < len(nodes) and stalled < 4:
        value, du, dv = slope(values, u, v)
        if value <= 0 or values[round(v), round(u)] <= 0 or du == dv == 0:
            break
        stalled = 0 if value < lowest else stalled + 1
        lowest = min(lowest, value)
        u, v = min(max(u + du, 0.0), columns - 1.0), min(max(v + dv, 0.0), rows - 1.0)
        nodes[count, 0], nodes[count, 1] = u, v
        count += 1
    return nodes[:count]
