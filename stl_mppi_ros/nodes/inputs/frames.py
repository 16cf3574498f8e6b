"""Transforms between frames: through tf2_ros where it is installed, and never by a guess."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import NamedTuple, TypeAlias

from geometry_msgs.msg import Quaternion
from rclpy.node import Node
from rclpy.time import Time

from stl_mppi_ros.errors import InputError, StlMppiError
from stl_mppi_ros.nodes.common.conversions import seconds_from_stamp
from stl_mppi_ros.world.occupancy import OccupancyGrid

try:
    import tf2_ros
except ImportError:  # The ROS wheels have none.
    tf2_ros = None

_Row: TypeAlias = tuple[float, float, float]


class FrameError(StlMppiError):
    """No usable transform. The message names both frames; `lasting` says that none can come."""

    def __init__(self, reason: str, *, lasting: bool = False) -> None:
        super().__init__(reason)
        self.lasting = lasting


def frame_name(frame_id: str) -> str:
    """Drivers ported from ROS 1 may still send the leading slash that tf2 refuses."""
    return frame_id.lstrip("/")


def rotation_matrix(quaternion: Quaternion, owner: str) -> tuple[_Row, _Row, _Row]:
    """Raises InputError, naming `owner`, unless the quaternion is near unit length."""
    x, y, z, w = quaternion.x, quaternion.y, quaternion.z, quaternion.w
    squared_norm = x * x + y * y + z * z + w * w
    if not 0.25 < squared_norm < 4.0:
        raise InputError(f"{owner} has no orientation: its quaternion is ({x}, {y}, {z}, {w})")
    s = 2.0 / squared_norm
    return (
        (1.0 - s * (y * y + z * z), s * (x * y - z * w), s * (x * z + y * w)),
        (s * (x * y + z * w), 1.0 - s * (x * x + z * z), s * (y * z - x * w)),
        (s * (x * z - y * w), s * (y * z + x * w), 1.0 - s * (x * x + y * y)),
    )


class Transform(NamedTuple):
    """The pose of one level frame in another. Only a sensor's frame may be `upside_down`."""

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
        rotation = rotation_matrix(quaternion, owner)
        return cls(x, y, z, math.atan2(rotation[1][0], rotation[0][0]), rotation[2][2] < 0.0)

    def vector(self, x: float, y: float) -> tuple[float, float]:
        cos, sin = math.cos(self.yaw), math.sin(self.yaw)
        return cos * x - sin * y, sin * x + cos * y

    def point(self, x: float, y: float) -> tuple[float, float]:
        dx, dy = self.vector(x, y)
        return self.x + dx, self.y + dy

    def grid(self, grid: OccupancyGrid) -> OccupancyGrid:
        if self == Transform():
            return grid
        return replace(grid, origin=self.point(*grid.origin), yaw=grid.yaw + self.yaw)


class Frames:
    """Looks up the newest transforms, and never waits for one."""

    def __init__(self, node: Node, timeout: float = 1.0) -> None:
        self._timeout = timeout
        self._buffer = self._listener = None
        if tf2_ros is not None:
            self._buffer = tf2_ros.Buffer()
            self._listener = tf2_ros.TransformListener(self._buffer, node)

    def lookup(self, target: str, source: str, stamp: float | None = None) -> Transform:
        """What takes coordinates in `source` to `target`. An unnamed frame matches any other.

        Raises FrameError if there is none, or if it was over the timeout old at `stamp`.
        """
        target, source = frame_name(target), frame_name(source)
        if target == source or not target or not source:
            return Transform()
        if self._buffer is None:
            raise FrameError(
                f"the frames {source!r} and {target!r} differ, and tf2_ros is not installed",
                lasting=True,
            )
        name = f"transform from {source!r} to {target!r}"
        try:
            found = self._buffer.lookup_transform(target, source, Time())
        except tf2_ros.TransformException:
            raise FrameError(f"no {name}") from None
        made = seconds_from_stamp(found.header.stamp)  # Zero for a static transform.
        if stamp is not None and made > 0.0 and stamp - made > self._timeout:
            raise FrameError(f"the {name} is over {self._timeout:g} s old")
        shift = found.transform.translation
        try:
            return Transform.of(shift.x, shift.y, shift.z, found.transform.rotation, f"the {name}")
        except InputError as error:
            raise FrameError(str(error)) from None

    def reset(self) -> None:
        """Forget all but static transforms, as after the clock has jumped back."""
        if self._buffer is not None:
            self._buffer.clear()

    def close(self) -> None:
        if self._listener is not None:
            self._listener.unregister()
