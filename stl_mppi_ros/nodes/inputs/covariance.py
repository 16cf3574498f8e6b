"""The covariance of the robot's pose, from its odometry or from a localiser."""

from __future__ import annotations

import numpy as np
from geometry_msgs.msg import PoseWithCovarianceStamped
from nav_msgs.msg import Odometry

from stl_mppi_ros.nodes.common.conversions import LATCHED
from stl_mppi_ros.nodes.common.endpoints import NEWEST, Endpoints
from stl_mppi_ros.nodes.inputs.obstacles import NotReadyError
from stl_mppi_ros.numerics.arrays import Floats

_X_Y_YAW = np.ix_((0, 1, 5), (0, 1, 5))


class PoseCovariance:
    """Keeps the last one, however old: AMCL sends none while the robot stands.

    Only its largest axis is used, so its frame does not matter. Executor thread only.
    """

    def __init__(self, endpoints: Endpoints, topic: str) -> None:
        """An empty `topic` takes the odometry's."""
        self._topic = topic
        self._message: Odometry | PoseWithCovarianceStamped | None = None
        for qos in (LATCHED, NEWEST) if topic else ():
            endpoints.subscription(PoseWithCovarianceStamped, topic, self._take, qos)

    def take_odometry(self, message: Odometry) -> None:
        if not self._topic:
            self._take(message)

    def latest(self) -> Floats:
        """Of x, y and yaw. Raises NotReadyError if there is no sound one."""
        source = self._topic or "odom"
        if self._message is None:
            raise NotReadyError(f"planner.risk needs a covariance: no message on {source} yet")
        matrix = np.reshape(self._message.pose.covariance, (6, 6))[_X_Y_YAW]
        if not np.isfinite(matrix).all() or (matrix.diagonal() < 0).any():
            raise NotReadyError(f"the pose's covariance on {source} is negative or not finite")
        return matrix

    def _take(self, message: Odometry | PoseWithCovarianceStamped) -> None:
        self._message = message
