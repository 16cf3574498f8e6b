"""The braking check's test that the whole body stays in space that has been seen."""

from __future__ import annotations

import math
from collections.abc import Sequence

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
_BETWEEN_PROBES = SPACING / 2
"""Metres by which the corner of an unseen cell can reach in between two probes."""
_ROUNDING = 1e-5
_ASTRAY = 0.1
"""A body that reaches this many metres into unseen space did not drive there."""
_LONGEST_BLIND_LANE = 1.0
"""Metres ahead of the body within which the lidar's view must have opened to the body's width."""
_PIVOT_POSES = 64
_PASSING_PERIODS = 20
"""A curve may pass dead ends on its way. After this long the robot is in one, and may turn out."""
_CELL_STEPS = 4
"""Poses added to a blind lane, since the edge of the view is ragged by a cell."""
_FULL_VIEW_STEPS = 2
"""A blind lane of no more poses than this shows a view that is wide enough from the start."""


class SeenCheck:
    """Passes a path if every probe on the body's outline is in space that is known to be free.

    That is what the map or a beam has shown, and where the body stood when it was put down. A body
    that cannot turn within its own outline cannot look beside its nose either. It takes those two
    blind wedges to be free, straight ahead of that one place. From then on it keeps them out of
    unseen space, since it could neither drive on nor look if they came to lie there. Stepping
    thread only.
    """

    def __init__(self, body: Body, pivots: bool) -> None:
        self._body, self._pivots = body, pivots
        self._outline = body.outline(_OUTSET, SPACING)
        lengths = np.hypot(*self._outline.T)[:, None]
        self._core = self._outline * np.maximum(1 - (_OUTSET + _ASTRAY) / lengths, 0)
        # The probes that one step forward puts on new ground. A taper has them along its flanks.
        stepped = self._outline + np.array([SPACING, 0.0])
        self._leading = stepped[
            body.distance(stepped[:, 0], stepped[:, 1], np.zeros((3, 1)))[0] > _OUTSET + _ROUNDING
        ]
        self._granted = np.empty((3, 0))
        self._patience = 0  # While it is above 0, paths must end where the way ahead is open.
        self._world = WorldSnapshot()
        self._distances: Raster | None = None
        self._pose = np.zeros((3, 1))

    def observe(
        self, world: WorldSnapshot, distances: Raster | None, pose: Sequence[float]
    ) -> None:
        """Takes this period's world, and the x, y and yaw that paths start from."""
        self._world, self._distances = world, distances
        if world.observed is None:
            self._patience = 0
            return
        self._pose = np.array(pose, float).reshape(3, 1)
        if not self._granted.size or not (
            world.observed.holds(self._core, self._pose) or self._is_where_it_drove()
        ):
            self._granted = self._pose
        if self._granted.shape[1] == 1 and not (self._pivots and self._body.is_round):
            self._granted = self._blind_lane(self._granted)
        is_narrow = self._granted.shape[1] > _FULL_VIEW_STEPS
        if not is_narrow or self.can_pivot(self._pose):
            self._patience = 0
        elif len(self._dead_end(self._pose, 0.0)):
            self._patience = max(self._patience - 1, 0)
        else:
            self._patience = _PASSING_PERIODS

    def _is_where_it_drove(self) -> bool:
        (x,), (y,) = place(self._core, self._pose)
        return not self._is_unknown(x, y, self._granted, _PLAY).any()

    def can_pivot(self, pose: Floats) -> bool:
        """Whether the robot can turn all the way round there, within seen space."""
        turns = pose + np.outer((0, 0, 1), np.linspace(0, math.tau, _PIVOT_POSES))
        return self._pivots and not len(self.unseen(turns))

    def veto(self, poses: Floats) -> Veto | None:
        unseen = self.unseen(poses)
        if self._patience and not len(unseen) and not _is_straight(poses):
            unseen = self._dead_end(poses[:, -1:], _BETWEEN_PROBES)
        return Veto(Hindrance.UNSEEN, *unseen[0]) if len(unseen) else None

    def unseen(self, poses: Floats) -> Floats:
        """The points [n, 2] at which the body would enter unseen space, the earliest first."""
        if self._world.observed is None or self._world.observed.holds(self._outline, poses):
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

    def _dead_end(self, pose: Floats, spare: float) -> Floats:
        """The unseen points [n, 2] in the blind lane of a pose, up to the first obstacle."""
        x, y = place(
            self._widened(spare),
            _lane(pose, SPACING * np.arange(self._granted.shape[1] - 1, dtype=float)),
        )
        if self._distances:
            is_clear = np.logical_and.accumulate((self._distances.at(x, y) > 0).all(axis=1))
            x, y = x[is_clear], y[is_clear]
        x, y = x.ravel(), y.ravel()
        return np.column_stack([x, y])[self._is_unknown(x, y, self._granted, _PLAY)]

    def _widened(self, spare: float) -> Floats:
        return self._leading + np.sign(self._leading) * (0.0, spare)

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
        lane = _lane(pose, np.arange(0, _LONGEST_BLIND_LANE + self._body.radius, SPACING))
        x, y = place(self._widened(_BETWEEN_PROBES), lane)
        in_view = ~self._is_unknown(x.ravel(), y.ravel(), pose, 0.0).reshape(x.shape).any(axis=1)
        # Without a full view ahead this is one pose, and the next period tries again.
        if not in_view.any():
            return pose
        first = int(in_view.argmax())
        return lane[:, : first + _CELL_STEPS if first else _FULL_VIEW_STEPS]


def _lane(pose: Floats, metres: Floats) -> Floats:
    """Poses that far straight ahead of one."""
    yaw = float(pose[2, 0])
    return pose + np.outer((math.cos(yaw), math.sin(yaw), 0.0), metres)


def _is_straight(poses: Floats) -> bool:
    (dx, dy, dyaw), yaw = poses[:, -1] - poses[:, 0], poses[2, 0]
    return bool(abs(dyaw) + abs(dy * math.cos(yaw) - dx * math.sin(yaw)) < _ROUNDING)
