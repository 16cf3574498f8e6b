"""Witnesses: drives from stop to stop within a share of a robot's limits. No planner is used."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from stl_mppi_ros.numerics.arrays import Floats

PERIOD = 0.1
"""Seconds between the samples of a drive."""


class Drive(NamedTuple):
    """`points` [n, 3] are `PERIOD` apart. The robot reaches its `stops` [m, 3] at `arrivals`."""

    points: Floats
    stops: Floats
    arrivals: list[float]

    @property
    def duration(self) -> float:
        return PERIOD * (len(self.points) - 1)


def drive_through(
    robot: Mapping[str, Any], stops: Floats, pauses: Sequence[float], effort: float
) -> Drive:
    """Starts at the first stop, facing along x. At each it pauses, turns, and drives straight on.

    Args:
        robot: as in a scenario file.
        effort: the share of each of its limits that it uses.
    """

    def limit(name: str) -> float:
        return effort * float(robot.get(name, math.inf))

    pieces, arrivals, heading = [], [0.0], 0.0
    for here, there, pause in zip(stops, stops[1:], pauses, strict=False):
        turning = 0
        if robot["model"] == "diff_drive":
            bearing = math.atan2(there[1] - here[1], there[0] - here[0])
            angle, heading = abs(math.remainder(bearing - heading, math.tau)), bearing
            turning = len(_rest_to_rest(angle, limit("max_turn_rate"), limit("max_turn_accel")))
        pieces.append(np.tile(here, (round(pause / PERIOD) + turning + 1, 1)))
        shares = _rest_to_rest(math.dist(here, there), limit("max_speed"), limit("max_accel"))
        pieces.append(here + shares[:, None] * (there - here))
        arrivals.append(PERIOD * (sum(map(len, pieces)) - 1))
    return Drive(np.vstack(pieces), stops, arrivals)


def _rest_to_rest(distance: float, speed: float, accel: float) -> Floats:
    """The share of a distance that is covered after each period, on a trapezoid of speed."""
    if distance == 0:
        return np.ones(1)
    peak = min(speed, math.sqrt(distance * accel))
    ramp = max(peak / accel, PERIOD)
    seconds = distance / peak + ramp
    times = np.minimum(np.arange(PERIOD, seconds + PERIOD, PERIOD), seconds)
    ramps = np.minimum(times, ramp) ** 2 - np.maximum(times - seconds + ramp, 0) ** 2
    return np.asarray(peak * (ramps / (2 * ramp) + np.maximum(times - ramp, 0)) / distance)
