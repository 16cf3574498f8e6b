"""Places a LaserScan in the mission's frame."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from sensor_msgs.msg import LaserScan

from stl_mppi_ros.errors import InputError
from stl_mppi_ros.geometry.transform import Transform
from stl_mppi_ros.nodes.inputs.frames import FrameError, Frames
from stl_mppi_ros.nodes.inputs.odometry import StampedState
from stl_mppi_ros.world.scan import Scan


class ScanReader:
    """Turns a LaserScan into a Scan with the sensor's pose. Executor thread only.

    `mount` is the sensor's x, y and yaw on the base; if it is empty, TF is asked.
    """

    def __init__(self, frames: Frames, mount: Sequence[float] = ()) -> None:
        self._frames = frames
        self._mount = Transform(mount[0], mount[1], yaw=mount[2]) if mount else None

    def read(self, message: LaserScan, base: StampedState) -> Scan:
        """`base` is the robot's state, in the mission's frame, at the scan's stamp.

        Raises InputError for a scan that says nothing, and FrameError if its mounting is unknown.
        """
        ranges = np.asarray(message.ranges, dtype=np.float64)
        if np.isnan(ranges).all():
            raise InputError("the scan holds no valid reading")
        mount = self._mount or self._look_up_mount(message.header.frame_id, base)
        x, y = Transform(base.x, base.y, yaw=base.yaw).point(mount.x, mount.y)
        direction = -1.0 if mount.upside_down else 1.0
        return Scan(
            pose=(x, y, base.yaw + mount.yaw),
            angle_min=direction * message.angle_min,
            angle_increment=direction * message.angle_increment,
            range_min=message.range_min,
            range_max=message.range_max,
            ranges=ranges,
        )

    def _look_up_mount(self, sensor_frame: str, base: StampedState) -> Transform:
        try:
            return self._frames.lookup(base.base_frame, sensor_frame, base.stamp)
        except FrameError as error:
            reason = f"{error}; the parameter scan_pose can give the lidar's mounting instead"
            raise FrameError(reason, lasting=error.lasting) from None
