"""The parts of conditions that position does not show: heading and speed."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from stl_mppi_ros.numerics.arrays import Floats
from stl_mppi_ros.planning.schedule.tasks import Leaf, Place
from stl_mppi_ros.robots import travel_time as timing
from stl_mppi_ros.robots.base import Limits
from stl_mppi_ros.stl.evaluate import margin, signals_read
from stl_mppi_ros.stl.signals import BUILT_IN_SIGNALS, POSE, SEPARATION, SPATIAL, VELOCITY

_HEADINGS = np.linspace(-math.pi, math.pi, 145)
_SPEED_SHARES = np.geomspace(0.01, 1, 48)
"""The headings and shares of the top speed that are tried."""
_OPEN = 1e3
"""The clearance to assume where only the speed is in question."""


class Pose(NamedTuple):
    """Where the robot is and how it moves; `depth` is how far inside the place that it visits."""

    x: float
    y: float
    z: float
    yaw: float
    vx: float = 0.0
    vy: float = 0.0
    depth: float = 0.0

    @property
    def position(self) -> tuple[float, float, float]:
        return self.x, self.y, self.z

    @classmethod
    def of(cls, signals: Mapping[str, float]) -> Pose:
        return cls(*(float(signals.get(name, 0.0)) for name in cls._fields[:6]))


class Poses:
    """Answers, for one robot, what a condition asks of it besides a position."""

    def __init__(self, limits: Limits) -> None:
        self._limits = limits
        self._adjustable = {"yaw"} if limits.turns else set()
        self.inputs = cache(lambda part: signals_read(part.condition))

    def is_planar(self, part: Leaf | Place) -> bool:
        """Whether a condition is decided by the position alone."""
        return self.inputs(part) <= SPATIAL

    def is_foreign(self, part: Leaf | Place) -> bool:
        """Whether a condition reads tracks or a user's signal, which no schedule can predict."""
        inputs = self.inputs(part)
        return SEPARATION in inputs or bool(inputs.difference(BUILT_IN_SIGNALS))

    def is_paced(self, part: Leaf | Place) -> bool:
        """Whether a condition depends on how fast the robot goes."""
        return bool(self.inputs(part) & VELOCITY) and not self.is_foreign(part)

    def is_speed_rule(self, leaf: Leaf, pose: Pose) -> bool:
        """Whether a leaf is a rule that the robot can meet at a pose just by slowing down."""
        if not (leaf.rule and self.is_paced(leaf)):
            return False
        resting = {**pose._asdict(), **dict.fromkeys(VELOCITY, 0.0), "clearance": _OPEN}
        return bool(margin(leaf.condition, resting) >= 0)

    def holds_at_speed(self, leaf: Leaf, points: Floats, z: float) -> NDArray[np.bool_]:
        """Where a leaf holds for a robot that drives a route as fast as it can."""
        return self._allowed(leaf, points, z)[:, -1]

    def allows(self, leaf: Leaf, pose: Pose) -> bool:
        """False if a leaf about heading is known to fail at a pose."""
        return not self._is_posed(leaf) or bool(margin(leaf.condition, pose._asdict()) >= 0)

    def settle(self, pose: Pose, place: Place, walls: Iterable[Leaf]) -> tuple[Pose, float]:
        """The nearest pose that a place accepts, and the seconds that it takes to settle there."""
        if not self._is_posed(place):
            return pose, self._limits.stop_time / 2 if self.inputs(place) & VELOCITY else 0.0
        signals = {**pose._asdict(), "yaw": _HEADINGS}
        parts: list[Leaf | Place] = [place, *filter(self._is_posed, walls)]
        margins = np.min([margin(part.condition, signals) for part in parts], axis=0)
        good = _HEADINGS[margins >= min(np.nanmax(margins), pose.depth / 2)]
        if not good.size:
            return pose, 0.0
        turns = np.abs((good - pose.yaw + math.pi) % math.tau - math.pi)
        seconds = timing.turn_time(self._limits, float(turns.min()))
        return pose._replace(yaw=float(good[turns.argmin()])), seconds

    def speed_limits(self, points: Floats, z: float, walls: Iterable[Leaf]) -> Floats:
        """The highest speed along a route that the walls allow at each of its points."""
        top = timing.fastest(self._limits)
        ceiling = np.full(len(points), top)
        for wall in filter(self.is_paced, walls):
            allowed = self._allowed(wall, points, z)
            highest = np.where(allowed, top * _SPEED_SHARES, 0.0).max(axis=-1)
            # Where no speed will do, it is not the speed that is wrong.
            ceiling = np.minimum(ceiling, np.where(highest > 0, highest, top))
        return ceiling

    def _allowed(self, leaf: Leaf, points: Floats, z: float) -> NDArray[np.bool_]:
        """Whether a leaf holds at each point of a route, for each share of the top speed."""
        steps = np.gradient(points, axis=0)
        steps /= np.maximum(np.linalg.norm(steps, axis=1, keepdims=True), 1e-12)
        dx, dy, *dz = steps.T[:, :, None]
        yaw, speed = np.arctan2(dy, dx), timing.fastest(self._limits) * _SPEED_SHARES
        signals = {"z": z, **dict(zip("xyz", points.T[:, :, None], strict=False)), "yaw": yaw}
        signals |= {"speed": speed, "vx": speed * dx, "vy": speed * dy, "vz": speed * sum(dz)}
        margins = margin(leaf.condition, {**signals, "clearance": _OPEN})
        return np.broadcast_to(margins >= 0, (len(points), len(speed)))

    def _is_posed(self, part: Leaf | Place) -> bool:
        return self.inputs(part) <= POSE and bool(self.inputs(part) & self._adjustable)
