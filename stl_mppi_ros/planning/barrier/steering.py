"""Leads a car that cannot reverse along a path that it can drive, once its target is near."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from typing import TypeAlias

import numpy as np

from stl_mppi_ros.geometry.bounds import Bounds
from stl_mppi_ros.geometry.raster import Raster
from stl_mppi_ros.numerics.arrays import Floats
from stl_mppi_ros.planning.engines.fused.interpreter import evaluate
from stl_mppi_ros.planning.program import layout as rows
from stl_mppi_ros.planning.program.instructions import Program
from stl_mppi_ros.robots.dubins import RANGE

Margins: TypeAlias = Callable[[Floats], tuple[Floats, Floats]]
"""From poses [3, n] to their margins from the walls, and into the target."""

_HEADINGS, _CELL, _PARTS = 24, 0.25, 4
"""The search's headings, its cell in turning radii, and the points checked along one arc."""
_MOST_ARCS = 64
_ATTEMPTS = ((1.05, 0.1), (1.0, 0.0))
"""The radius of the arcs and the gap to walls, in turning radii. The first leaves room to steer."""
_ASTRAY = 0.4
"""Turning radii from its path at which the car needs a new one."""
_PIECE, _PER_METRE_ASTRAY = 4.7, 12.0
"""The turning radii of path that lead at a time, and what a metre off them counts as. No short
cut pays: three quarters of a circle are only 3.3 times their chord."""
_LANE = 0.4
"""Turning radii. The cost is rounded within this of the path: a car stalls in a sharp valley."""
_NODES = 96
_LEAST_GOAL = 0.1
"""Turning radii. An objective's goal counts as at least this wide each way."""


class Steering:
    """A cost to go that knows of heading. The planar one would have the car circle a target inside
    its turning circle, or face a wall that it cannot back away from. Stepping thread only.
    """

    def __init__(self, turn_radius: float) -> None:
        self._radius = turn_radius
        self._path: Floats | None = None
        self._failed_at: tuple[float, ...] | None = None

    def leading(
        self,
        program: Callable[[], Program],
        anchor: tuple[float, float, float],
        signals: Mapping[str, float],
        cost_to_go: Raster,
        target: float | Bounds,
    ) -> Raster | None:
        """Metres along the path; None if the target is far off, reached, or has no path to it.

        Args:
            program: leaves the WALL row, and the TARGET row of a visit.
            target: the depth to aim for in a visit's set, or the box around an objective's goal.
        """
        pose = np.array([signals["x"], signals["y"], signals["yaw"]])
        if cost_to_go.at_point(pose[0], pose[1]) > RANGE * self._radius:
            self._path = None
            return None
        margins = self._margins(program(), anchor, target)
        self._path = self._rest_of_path(pose, margins)
        if self._path is None and self._failed_at != anchor:
            spare = target / 2 if isinstance(target, float) else 0.0
            if margins(pose[:, None])[1][0] + spare >= 0:
                return None
            paths = (
                forward_path(pose, wide * self._radius, gap * self._radius, margins)
                for wide, gap in _ATTEMPTS
            )
            self._path = next((path for path in paths if path is not None), None)
            self._failed_at = anchor if self._path is None else None
        return None if self._path is None else self._metres_along(self._path)

    def _margins(
        self, program: Program, anchor: tuple[float, float, float], target: float | Bounds
    ) -> Margins:
        def margins(poses: Floats) -> tuple[Floats, Floats]:
            x, y, yaw = poses
            states = np.zeros((program.rows, len(x)), np.float32)
            states[: rows.FIXED_ROWS] = rows.DEFAULTS[:, None]
            states[: rows.V0] = x - anchor[0], y - anchor[1], 0 * x, yaw, np.cos(yaw), np.sin(yaw)
            r = evaluate(program, states)
            if isinstance(target, float):
                return r[rows.WALL], r[rows.TARGET] - target / 2
            x_min, y_min, x_max, y_max = target
            reach = max((x_max - x_min) / 2, _LEAST_GOAL * self._radius)
            return r[rows.WALL], reach - np.hypot(x - (x_min + x_max) / 2, y - (y_min + y_max) / 2)

        return margins

    def _rest_of_path(self, pose: Floats, margins: Margins) -> Floats | None:
        """What is left of the path, if the car is on it and it still leads to the target."""
        if self._path is None:
            return None
        off = self._path - pose[:, None]
        misses = np.hypot(*off[:2]) / self._radius + np.abs(np.sin(off[2] / 2))
        rest = self._path[:, misses.argmin() :]
        walls, depths = margins(rest)
        is_clear = walls.min() >= min(walls[0], 0.0)
        return rest if misses.min() < _ASTRAY and is_clear and depths[-1] >= 0 else None

    def _metres_along(self, path: Floats) -> Raster:
        along = np.append(0.0, np.hypot(*np.diff(path[:2])).cumsum())
        leads = along <= _PIECE * self._radius
        (x, y), left = path[:2, leads], along[-1] - along[leads]
        low = np.array([x.min(), y.min()]) - self._radius
        at = np.linspace(0, max(np.ptp(x), np.ptp(y)) + 2 * self._radius, _NODES)
        dx, dy = (
            (at - (p - first)[:, None]).astype(np.float32)
            for p, first in zip((x, y), low, strict=True)
        )
        lane = _LANE * self._radius
        away = np.sqrt(dx[:, None] ** 2 + dy[:, :, None] ** 2 + lane**2) - lane
        values = (left.astype(np.float32)[:, None, None] + _PER_METRE_ASTRAY * away).min(axis=0)
        return Raster(values, (float(low[0]), float(low[1])), float(at[1]))


def forward_path(start: Floats, radius: float, gap: float, margins: Margins) -> Floats | None:
    """Poses [3, n] along arcs and straight lines into the target, `gap` from the walls.

    A breadth-first search that keeps one exact pose in each cell of position and heading
    (Barraquand and Latombe, 1993).
    """
    turns = np.outer([0, 1, -1], np.arange(1, _PARTS + 1) / _PARTS) * math.tau / _HEADINGS
    chords = radius * turns[1] * np.sinc(turns / math.tau)
    half = round(RANGE / _CELL)
    is_seen = np.zeros((2 * half + 1, 2 * half + 1, _HEADINGS), bool)
    gap = min(gap, float(margins(start[:, None])[0][0]))
    poses = start[:, None]
    levels: list[tuple[Floats, np.ndarray]] = []
    for _ in range(_MOST_ARCS):
        x, y, yaw = poses[:, None, :, None]
        bearings, lengths = yaw + turns[:, None] / 2, chords[:, None]
        moved = x + lengths * np.cos(bearings), y + lengths * np.sin(bearings), yaw + turns[:, None]
        arcs = np.reshape(moved, (3, -1, _PARTS))
        walls, depths = (m.reshape(-1, _PARTS) for m in margins(arcs.reshape(3, -1)))
        is_free = np.logical_and.accumulate(walls >= gap, axis=1)
        parents = np.arange(len(walls)) % poses.shape[1]
        if (depths := np.where(is_free, depths, -1.0)).max() >= 0:
            arc, part = np.unravel_index(depths.argmax(), depths.shape)
            pieces, parent = [arcs[:, arc, : part + 1]], parents[arc]
            for earlier, their_parents in reversed(levels):
                pieces.append(earlier[:, parent])
                parent = their_parents[parent]
            return np.hstack([start[:, None], *reversed(pieces)])
        sizes = np.array([[_CELL * radius], [_CELL * radius], [math.tau / _HEADINGS]])
        column, row, heading = np.rint((arcs[:, :, -1] - start[:, None]) / sizes).astype(int)
        kept = np.flatnonzero(is_free[:, -1] & (np.maximum(abs(column), abs(row)) <= half))
        indices = column[kept] + half, row[kept] + half, heading[kept] % _HEADINGS
        cells, first = np.unique(np.ravel_multi_index(indices, is_seen.shape), return_index=True)
        kept = np.sort(kept[first[~is_seen.flat[cells]]])
        if not kept.size:
            break
        is_seen.flat[cells] = True
        levels.append((arcs[:, kept], parents[kept]))
        poses = arcs[:, kept, -1]
    return None
