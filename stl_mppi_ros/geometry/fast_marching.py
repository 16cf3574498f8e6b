"""Fast marching: the shortest way to a set, around obstacles.

This is a numba kernel rather than scikit-fmm because it must release the interpreter lock: fields
are computed beside a running control timer.
"""

from __future__ import annotations

import math
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from stl_mppi_ros.geometry.raster import Raster
from stl_mppi_ros.numerics.arrays import Floats
from stl_mppi_ros.numerics.effort import PASS, PIECE, pieces, spend
from stl_mppi_ros.numerics.jit import exact_kernel, helper, inner_kernel

UNREACHABLE = 1e5
"""A field is at least this where there is no way."""

BLOCKED_SLOWNESS = 4.0
BLOCKED_BAND = 12

_Queue: TypeAlias = tuple[NDArray[np.int32], NDArray[np.int32], NDArray[np.int64]]
"""The first entry of each bucket, the entries as rows of a node and the next entry, and a state."""
_BUCKETS_PER_STEP = 32
"""Nodes whose values differ by less than the cheapest step over this are settled in any order."""
_BUCKETS = 4096
_LEAST_SLOWNESS = 0.01
_BUCKET, _WAITING, _FREE, _USED, _SOURCE = range(5)
"""The queue's state: its bucket and length, a spare entry, entries used and the next source."""
_NONE = -1
_SCANNING, _EXTENDING = 0.15, 0.5
"""The effort of looking at a node, and of handing its value on to blocked ones."""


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
    spend(8 * PASS * seeds.size)
    shape = seeds.shape[0] + 2, seeds.shape[1] + 2
    cost_to_go, step = np.full(shape, np.inf, np.float32), np.full(shape, np.nan, np.float32)
    np.copyto(cost_to_go[1:-1, 1:-1], seeds, where=np.isfinite(slowness))
    np.multiply(slowness, np.float32(cell), out=step[1:-1, 1:-1])
    values, steps, width = cost_to_go.reshape(-1), step.reshape(-1), shape[1]

    per_metre = _BUCKETS_PER_STEP / (cell * max(float(slowness.min()), _LEAST_SLOWNESS))
    nodes = np.flatnonzero(values < np.inf)
    sources = np.array([nodes, values[nodes].astype(float) * per_metre], np.int64)
    sources = sources.take(sources[1].argsort(kind="stable"), axis=1)
    settled = np.full(values.size, np.inf, np.float32)
    heads, entries = np.full(_BUCKETS, _NONE, np.int32), np.empty((5 * values.size, 2), np.int32)
    state = np.array([0, 0, _NONE, 0, 0])
    while state[_WAITING] or state[_SOURCE] < len(nodes):
        spend(min(PIECE, values.size))
        _march(values, steps, width, per_metre, sources, settled, (heads, entries, state))

    depth, queue, at, end = np.zeros(values.size, np.uint8), entries.reshape(-1), 0, 0
    steep = BLOCKED_SLOWNESS * cell
    for rows in pieces(shape[0], width, _SCANNING):
        first, last = rows.start * width, rows.stop * width
        end = _border(values, steps, width, steep, depth, queue, end, first, last)
    while at < end:
        spend(_EXTENDING * min(end - at, PIECE))
        last = min(end, at + PIECE)
        at, end = last, _extend(values, steps, width, steep, depth, queue, end, at, last)
    return np.minimum(cost_to_go[1:-1, 1:-1], np.float32(2 * UNREACHABLE))


@exact_kernel
def _march(
    cost_to_go: NDArray[np.float32],
    step: NDArray[np.float32],
    width: int,
    per_metre: float,
    sources: NDArray[np.int64],
    settled: NDArray[np.float32],
    queue: _Queue,
) -> None:
    """Settles the next `PIECE` nodes. `sources` are the seeds' nodes, and their rising buckets.

    The queue is a ring of buckets, each a linked list (Yatziv, Bartesaghi and Sapiro, 2006). It is
    three times as fast as a heap, and the disorder within a bucket costs under 0.1% of a length.
    """
    heads, entries, state = queue
    count, last = 0, sources.shape[1]
    while count < PIECE and (state[_WAITING] or state[_SOURCE] < last):
        if not state[_WAITING]:
            state[_BUCKET] = sources[1, state[_SOURCE]]
        bucket = state[_BUCKET]
        while state[_SOURCE] < last and sources[1, state[_SOURCE]] <= bucket:
            _enqueue(heads, entries, state, sources[0, state[_SOURCE]], bucket)
            state[_SOURCE] += 1
        entry, heads[bucket & (_BUCKETS - 1)] = heads[bucket & (_BUCKETS - 1)], _NONE
        state[_BUCKET] += 1
        while entry != _NONE:
            node, following = int(entries[entry, 0]), entries[entry, 1]
            entries[entry, 1], state[_FREE] = state[_FREE], entry
            entry = following
            state[_WAITING] -= 1
            if settled[node] < np.inf:
                continue
            due = int(cost_to_go[node] * per_metre)
            if due > bucket:
                _enqueue(heads, entries, state, node, due)  # It is whole turns of the ring away.
                continue
            settled[node] = cost_to_go[node]
            count += 1
            for near in (node - 1, node + 1, node - width, node + width):
                cost = step[np.uint64(near)]
                if settled[np.uint64(near)] < np.inf or not cost < np.inf:
                    continue
                a = min(settled[np.uint64(near - 1)], settled[np.uint64(near + 1)])
                b = min(settled[np.uint64(near - width)], settled[np.uint64(near + width)])
                apart = min(abs(a - b), cost)
                rise = (apart + np.sqrt(cost * cost + cost * cost - apart * apart)) / np.float32(2)
                value = min(a, b) + rise
                if value < cost_to_go[np.uint64(near)]:
                    cost_to_go[np.uint64(near)] = value
                    _enqueue(heads, entries, state, near, max(int(value * per_metre), bucket + 1))


@helper
def _enqueue(
    heads: NDArray[np.int32],
    entries: NDArray[np.int32],
    state: NDArray[np.int64],
    node: int,
    bucket: int,
) -> None:
    entry = state[_FREE]
    if entry == _NONE:
        entry = state[_USED]
        state[_USED] += 1
    else:
        state[_FREE] = entries[entry, 1]
    entries[entry, 0], entries[entry, 1] = node, heads[bucket & (_BUCKETS - 1)]
    heads[bucket & (_BUCKETS - 1)] = entry
    state[_WAITING] += 1


@exact_kernel
def _border(
    cost_to_go: NDArray[np.float32],
    step: NDArray[np.float32],
    width: int,
    steep: float,
    depth: NDArray[np.uint8],
    queue: NDArray[np.int32],
    end: int,
    first: int,
    last: int,
) -> int:
    """Fills and queues the first layer of `_extend` among some nodes. Returns the queue's end."""
    for node in range(first, last):
        if step[node] == np.inf:
            highest = -1.0
            for offset in (-1, 1, -width, width, -width - 1, -width + 1, width - 1, width + 1):
                near = np.uint64(node + offset)
                if cost_to_go[near] < np.inf and depth[near] == 0:
                    highest = max(highest, cost_to_go[near])
            if highest >= 0:
                queue[end], depth[node], cost_to_go[node] = node, 1, highest + steep
                end += 1
    return end


@exact_kernel
def _extend(
    cost_to_go: NDArray[np.float32],
    step: NDArray[np.float32],
    width: int,
    steep: float,
    depth: NDArray[np.uint8],
    queue: NDArray[np.int32],
    end: int,
    first: int,
    last: int,
) -> int:
    """Fills blocked nodes layer by layer, each above all its neighbours in the layer before.

    Taking the lowest neighbour instead would let the far side of a wall draw the robot into it.
    It works through a part of the queue, and returns the queue's new end.
    """
    for at in range(first, last):
        node = queue[at]
        if depth[node] == BLOCKED_BAND:
            break
        for offset in (-1, 1, -width, width, -width - 1, -width + 1, width - 1, width + 1):
            near = np.uint64(node + offset)
            if step[near] != np.inf:
                continue
            if depth[near] == 0:
                queue[end], depth[near], cost_to_go[near] = node + offset, depth[node] + 1, 0.0
                end += 1
            if depth[near] > depth[node]:
                cost_to_go[near] = max(cost_to_go[near], cost_to_go[node] + steep)
    return end


def route(cost_to_go: Raster, x: float, y: float, length: float = math.inf) -> Floats:
    """Points [n, 2], a cell apart, from (x, y) down a field to where it is 0, or for `length`."""
    column, row = cost_to_go.indices(x, y)
    count = int(min(2 + length / cost_to_go.cell, 16 * sum(cost_to_go.values.shape)))
    nodes = _descend(cost_to_go.values, float(column), float(row), count)
    points = np.column_stack(cost_to_go.points(nodes[:, 0], nodes[:, 1]))
    points[0] = x, y
    return points


def load_kernels() -> None:
    slowness = np.array([[1, 1, np.inf]] * 3, np.float32)
    field = march(np.eye(3, dtype=np.float32), slowness, 1.0)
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
