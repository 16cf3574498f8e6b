"""The braking check's test that the whole body stays in space that has been seen."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import NDArray

from stl_mppi_ros.geometry.raster import Raster
from stl_mppi_ros.numerics.arrays import Floats
from stl_mppi_ros.planning.safety.body import Body, Hindrance, Veto, place
from stl_mppi_ros.world.snapshot import WorldSnapshot

SPACING = 0.05
"""Metres between the probes on the body's outline, and between the poses at which they are put."""
_OUTSET = 0.05
"""Metres from the body to its probes. A cell is seen once a beam has crossed any part of it."""
_PLAY = 0.02
"""Metres that the body may stray from where it was put down, so that it need not start exactly."""
_ROUNDING = 1e-5
_ASTRAY = 0.1
"""A body that reaches this many metres into unseen space did not drive there."""
_LONGEST_BLIND_LANE = 1.0
"""Metres ahead of the body within which the lidar's view must have opened to the body's width."""


class SeenCheck:
    """Passes a path if every probe on the body's outline is in space that is known to be free.

    That is what the map or a beam has shown, and where the body stood when it was put down. A body
    that cannot turn within its own outline cannot look beside its nose either. It takes those two
    blind wedges to be free, straight ahead of that one place. Stepping thread only.
    """

    def __init__(self, body: Body, can_look_round: bool) -> None:
        self._body, self._can_look_round = body, can_look_round
        self._outline = body.outline(_OUTSET, SPACING)
        lengths = np.hypot(*self._outline.T)[:, None]
        self._core = self._outline * np.maximum(1 - (_OUTSET + _ASTRAY) / lengths, 0)
        self._granted = np.empty((3, 0))
        self._world = WorldSnapshot()
        self._distances: Raster | None = None
        self._pose = np.zeros((3, 1))

    def observe(self, world: WorldSnapshot, distances: Raster | None, pose: Floats) -> None:
        """Takes this period's world, and the x, y and yaw that paths start from."""
        self._world, self._distances, self._pose = world, distances, pose[:, None]
        if world.observed is None:
            return
        (x,), (y,) = place(self._core, self._pose)
        if not self._granted.size or self._is_unknown(x, y, self._granted, _PLAY).any():
            self._granted = self._pose
        if self._granted.shape[1] == 1 and not self._can_look_round:
            self._granted = self._blind_lane(self._granted)

    def veto(self, poses: Floats) -> Veto | None:
        unseen = self.unseen(poses)
        return Veto(Hindrance.UNSEEN, *unseen[0]) if len(unseen) else None

    def unseen(self, poses: Floats) -> Floats:
        """The points [n, 2] at which the body would enter unseen space, the earliest first."""
        if self._world.observed is None:
            return np.empty((0, 2))
        dx, dy, dyaw = np.abs(poses[:, 1:] - poses[:, :-1]).max(axis=1, initial=0.0).tolist()
        hop = math.hypot(dx, dy) + dyaw * self._body.radius
        stride = int(min(SPACING / max(hop, _ROUNDING), poses.shape[1])) or 1
        x, y = (part.ravel() for part in place(self._outline, poses[:, ::-stride][:, ::-1]))
        unknown = self._is_unknown(x, y, self._granted, _PLAY)
        x, y = x[unknown], y[unknown]
        if len(x):
            is_new = self._body.distance(x, y, self._pose)[0] > _OUTSET + _ROUNDING
            x, y = x[is_new], y[is_new]
        return np.column_stack([x, y])

    def _is_unknown(self, x: Floats, y: Floats, poses: Floats, play: float) -> NDArray[np.bool_]:
        unknown = ~self._world.has_seen(x, y)
        if unknown.any():
            x, y = x[unknown], y[unknown]
            left = self._body.distance(x, y, poses).min(axis=0) > _OUTSET + play
            if self._distances:
                # No beam gets behind a surface, and the margin keeps the body itself off it.
                left &= self._distances.at(x, y) > _OUTSET
            unknown[unknown] = left
        return unknown

    def _blind_lane(self, pose: Floats) -> Floats:
        """Poses straight ahead, up to the first from which the next step is in full view."""
        ahead = np.arange(0, _LONGEST_BLIND_LANE, SPACING)
        yaw = float(pose[2, 0])
        lane = pose + np.outer((math.cos(yaw), math.sin(yaw), 0.0), ahead)
        nose, (right, left) = self._outline[:, 0].max(), np.sort(self._outline[:, 1])[[0, -1]]
        across = np.linspace(right, left, math.ceil((left - right) / SPACING) + 1)
        x, y = place(np.column_stack([np.full_like(across, nose), across]), lane)
        in_view = ~self._is_unknown(x.ravel(), y.ravel(), pose, 0.0).reshape(x.shape).any(axis=1)
        # Without a full view ahead this is one pose, and the next period tries again.
        return lane[:, : in_view.argmax() + 2] if in_view.any() else pose
