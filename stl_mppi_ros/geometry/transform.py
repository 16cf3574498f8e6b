"""Rigid transforms between level frames, and all arithmetic on quaternions."""

from __future__ import annotations

import math
from typing import NamedTuple, TypeAlias, TypeVar

from stl_mppi_ros.errors import InputError
from stl_mppi_ros.numerics.arrays import Floats

Quaternion: TypeAlias = tuple[float, float, float, float]
"""x, y, z and w, in the order of ROS."""

_Number = TypeVar("_Number", float, Floats)
_NORM_FACTOR = 2.0
"""A quaternion whose length is off 1 by this factor or more was probably never filled in."""


def rotation_matrix(
    x: _Number, y: _Number, z: _Number, w: _Number
) -> tuple[tuple[_Number, _Number, _Number], ...]:
    """The three rows for a quaternion of any length but 0. Arrays are taken elementwise."""
    s = 2.0 / (x * x + y * y + z * z + w * w)
    return (
        (1.0 - s * (y * y + z * z), s * (x * y - z * w), s * (x * z + y * w)),
        (s * (x * y + z * w), 1.0 - s * (x * x + z * z), s * (y * z - x * w)),
        (s * (x * z - y * w), s * (y * z + x * w), 1.0 - s * (x * x + y * y)),
    )


def yaw_from_quaternion(x: float, y: float, z: float, w: float) -> float:
    """The heading of a quaternion of any length; 0 for a zero one."""
    return math.atan2(2 * (w * z + x * y), w * w + x * x - y * y - z * z)


def quaternion_from_yaw(yaw: float) -> Quaternion:
    return 0.0, 0.0, math.sin(yaw / 2), math.cos(yaw / 2)


def check_quaternion(quaternion: Quaternion, owner: str) -> None:
    """Raises InputError, naming `owner`, unless the quaternion is near unit length."""
    if not 1 / _NORM_FACTOR < math.hypot(*quaternion) < _NORM_FACTOR:
        raise InputError(f"{owner} has no orientation: its quaternion is {quaternion}")


class Transform(NamedTuple):
    """The pose of one level frame in another: p' = R(yaw) p + (x, y, z).

    Only a sensor's frame may be `upside_down`.
    """

    x: float = 0.0
    y: float = 0.0
    z: float = 0.0
    yaw: float = 0.0
    upside_down: bool = False

    @classmethod
    def of(cls, x: float, y: float, z: float, quaternion: Quaternion, owner: str) -> Transform:
        """Raises InputError, naming `owner`, if the numbers are not a pose."""
        if not math.isfinite(x + y + z):
            raise InputError(f"{owner} holds NaN or infinity")
        check_quaternion(quaternion, owner)
        upside_down = rotation_matrix(*quaternion)[2][2] < 0.0
        return cls(x, y, z, yaw_from_quaternion(*quaternion), upside_down)

    def vector(self, x: float, y: float) -> tuple[float, float]:
        cos, sin = math.cos(self.yaw), math.sin(self.yaw)
        return cos * x - sin * y, sin * x + cos * y

    def point(self, x: float, y: float) -> tuple[float, float]:
        dx, dy = self.vector(x, y)
        return self.x + dx, self.y + dy
