"""What the built-in robots share: one state layout, a body, and limits on three velocities."""

from __future__ import annotations

import math
from functools import cached_property
from typing import Annotated, ClassVar

import numpy as np
from pydantic import Field, model_validator

from stl_mppi_ros.files.schema import Schema
from stl_mppi_ros.geometry.region_schema import simple_polygon
from stl_mppi_ros.geometry.regions import Polygon
from stl_mppi_ros.numerics.arrays import Floats
from stl_mppi_ros.robots.base import Robot, Twist
from stl_mppi_ros.robots.equations import displacement
from stl_mppi_ros.robots.footprint import cover

Limit = Annotated[float, Field(gt=0, le=1e9)]
_ROUNDING = 1e-9
"""An area or an excess over a limit that is this small is a rounding error."""


class KinematicRobot(Schema, Robot):
    """A rigid body whose command sets its velocities v, or their rates of change.

    The state is x, y, z, yaw and the three velocities of `Limits`. With `turns`,
    (x', y') = R(yaw) (v0, v1) and yaw' = v2; without, (x', y', z') = v. Velocities are constant
    within a step. A robot is immutable, so any thread may use it.
    """

    radius: float = Field(0.0, ge=0, le=100, description="Radius of the body, m.")
    footprint: tuple[tuple[float, float], ...] = Field(
        (), max_length=64, description="Corners of the body in the base frame, m; replaces radius."
    )

    commands_acceleration: ClassVar[bool] = False

    @model_validator(mode="after")
    def _take_radius_from_footprint(self) -> KinematicRobot:
        if self.footprint:
            x, y = np.array(self.footprint).T
            if abs(x @ np.roll(y, 1) - y @ np.roll(x, 1)) < _ROUNDING:
                raise ValueError("footprint needs at least three corners that enclose an area")
            simple_polygon(self.footprint)
            object.__setattr__(self, "radius", float(np.hypot(x, y).max()))
        return self

    @cached_property
    def discs(self) -> Floats:
        return cover(Polygon(self.footprint)) if self.footprint else super().discs

    @cached_property
    def axes(self) -> list[int]:
        """Which of the three velocities the command sets."""
        return [axis for axis in range(3) if self.limits.high[axis] > 0]

    @property
    def command_size(self) -> int:
        return len(self.axes)

    @property
    def trace_columns(self) -> tuple[str, ...]:
        if self.limits.turns:
            return "x", "y", "yaw", "vx", "vy"
        return ("x", "y", "z", "vx", "vy", "vz") if 2 in self.axes else ("x", "y", "vx", "vy")

    def state(self, **signals: float) -> Floats:
        x, y, z, yaw, *velocity, yaw_rate = (
            signals.get(name, 0.0) for name in ("x", "y", "z", "yaw", "vx", "vy", "vz", "yaw_rate")
        )
        if self.limits.turns:
            vx, vy, cos, sin = *velocity[:2], math.cos(yaw), math.sin(yaw)
            velocity = [cos * vx + sin * vy, cos * vy - sin * vx, yaw_rate]
        velocity = [v if axis in self.axes else 0.0 for axis, v in enumerate(velocity)]
        return np.array([x, y, z, math.remainder(yaw, math.tau), *velocity], float)

    def signals(self, state: Floats) -> dict[str, float]:
        x, y, z, yaw, vx, vy, vz = state.tolist()
        if self.limits.turns:
            cos, sin = math.cos(yaw), math.sin(yaw)
            vx, vy, vz = cos * vx - sin * vy, sin * vx + cos * vy, 0.0
        speed = math.hypot(vx, vy, vz)
        return {"x": x, "y": y, "z": z, "yaw": yaw, "vx": vx, "vy": vy, "vz": vz, "speed": speed}

    def twist(self, state: Floats) -> Twist:
        _, _, _, yaw, v0, v1, v2 = state.tolist()
        if self.limits.turns:
            return v0, v1, 0.0, v2
        return super().twist(state) if yaw else (v0, v1, v2, 0.0)

    def step(self, state: Floats, command: Floats, dt: float) -> Floats:
        x, y, z, yaw, *before = state.tolist()
        after = self._velocity_after(before, command, dt)
        v0, v1, v2 = before if self.commands_acceleration else after
        cos, sin, turns = math.cos(yaw), math.sin(yaw), self.limits.turns
        dx, dy, dz, dyaw, _, _ = displacement(cos, sin, v0, v1, v2, dt, turns, v1)
        return np.array([x + dx, y + dy, z + dz, math.remainder(yaw + dyaw, math.tau), *after])

    def limit_excess(self, state: Floats, command: Floats, dt: float) -> float:
        limits, before = self.limits, state[4:].tolist()
        after = self._velocity_after(before, command, dt)
        # A dead band can only be crossed in one jump, and a car's turn rate jumps with its speed.
        jumps = list(limits.dead_band)
        jumps[2] += jumps[0] / limits.min_turn_radius if limits.min_turn_radius else 0.0
        rates = [(abs(v - before[i]) - jumps[i]) / dt for i, v in enumerate(after)]
        excess = max(
            max(limits.low[i] - v, v - limits.high[i], rates[i] - limits.accel[i])
            for i, v in enumerate(after)
        )
        if limits.min_turn_radius:
            excess = max(excess, abs(after[2]) - abs(after[0]) / limits.min_turn_radius)
        return excess if excess > _ROUNDING else 0.0

    def _velocity_after(self, before: list[float], command: Floats, dt: float) -> list[float]:
        after = [0.0, 0.0, 0.0]
        for axis, value in zip(self.axes, np.asarray(command, float).tolist(), strict=True):
            after[axis] = before[axis] + value * dt if self.commands_acceleration else value
        return after
