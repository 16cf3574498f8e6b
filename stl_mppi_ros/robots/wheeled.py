"""Robots on wheels: differential drive, omnidirectional and car-like."""

from __future__ import annotations

import math
from functools import cached_property
from typing import Literal

from pydantic import Field, model_validator

from stl_mppi_ros.robots.base import Limits, Triple
from stl_mppi_ros.robots.kinematic import KinematicRobot, Limit

_BEYOND_ROUNDING = 1 + 1e-6
"""A command at the dead band's very edge could fall inside it as a float32."""


class TurningRobot(KinematicRobot):
    """The limits that every wheeled base has."""

    max_speed: Limit = Field(0.5, description="Top speed, m/s.")
    max_turn_rate: Limit = Field(1.9, description="Top yaw rate, rad/s.")
    max_accel: Limit = Field(1.0, description="Acceleration and braking, m/s^2.")
    max_turn_accel: Limit = Field(3.0, description="Yaw acceleration, rad/s^2.")
    min_speed: float = Field(0.0, ge=0, description="The base ignores slower commands, m/s.")
    min_turn_rate: float = Field(0.0, ge=0, description="The base ignores slower turns, rad/s.")

    @model_validator(mode="after")
    def _can_leave_its_dead_band(self) -> TurningRobot:
        if self.min_speed > self.max_speed:
            raise ValueError("min_speed must not exceed max_speed")
        if self.min_turn_rate > self.max_turn_rate:
            raise ValueError("min_turn_rate must not exceed max_turn_rate")
        return self

    def _dead_band(self, moves_sideways: bool) -> Triple:
        speed = min(self.min_speed * _BEYOND_ROUNDING, self.max_speed)
        turn_rate = min(self.min_turn_rate * _BEYOND_ROUNDING, self.max_turn_rate)
        return speed, speed if moves_sideways else 0.0, turn_rate


class ForwardRobot(TurningRobot):
    """A base that cannot move sideways."""

    max_reverse_speed: float = Field(
        0.35, ge=0, le=1e9, description="Top speed backwards, m/s; 0 for no reverse gear."
    )

    def _limits(self, accel: float, min_turn_radius: float) -> Limits:
        reverse = min(self.max_reverse_speed, self.max_speed)
        dead_band = self._dead_band(moves_sideways=False)
        return Limits(
            low=(-reverse if reverse >= dead_band[0] else 0.0, 0.0, -self.max_turn_rate),
            high=(self.max_speed, 0.0, self.max_turn_rate),
            accel=(accel, math.inf, self.max_turn_accel),
            turns=True,
            min_turn_radius=min_turn_radius,
            dead_band=dead_band,
        )


class DiffDrive(ForwardRobot):
    model: Literal["diff_drive"] = "diff_drive"

    @cached_property
    def limits(self) -> Limits:
        return self._limits(self.max_accel, 0.0)


class Omni(TurningRobot):
    model: Literal["omni"] = "omni"

    @cached_property
    def limits(self) -> Limits:
        return Limits(
            low=(-self.max_speed, -self.max_speed, -self.max_turn_rate),
            high=(self.max_speed, self.max_speed, self.max_turn_rate),
            accel=(self.max_accel, self.max_accel, self.max_turn_accel),
            turns=True,
            dead_band=self._dead_band(moves_sideways=True),
        )


class Ackermann(ForwardRobot):
    model: Literal["ackermann"] = "ackermann"
    min_turn_radius: Limit = Field(0.4, description="Radius of the tightest turn, m.")

    @cached_property
    def limits(self) -> Limits:
        # At full lock the turn rate falls with the speed, so its limit bounds braking too.
        accel = min(self.max_accel, self.max_turn_accel * self.min_turn_radius)
        return self._limits(accel, self.min_turn_radius)
