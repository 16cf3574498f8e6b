"""What the planner and the simulator need to know about any robot."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import NamedTuple, TypeAlias

import numpy as np

from stl_mppi_ros.numerics.arrays import Floats

Triple: TypeAlias = tuple[float, float, float]
Twist: TypeAlias = tuple[float, float, float, float]
"""vx, vy, vz and yaw rate, or their rates of change."""


class Limits(NamedTuple):
    """Bounds on a robot's three velocities. An axis that it lacks has low = high = 0.

    With `turns` the axes are forward, left and yaw in the body frame; without, x, y and z in the
    mission frame. An unbounded value is infinite.
    """

    low: Triple
    high: Triple
    accel: Triple
    turns: bool = False
    min_turn_radius: float = 0.0
    dead_band: Triple = (0.0, 0.0, 0.0)
    """The base ignores a command of a smaller size."""

    @property
    def flies(self) -> bool:
        """Whether the robot can change its height."""
        return not self.turns and self.high[2] > 0

    @property
    def stop_time(self) -> float:
        """Seconds from top speed to rest."""
        axes = range(2 if self.turns else 3)
        return max(self.high[axis] / self.accel[axis] for axis in axes)

    @property
    def turn_time(self) -> float:
        """Seconds to face the other way; 0 for a robot that need not face where it goes."""
        if not self.turns or self.high[1] > 0:
            return 0.0
        rate = min(self.high[2], math.sqrt(math.pi * self.accel[2]))
        if self.min_turn_radius:
            rate = min(rate, self.high[0] / self.min_turn_radius)
        return math.pi / rate + rate / self.accel[2]


class Robot(ABC):
    """A motion model in discrete time, state' = step(state, command, dt), with a body and limits.

    States and commands are vectors in the model's own layout; `state` and `signals` translate to
    and from the names that formulas use. A robot holds no state, so any thread may call it.
    """

    radius: float
    """Radius of the smallest disc about the reference point that holds the body."""

    @property
    @abstractmethod
    def limits(self) -> Limits: ...

    @property
    @abstractmethod
    def command_size(self) -> int: ...

    @property
    @abstractmethod
    def trace_columns(self) -> tuple[str, ...]:
        """The signals that a trace of this robot records."""

    @abstractmethod
    def state(self, **signals: float) -> Floats:
        """The state with these x, y, z, yaw, vx, vy, vz (mission frame) and yaw_rate."""

    @abstractmethod
    def signals(self, state: Floats) -> dict[str, float]:
        """x, y, z, yaw, vx, vy, vz and speed in the mission frame."""

    @abstractmethod
    def step(self, state: Floats, command: Floats, dt: float) -> Floats:
        """The state after `dt` seconds of a command, applied as given."""

    @abstractmethod
    def limit_excess(self, state: Floats, command: Floats, dt: float) -> float:
        """By how much a command passes a limit of the robot; 0 if it keeps them all."""

    @property
    def top_speed(self) -> float:
        """Forward speed, or speed along one axis, in m/s."""
        return self.limits.high[0]

    @property
    def discs(self) -> Floats:
        """Rows of x, y and radius in the base frame that together cover the body."""
        return np.array([[0.0, 0.0, self.radius]])

    def twist(self, state: Floats) -> Twist:
        """The velocity in the base frame."""
        s = self.signals(state)
        cos, sin = math.cos(s["yaw"]), math.sin(s["yaw"])
        return cos * s["vx"] + sin * s["vy"], cos * s["vy"] - sin * s["vx"], s["vz"], 0.0

    def twist_over(self, state: Floats, after: Floats, dt: float) -> Twist:
        """The velocity for a base that is to get from `state` to `after` in one period."""
        return self.twist(after)

    def gap(self, state: Floats, distance: Callable[[Floats, Floats], Floats]) -> float:
        """The gap from the body to obstacles, given the distance to them of any point."""
        s = self.signals(state)
        cos, sin = math.cos(s["yaw"]), math.sin(s["yaw"])
        x, y, radius = self.discs.T
        gaps = distance(s["x"] + cos * x - sin * y, s["y"] + sin * x + cos * y) - radius
        return float(gaps.min())
