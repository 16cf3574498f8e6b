"""BARN's cluttered worlds, seen only through a lidar and scored by the challenge's 2024 rule.

The benchmark is by Perille, Truong, Xiao and Stone (SSRR 2020). This simulation is kinematic, so
its scores are not comparable with the challenge's, which come from Gazebo.
"""

from __future__ import annotations

import json
from collections.abc import Sequence
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import ConfigDict, Field, TypeAdapter

from stl_mppi_ros.errors import InputError
from stl_mppi_ros.files.schema import Schema, validate
from stl_mppi_ros.files.text import read_text
from stl_mppi_ros.geometry.region_schema import Point
from stl_mppi_ros.sim.loop import run
from stl_mppi_ros.sim.scenario import Scenario, ScenarioFile

_START, _GOAL = (-2.25, 3.0), (-2.25, 13.0)
_GOAL_RADIUS = 1.0
_CLOCK_STARTS_AT = 0.1
"""Metres from the start."""
_JACKAL = {
    "model": "diff_drive",
    "radius": 0.267,
    "max_speed": 2.0,
    "max_reverse_speed": 0.5,
    "max_turn_rate": 2.0,
    "max_accel": 2.5,
    "max_turn_accel": 4.0,
}
_MAST = {"fov": 6.2832, "posts": [(-0.16, 0.0, 0.02)]}
"""A lidar that sees all round, and so sees a mast 4 cm thick behind it."""


class BarnWorld(Schema):
    model_config = ConfigDict(extra="ignore")

    cylinder_radius: float = Field(gt=0)
    centres: tuple[Point, ...]
    reference_path_length: float = Field(gt=0)

    def scenario(
        self, delay: float = 0.0, noise: float = 0.0, strays: float = 0.0, mast: bool = False
    ) -> Scenario:
        """The planner is told the delay, as it would be on a robot."""
        radius = self.cylinder_radius
        lidar = {"range": 10, "beams": 720, "fov": 4.71, "noise": noise, "strays": strays}
        document = {
            "spec": "eventually[0,100] in(goal)",
            "regions": {"goal": {"circle": {"center": _GOAL, "radius": _GOAL_RADIUS}}},
            "robot": _JACKAL,
            "start": {"x": _START[0], "y": _START[1], "yaw": 1.57},
            "planner": {"delay": delay},
            "world": {
                "obstacles": [{"circle": {"center": at, "radius": radius}} for at in self.centres],
                "lidar": lidar | _MAST if mast else lidar,
                "delay": delay,
            },
        }
        return validate(ScenarioFile, document, "BARN").scenario("barn")


@lru_cache(maxsize=1)
def load_worlds(folder: str) -> list[BarnWorld]:
    path = Path(folder) / "worlds.json"
    try:
        data = json.loads(read_text(path))
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path}: not JSON: {error}") from None
    if not data:
        raise InputError(f"{path}: there are no worlds in it")
    return validate(TypeAdapter(list[BarnWorld]), data, str(path))


def score(seconds: float, reference_path_length: float) -> float:
    """Of a successful run: from 0.125 to 0.5."""
    optimal = reference_path_length / 2
    return optimal / min(max(seconds, 2 * optimal), 8 * optimal)


def trial(
    folder: str,
    world: int,
    delay: float,
    noise: float = 0.0,
    strays: float = 0.0,
    mast: bool = False,
) -> dict[str, Any]:
    entry = load_worlds(folder)[world]
    result = run(entry.scenario(delay, noise, strays, mast))
    success, seconds = result.verdict == "satisfied", None
    if success:
        times, x, y = result.trace.times, result.trace.columns["x"], result.trace.columns["y"]
        # The last sample before the clock starts, so that rounding never flatters the score.
        left = np.argmax(np.hypot(x - _START[0], y - _START[1]) >= _CLOCK_STARTS_AT) - 1
        arrived = np.argmax(np.hypot(x - _GOAL[0], y - _GOAL[1]) <= _GOAL_RADIUS)
        seconds = float(times[arrived] - times[left])
    return {
        "success": success,
        "seconds": seconds,
        "score": 0.0 if seconds is None else score(seconds, entry.reference_path_length),
        "min_clearance": result.min_clearance,
        "reason": result.reason,
    }


def summarise(records: Sequence[dict[str, Any]]) -> dict[str, Any]:
    times = [record["seconds"] for record in records if record["success"]]
    return {
        "worlds": len(records),
        "successes": len(times),
        "contacts": sum(record["min_clearance"] <= 0 for record in records),
        "score": float(np.mean([record["score"] for record in records])),
        "median_time_s": float(np.median(times)) if times else None,
        "least_clearance_m": min(record["min_clearance"] for record in records),
    }
