"""How long the rest of a leg will take from wherever the robot is, at a few microseconds a call."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from stl_mppi_ros.planning.schedule.travel.legs import EFFORT, Leg
from stl_mppi_ros.robots.base import Limits
from stl_mppi_ros.robots.travel_time import launch_time


class TimeToGo:
    """Interpolates a leg's time left against its cost to go, and adds the time to get under way.

    Immutable, so any thread may call it.
    """

    def __init__(self, leg: Leg, limits: Limits) -> None:
        self._field, self._limits = leg.field, limits
        self._costs = np.minimum.accumulate(leg.field.at(leg.points))[::-1]
        self._seconds = (leg.times[-1] - leg.times)[::-1] + leg.settling

    def remaining(self, signals: Mapping[str, float]) -> float:
        """Steady seconds to the end of the leg."""
        limits = self._limits
        cost, bearing = self._field.descent((signals["x"], signals["y"], signals["z"]))
        launch = launch_time(limits, signals["yaw"], signals["vx"], signals["vy"], bearing, cost)
        # Further out than the leg began, every extra metre is taken at cruising speed.
        beyond = max(cost - self._costs[-1], 0.0) / (EFFORT * limits.high[0])
        return float(np.interp(cost, self._costs, self._seconds) + beyond) + launch
