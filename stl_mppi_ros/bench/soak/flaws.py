"""Random flaws of lidars, maps and bases, with the settings that their owner would know to give."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

_LIDAR_SHARE = 0.35
_BASE_SHARE = 0.2
"""Of the missions that get each flaw of the base."""
_LIDAR_RANGE = 6.0
_SLOWEST_TURN = 1.0
"""Radians per second of any robot in the soak."""


class Flaws:
    """Drawn apart from the mission, which thus has the same route with and without them.

    Attributes:
        world, robot, planner: keys for those parts of the scenario.
        seconds_per_leg: what a witness loses to them on each straight stretch.
        wall_values: the least and the greatest value of a mapped wall.
    """

    def __init__(self, index: int, robot: dict[str, Any], is_flawless: bool = False) -> None:
        self._random = np.random.default_rng([index, 1])
        self.world: dict[str, Any] = {}
        self.robot: dict[str, Any] = {}
        self.planner: dict[str, Any] = {}
        self.seconds_per_leg, self.wall_values = 0.0, (100, 100)
        if is_flawless:
            return
        self._draw_base(robot)
        if self._chance(_LIDAR_SHARE) and robot.get("dimensions") != 3:
            self._draw_lidar(robot)
        if self._chance(0.5):
            self.wall_values = 70, 95

    def _draw_base(self, robot: dict[str, Any]) -> None:
        if self._chance(_BASE_SHARE):
            self.world["twist_noise"] = self._draw(0.002, 0.02)
        if self._chance(_BASE_SHARE):
            self.world["pose_noise"], self.planner["risk"] = self._draw(0.002, 0.015), 0.001
        if self._chance(_BASE_SHARE):
            self.world["delay"] = self.planner["delay"] = 0.1 if self._chance(0.5) else 0.2
            self.seconds_per_leg += self.world["delay"]
        if robot["model"] == "double_integrator":
            return
        if self._chance(_BASE_SHARE):
            self.world["lag"] = self.planner["lag"] = self._draw(0.05, 0.2)
            self.seconds_per_leg += self.world["lag"]
        if self._chance(_BASE_SHARE):
            self.world["speed_gain"] = self._draw(1.05, 1.5)
        if self._chance(_BASE_SHARE) and "max_turn_rate" in robot:
            self.robot = {
                "min_speed": self._draw(0.03, 0.1),
                "min_turn_rate": self._draw(0.05, 0.2),
            }
            self.world |= self.robot

    def _draw_lidar(self, robot: dict[str, Any]) -> None:
        lidar: dict[str, Any] = {"beams": 360, "range": _LIDAR_RANGE, "rate": 10}
        if self._chance(0.5):
            lidar["noise"] = self._draw(0.005, 0.02)
        if self._chance(0.4):
            lidar["strays"] = self._draw(0.001, 0.005)
        if self._chance(0.3):
            lidar["dropouts"] = self._draw(0.005, 0.03)
        if self._chance(0.3):
            lidar |= {"rate": 5, "sweep_time": 0.2}
        lidar["no_return"] = str(self._random.choice(["inf", "range_max", "above", "zero", "nan"]))
        if lidar["no_return"] in ("zero", "nan"):
            self.planner["invalid_range_is_free"] = True
        if self._chance(0.3):
            behind = round(self._draw(0.5, 0.65) * robot["radius"], 3)
            lidar["posts"] = [[-behind, 0.0, 0.01]]
            if self._chance(0.5):
                lidar["range_min"] = round(behind + 0.01, 3)  # The post then reads -inf.
        # The witness of any other model moves in directions that it does not face.
        if robot["model"] == "diff_drive" and self._chance(0.5):
            lidar["fov"] = round(math.radians(self._random.choice([70, 180, 270])), 3)
            # It looks to both sides before it drives off.
            self.seconds_per_leg += max(math.pi - lidar["fov"], 0.0) * 1.5 / _SLOWEST_TURN
        self.seconds_per_leg += 1 / lidar["rate"]
        self.world["lidar"] = lidar

    def _draw(self, low: float, high: float) -> float:
        return round(self._random.uniform(low, high), 3)

    def _chance(self, probability: float) -> bool:
        return bool(self._random.random() < probability)
