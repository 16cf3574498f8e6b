"""The braking check's part for things that move."""

from __future__ import annotations

import numpy as np

from stl_mppi_ros.numerics.arrays import Floats32
from stl_mppi_ros.planning.program.layout import TIME, X, Y
from stl_mppi_ros.planning.tracks.prediction import Prediction
from stl_mppi_ros.robots.base import Robot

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
    cooperative = tracks.is_cooperative
    if cooperative.any() and not _keeps_to_its_half(tracks, robot, path):
        return False
    ahead = path[TIME, 1:] - tracks.now
    wanted = margin + TRACK_BUFFER
    gaps = tracks.gaps(path, ~cooperative)
    if not (gaps[..., 1:] < wanted).any():
        return True
    body = tracks.body(path)
    moves = np.diff(body)
    centres = tracks.position[~cooperative, None] + tracks.velocity[~cooperative, None] * ahead
    towards = ((centres[:, None] - body[:, 1:]) * moves.conj()).real > 0
    now = gaps.min(axis=1, keepdims=True)[..., :1]
    leaving = np.where(now > -TRACK_BUFFER, np.minimum(now, margin), -np.inf)
    least = np.where(towards, wanted, leaving)
    return not ((gaps[..., 1:] < least) & (np.abs(moves) > _AT_REST)).any()


def _keeps_to_its_half(tracks: Prediction, robot: Robot, path: Floats32) -> bool:
    """Whether the robot brakes within its share of the gap to each cooperative track.

    That is half the gap, or less if the other needs more to stop. Two robots that both keep to it
    cannot meet, however either changes its course.
    """
    chosen, points = tracks.is_cooperative, path[X] + 1j * path[Y]
    offset = tracks.position[chosen] - points[0]
    distance = np.abs(offset) + 1e-9
    back = (offset / distance).conj()
    gap = distance - tracks.radius[chosen] - robot.radius - TRACK_BUFFER
    closing = np.maximum(-(tracks.velocity[chosen] * back).real, 0.0)
    share = np.minimum(gap / 2, gap - closing**2 / (2 * robot.limits.accel[0]))
    advance = ((points - points[0]) * back[:, None]).real.max(axis=1)
    return bool((advance <= np.maximum(share, 0.0)).all())
