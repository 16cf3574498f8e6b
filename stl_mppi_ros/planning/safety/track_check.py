"""The braking check's part for things that move."""

from __future__ import annotations

import numpy as np

from stl_mppi_ros.numerics.arrays import Floats, Floats32
from stl_mppi_ros.numerics.jit import exact_kernel
from stl_mppi_ros.planning.program import layout as rows
from stl_mppi_ros.planning.settings import PlannerSettings
from stl_mppi_ros.planning.tracks.prediction import (
    IS_COOPERATIVE,
    RADIUS,
    VX,
    VY,
    Prediction,
    X,
    Y,
    disc_at,
    least_gap,
    offset_to,
)
from stl_mppi_ros.robots.base import Robot
from stl_mppi_ros.robots.wheeled import DiffDrive
from stl_mppi_ros.world.agents import Track

TRACK_BUFFER = 0.06
"""Metres added around a track for the age of its measurement."""
_AT_REST = 1e-6
"""Metres between two points of a braking path, below which the robot is not moving."""


def rests_before_touching(tracks: Prediction, robot: Robot, path: Floats32, margin: float) -> bool:
    """Whether a braking path ends before the robot would meet any track.

    While a part of the body moves, its predicted gap g to each track must keep

        g >= margin + TRACK_BUFFER    if it moves towards the track
        g >= min(margin, g now)       otherwise, unless the two overlap by TRACK_BUFFER already

    This is passive motion safety (Bouraine, Fraichard and Salhi, 2012) for a predicted future.
    """
    if tracks.has_cooperative and not _keeps_to_its_half(tracks, robot, path):
        return False
    return _rests_before_walkers(tracks.table, robot.discs, tracks.now, float(margin), path)


def load_kernels() -> None:
    robot, path = DiffDrive(), rows.DEFAULTS[:, None].copy()
    tracks = Prediction(
        [Track(1.0, 0.0, 0.0, 0.0, 0.1)], robot, PlannerSettings(), (0, 0), 0.0, 0.0
    )
    tracks.forecast(0j, 1.0, 1.0, 1.0)
    tracks.fill(path)
    rests_before_touching(tracks, robot, path, 0.0)


@exact_kernel
def _rests_before_walkers(
    tracks: Floats, discs: Floats, now: float, margin: float, path: Floats32
) -> bool:
    for index in range(len(tracks)):
        track = tracks[index]
        if track[IS_COOPERATIVE]:
            continue
        gap_now = least_gap(track, discs, now, path, 0)
        leaving = min(gap_now, margin) if gap_now > -TRACK_BUFFER else -np.inf
        for disc in range(len(discs)):
            x, y = disc_at(discs, disc, path, 0)
            for k in range(1, path.shape[1]):
                (last_x, last_y), (x, y) = (x, y), disc_at(discs, disc, path, k)
                move_x, move_y = x - last_x, y - last_y
                dx, dy, distance = offset_to(track, path[rows.TIME, k] - now, x, y)
                least = margin + TRACK_BUFFER if dx * move_x + dy * move_y > 0 else leaving
                is_moving = move_x * move_x + move_y * move_y > _AT_REST * _AT_REST
                if is_moving and distance - track[RADIUS] - discs[disc, 2] < least:
                    return False
    return True


def _keeps_to_its_half(tracks: Prediction, robot: Robot, path: Floats32) -> bool:
    """Whether the robot brakes within its share of the gap to each cooperative track.

    That is half the gap, or less if the other needs more to stop. Two robots that both keep to it
    cannot meet, however either changes its course.
    """
    others = tracks.table[tracks.table[:, IS_COOPERATIVE] > 0].T
    points = path[rows.X] + 1j * path[rows.Y]
    offset = others[X] + 1j * others[Y] - points[0]
    distance = np.abs(offset) + 1e-9
    back = (offset / distance).conj()
    gap = distance - others[RADIUS] - robot.radius - TRACK_BUFFER
    closing = np.maximum(-((others[VX] + 1j * others[VY]) * back).real, 0.0)
    share = np.minimum(gap / 2, gap - closing**2 / (2 * robot.limits.accel[0]))
    advance = ((points - points[0]) * back[:, None]).real.max(axis=1)
    return bool((advance <= np.maximum(share, 0.0)).all())
