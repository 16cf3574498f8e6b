"""The simulated lidar, with the flaws of real ones."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Callable
from typing import Annotated, Literal, TypeAlias

import numpy as np
from pydantic import Field, field_validator, model_validator

from stl_mppi_ros.files.schema import Schema
from stl_mppi_ros.geometry.regions import Circle
from stl_mppi_ros.numerics.arrays import Floats
from stl_mppi_ros.sim.true_world import TrueWorld
from stl_mppi_ros.world.scan import Scan

Pose: TypeAlias = tuple[float, float, float]
Cast: TypeAlias = Callable[[float, float, Floats, float], Floats]
"""From a point, at angles and up to a reach, to ranges."""
_Offset = Annotated[float, Field(ge=-100, le=100)]
_SWEEP_PARTS = 32
"""A sweep that takes time is cast from this many positions."""
_TICK = 1e-6


class Lidar(Schema):
    """`world.lidar`; docs/guides/simulation.md explains the keys."""

    range: float = Field(10.0, ge=0.1, le=1000)
    beams: int = Field(720, ge=2, le=10_000)
    fov: float = Field(6.2832, ge=0.1, le=6.3)
    range_min: float = Field(0.02, ge=0, le=10)
    pose: tuple[_Offset, _Offset, _Offset] = (0.0, 0.0, 0.0)
    rate: float | None = Field(None, ge=0.1, le=1000)
    sweep_time: float = Field(0.0, ge=0, le=1)
    noise: float = Field(0.0, ge=0, le=1)
    strays: float = Field(0.0, ge=0, le=1)
    dropouts: float = Field(0.0, ge=0, le=1)
    no_return: Literal["inf", "range_max", "above", "zero", "nan"] = "inf"
    posts: tuple[tuple[_Offset, _Offset, _Offset], ...] = Field((), max_length=64)

    @field_validator("posts")
    @classmethod
    def _have_a_radius(cls, posts: tuple[Pose, ...]) -> tuple[Pose, ...]:
        if any(radius <= 0 for _, _, radius in posts):
            raise ValueError("a post is x, y and a positive radius")
        return posts

    @model_validator(mode="after")
    def _has_a_range(self) -> Lidar:
        if self.range_min >= self.range:
            raise ValueError("range_min must be less than range")
        return self


class SimulatedLidar:
    """Takes scans from the robot's true poses, and places them where the robot believes it is."""

    def __init__(self, lidar: Lidar, cast: Cast, seed: int) -> None:
        self._lidar, self._cast = lidar, cast
        self._random = np.random.default_rng([seed, 2])
        # In a full turn the last beam must not repeat the first.
        self._increment = min(lidar.fov / (lidar.beams - 1), math.tau / lidar.beams)
        self._angles = self._increment * (np.arange(lidar.beams) - (lidar.beams - 1) / 2)
        posts = TrueWorld([Circle((x, y), radius) for x, y, radius in lidar.posts])
        self._to_posts = posts.cast(*lidar.pose[:2], lidar.pose[2] + self._angles, lidar.range)
        self._history: deque[tuple[float, ...]] = deque()
        self._scanned = -math.inf

    def move(self, time: float, true: Pose, sensed: Pose) -> None:
        """Records where the base is."""
        if self._history and self._history[-1][0] == time:
            self._history.pop()
        self._history.append((time, *true, *sensed))
        while len(self._history) > 1 and self._history[1][0] <= time - self._lidar.sweep_time:
            self._history.popleft()

    def scan(self) -> Scan | None:
        """The sweep that ends now, or None if none is due."""
        lidar, now = self._lidar, self._history[-1][0]
        if lidar.rate and 0 < now - self._scanned < 1 / lidar.rate - _TICK:
            return None
        self._scanned = now
        times, *columns = np.array(self._history).T
        taken = np.linspace(now - lidar.sweep_time, now, lidar.beams if lidar.sweep_time else 1)
        x, y, yaw = self._sensor_poses(taken, times, columns[:3])
        headings = yaw + self._angles
        if lidar.sweep_time:
            parts = np.array_split(np.arange(lidar.beams), min(_SWEEP_PARTS, lidar.beams))
            ranges = np.concatenate(
                [self._cast(x[p].mean(), y[p].mean(), headings[p], lidar.range) for p in parts]
            )
        else:
            ranges = self._cast(x[0], y[0], headings, lidar.range)
        x, y, yaw = self._sensor_poses(taken[:1], times, columns[3:])
        return Scan(
            (float(x[0]), float(y[0]), float(yaw[0])),
            float(self._angles[0]),
            self._increment,
            lidar.range_min,
            lidar.range,
            self._as_reported(np.minimum(ranges, self._to_posts)),
            time_increment=lidar.sweep_time / (lidar.beams - 1),
        )

    def _sensor_poses(
        self, taken: Floats, times: Floats, base: list[Floats]
    ) -> tuple[Floats, Floats, Floats]:
        x, y, yaw = (np.interp(taken, times, part) for part in (*base[:2], np.unwrap(base[2])))
        along, left, turn = self._lidar.pose
        cos, sin = np.cos(yaw), np.sin(yaw)
        return x + cos * along - sin * left, y + sin * along + cos * left, yaw + turn

    def _as_reported(self, true: Floats) -> Floats:
        lidar, random, beams = self._lidar, self._random, len(true)
        ranges = true + random.normal(0, lidar.noise, beams) if lidar.noise else true
        if lidar.strays:
            # Dust or crosstalk: somewhere short of what the beam would have hit.
            short = random.uniform(np.minimum(lidar.range_min, true), np.minimum(true, lidar.range))
            ranges = np.where(random.random(beams) < lidar.strays, short, ranges)
        if lidar.dropouts:
            ranges[random.random(beams) < lidar.dropouts] = np.inf
        spellings = {
            "inf": math.inf,
            "range_max": lidar.range,
            "above": lidar.range + 1,
            "zero": 0.0,
            "nan": math.nan,
        }
        too_close, too_far = ranges < lidar.range_min, ranges > lidar.range
        ranges[too_far] = spellings[lidar.no_return]
        ranges[too_close] = -np.inf
        return ranges
