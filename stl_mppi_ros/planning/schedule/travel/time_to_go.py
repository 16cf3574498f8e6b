"""How long the rest of a leg will take from wherever the robot is, at a few microseconds a call."""

from __future__ import annotations

import math
from collections.abc import Mapping

import numpy as np

from stl_mppi_ros.geometry.fast_marching import slope
from stl_mppi_ros.planning.routing.lattice import UNREACHABLE
from stl_mppi_ros.planning.schedule.travel.legs import EFFORT, Leg
from stl_mppi_ros.robots.base import Limits
from stl_mppi_ros.robots.travel_time import launch_time


class TimeToGo:
    def __init__(self, leg: Leg, limits: Limits) -> None:
        self.leg, self._limits = leg, limits
        ways = np.minimum.accumulate(leg.field.cost_to_go.at(*leg.points.T))[::-1]
        left = (leg.times[-1] - leg.times)[::-1] + leg.settling
        # Further out than the leg began, every extra metre is taken at cruising speed.
        beyond = left[-1] + 3 * UNREACHABLE / (EFFORT * limits.high[0])
        self._ways, self._left = np.append(ways, 3 * UNREACHABLE), np.append(left, beyond)

    def remaining(self, signals: Mapping[str, float]) -> float:
        """Steady seconds to the end of the leg."""
        field = self.leg.field.cost_to_go
        column = (signals["x"] - field.origin[0]) / field.cell
        row = (signals["y"] - field.origin[1]) / field.cell
        cost_to_go, dx, dy = slope(field.values, column, row)
        rows, columns = field.values.shape
        off = math.hypot(max(-column, column - columns, 0.0), max(-row, row - rows, 0.0))
        cost_to_go += off * field.cell
        launch = launch_time(
            self._limits,
            signals["yaw"],
            signals["vx"],
            signals["vy"],
            math.atan2(dy, dx),
            cost_to_go,
        )
        return float(np.interp(cost_to_go, self._ways, self._left)) + launch
