"""Transforms between frames: through tf2_ros where it is installed, and never by a guess."""

from __future__ import annotations

import numpy as np
from rclpy.node import Node
from rclpy.time import Time

from stl_mppi_ros.errors import InputError, StlMppiError
from stl_mppi_ros.geometry.transform import Quaternion, Transform, rotation_matrix
from stl_mppi_ros.nodes.common.conversions import quaternion_from_msg, seconds_from_stamp
from stl_mppi_ros.numerics.arrays import Floats

try:
    import tf2_ros
except ImportError:  # The ROS wheels have none.
    tf2_ros = None


class FrameError(StlMppiError):
    """No usable transform. The message names both frames; `lasting` says that none can come."""

    def __init__(self, reason: str, *, lasting: bool = False) -> None:
        super().__init__(reason)
        self.lasting = lasting


def frame_name(frame_id: str) -> str:
    """Drivers ported from ROS 1 may still send the leading slash that tf2 refuses."""
    return frame_id.lstrip("/")


class Frames:
    """Looks up the newest transforms, and never waits for one. Executor thread only."""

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
        return self._find(target, source, stamp)[0]

    def lookup_matrix(self, target: str, source: str, stamp: float | None = None) -> Floats:
        """The same for a frame that may be tilted: [3, 4], its rotation and its shift."""
        level, rotation = self._find(target, source, stamp)
        return np.column_stack((rotation_matrix(*rotation), (level.x, level.y, level.z)))

    def reset(self) -> None:
        """Forget all but static transforms, as after the clock has jumped back."""
        if self._buffer is not None:
            self._buffer.clear()

    def close(self) -> None:
        if self._listener is not None:
            self._listener.unregister()

    def _find(self, target: str, source: str, stamp: float | None) -> tuple[Transform, Quaternion]:
        target, source = frame_name(target), frame_name(source)
        if target == source or not target or not source:
            return Transform(), (0.0, 0.0, 0.0, 1.0)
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
        shift, rotation = found.transform.translation, quaternion_from_msg(found.transform.rotation)
        try:
            return Transform.of(shift.x, shift.y, shift.z, rotation, f"the {name}"), rotation
        except InputError as error:
            raise FrameError(str(error)) from None
