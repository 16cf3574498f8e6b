"""The braking check's test against the map and the sensed points."""

from __future__ import annotations

import math

import numpy as np

from stl_mppi_ros.geometry.raster import Raster, for_kernels
from stl_mppi_ros.numerics.arrays import Floats, Floats32
from stl_mppi_ros.numerics.jit import kernel
from stl_mppi_ros.planning.safety.body import Body, Hindrance, Veto, place
from stl_mppi_ros.world.distance_kernels import Frame, bilinear, frame_of, is_finite
from stl_mppi_ros.world.snapshot import WorldSnapshot

_SAME_OBSTACLE = 0.15
"""Metres within which a point counts as part of the obstacle that the body is too close to."""
_SLIDING_SHARE = 0.5
"""The least share of the margin that is kept while sliding along that obstacle."""
_WALL_SPACING = 0.02
"""Metres between the points that stand for a mapped wall's face."""
_ROUNDING = 1e-6
"""Metres that float32 can add to a path that keeps its distance."""
_MOST_PAIRS = 400_000
"""Of poses and points. A path with more is too fast for a body that is so close to something."""


class ObstacleCheck:
    """Keeps the body `margin` from every obstacle; one that is already closer excuses only itself.

    While nothing is within the margin, one distance raster settles it. Otherwise each point p of a
    wall's face or of a scan is tested by itself, at each pose k of the path:

        gap(p, k) >= margin                       if p is no part of what is too close
        gap(p, k) >= min(gap(p, 0), slide(p))     if it is

    slide(p) is the least present gap of the points beside p, but at least half the margin. So the
    robot may leave an overlap or slide along a wall, and touches nothing that it does not touch
    now. Immutable.
    """

    def __init__(self, body: Body) -> None:
        self._body = body
        self._gaps(Raster(np.zeros((2, 2), np.float32), (0.0, 0.0), 1.0), np.zeros((3, 1)))

    def veto(
        self, poses: Floats, world: WorldSnapshot, distances: Raster, margin: float
    ) -> Veto | None:
        """`distances` is the world's distance raster around the poses."""
        gaps = self._gaps(distances, poses)
        if gaps[gaps.argmin()] >= margin:  # Several times quicker than `min`.
            return None
        if gaps[0] >= margin or not np.isfinite(poses).all():
            return self._nearest(distances, poses[:, [np.argmin(gaps >= margin)]])
        travel = np.hypot(*(poses[:2] - poses[:2, :1])).max()
        x, y = poses[:2, 0].tolist()
        cover = (np.hypot(*self._body.discs[:, :2].T) + self._body.discs[:, 2]).max()
        reach = float(cover + travel + margin)
        points = world.points[np.hypot(*(world.points - (x, y)).T) <= reach]
        if mapped := world.mapped:
            if mapped.at_point(x, y) >= 0:
                points = np.concatenate([points, _faces(mapped, x, y, reach)])
            else:
                # The way out of a wall leads through its face, so the robot need only keep rising.
                heights = np.minimum(self._gaps(mapped, poses), margin)
                if (np.diff(heights) < -_ROUNDING).any():
                    return Veto(Hindrance.OBSTACLE, x, y)
        return self._point_by_point(poses, points, margin)

    def _point_by_point(self, poses: Floats, points: Floats, margin: float) -> Veto | None:
        if not len(points):
            return None
        body, (x, y) = self._body, points.T
        if len(points) * poses.shape[1] > _MOST_PAIRS:
            return Veto(Hindrance.OBSTACLE, *points[body.distance(x, y, poses[:, :1]).argmin()])
        cover = body.cover_distance(x, y, poses)
        close, at_risk = points[cover[0] < margin], cover.min(axis=0) < margin
        points = points[at_risk]
        beside = np.linalg.norm(points[:, None] - close, axis=-1) <= _SAME_OBSTACLE
        now = body.distance(close[:, 0], close[:, 1], poses[:, :1])
        slide = np.where(beside, now, margin).min(axis=1, initial=margin)
        gaps = body.distance(points[:, 0], points[:, 1], poses)
        floor = np.minimum(gaps[0], np.maximum(slide, _SLIDING_SHARE * margin))
        broken = ~beside.any(axis=1) | (gaps.min(axis=0) < floor - _ROUNDING)
        if not broken.any():
            return None
        return Veto(Hindrance.OBSTACLE, *points[broken][gaps[0, broken].argmin()])

    def _gaps(self, distances: Raster, poses: Floats) -> Floats:
        gaps = np.empty(poses.shape[1])
        values, frame = for_kernels(distances.values), frame_of(distances)
        _cover_gaps(values, frame, self._body.discs, np.ascontiguousarray(poses), gaps)
        return gaps

    def _nearest(self, distances: Raster, pose: Floats) -> Veto:
        """Where the obstacle is that the body is closest to: down the raster from its disc."""
        if not np.isfinite(pose).all():
            return Veto(Hindrance.OBSTACLE)
        (xs,), (ys,) = place(self._body.discs, pose)
        disc = np.argmin(distances.at(xs, ys) - self._body.discs[:, 2])
        x, y, step, at = float(xs[disc]), float(ys[disc]), distances.cell, distances.at_point
        uphill = math.atan2(at(x, y + step) - at(x, y - step), at(x + step, y) - at(x - step, y))
        away = at(x, y)
        return Veto(Hindrance.OBSTACLE, x - away * math.cos(uphill), y - away * math.sin(uphill))


def _faces(mapped: Raster, x: float, y: float, reach: float) -> Floats:
    """Points [n, 2] along the faces of the mapped walls near a place: the raster's zero level."""
    centre, half = np.array(mapped.indices(x, y)), reach / mapped.cell + 1
    left, bottom = np.maximum(np.floor(centre - half), 0).astype(int)
    right, top = np.maximum(np.ceil(centre + half) + 1, 0).astype(int)
    on_face = np.abs(mapped.values[bottom:top, left:right]) < mapped.cell / 4
    along = np.linspace(0, 1, math.ceil(mapped.cell / _WALL_SPACING), endpoint=False)
    rows, columns = [], []
    for (i, j), down, across in (
        (np.nonzero(on_face), along[:1], along[:1]),
        (np.nonzero(on_face[1:] & on_face[:-1]), along[1:], 0 * along[1:]),
        (np.nonzero(on_face[:, 1:] & on_face[:, :-1]), 0 * along[1:], along[1:]),
    ):
        rows.append(np.add.outer(i + bottom, down).ravel())
        columns.append(np.add.outer(j + left, across).ravel())
    return np.column_stack(mapped.points(np.concatenate(columns), np.concatenate(rows)))


@kernel
def _cover_gaps(values: Floats32, frame: Frame, discs: Floats, poses: Floats, gaps: Floats) -> None:
    """Writes the least gap of any disc at each pose."""
    for k in range(len(gaps)):
        if not is_finite(poses[0, k] + poses[1, k] + poses[2, k]):
            gaps[k] = -np.inf
            continue
        ahead, aside, gaps[k] = math.cos(poses[2, k]), math.sin(poses[2, k]), np.inf
        for disc in range(len(discs)):
            x = poses[0, k] + ahead * discs[disc, 0] - aside * discs[disc, 1]
            y = poses[1, k] + aside * discs[disc, 0] + ahead * discs[disc, 1]
            gaps[k] = min(gaps[k], bilinear(values, frame, x, y) - discs[disc, 2])
