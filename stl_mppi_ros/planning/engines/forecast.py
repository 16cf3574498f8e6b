"""Tracks as the engines see them: a table of predicted discs, and what closeness to one costs."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from stl_mppi_ros.numerics.arrays import Floats32
from stl_mppi_ros.numerics.elementwise import ONE, ZERO, Value, const, maximum, portable

SIGHT = const(1.0)
"""Metres. A track further away than this, and than its room, changes no cost and no margin."""


class Forecast(NamedTuple):
    """Where the tracks will be at the start of a rollout and after each of its steps.

    It is data beside the program, so tracks that move never cause a new one to be compiled.
    """

    discs: Floats32
    """[steps + 1, tracks, 5]: x and y from the anchor, radius, 1 / room, and the cost of a touch.
    A cost of 0 marks a disc that does not matter at that step."""
    body: Floats32
    """[n, 3]: the x, y and radius of the robot's discs, in its own frame."""
    offsets: Floats32
    """[steps + 1, 2]: what the SEPARATION and TRACK_MARGIN rows add to the least gap."""


NO_FORECAST = Forecast(
    np.zeros((1, 0, 5), np.float32), np.zeros((0, 3), np.float32), np.zeros((1, 2), np.float32)
)


@portable
def intrusion(gap: Value, per_room: Value) -> Value:
    """0 outside the room that a track is given, 1 at a touch, and more in an overlap."""
    share = maximum(ONE - gap * per_room, ZERO)
    return share * share
