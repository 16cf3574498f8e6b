"""Receives PointCloud2 messages, and reads the coordinates out of them."""

from __future__ import annotations

import ctypes
from collections.abc import Callable
from functools import cache, partial

import numpy as np
from numpy.typing import NDArray
from rclpy.callback_groups import CallbackGroup
from rclpy.qos import QoSProfile, ReliabilityPolicy
from sensor_msgs.msg import PointCloud2, PointField

from stl_mppi_ros.errors import InputError
from stl_mppi_ros.nodes.common.endpoints import NEWEST, Endpoints

_FLOATS = {PointField.FLOAT32: "f4", PointField.FLOAT64: "f8"}
_NEWEST_RELIABLY = QoSProfile(depth=1, reliability=ReliabilityPolicy.RELIABLE)
_REVIEW_PERIOD = 0.25
"""Wall seconds between two looks at who publishes."""
_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD = -1, -3
"""The numbers of these options in glibc's malloc.h."""
_LARGEST_REUSED = 32 * 2**20
"""Bytes; the most that glibc allows."""


class CloudSubscription:
    """Reliable while all publishers are, and else best effort, which matches any.

    A cloud of megabytes travels in many fragments. At best effort a busy machine loses one of
    them, and so the whole cloud, nearly every time.
    """

    def __init__(
        self,
        endpoints: Endpoints,
        topic: str,
        callback: Callable[[PointCloud2], None],
        group: CallbackGroup,
    ) -> None:
        self._endpoints = endpoints
        self._subscribe = partial(endpoints.subscription, PointCloud2, topic, callback, group=group)
        self._qos, self._subscription = NEWEST, self._subscribe(NEWEST)
        endpoints.timer(_REVIEW_PERIOD, self._review, wall=True)

    def _review(self) -> None:
        peers = self._endpoints.node.get_publishers_info_by_topic(self._subscription.topic_name)
        if not peers:
            return
        _reuse_large_buffers()
        is_reliable = (peer.qos_profile.reliability == ReliabilityPolicy.RELIABLE for peer in peers)
        qos = _NEWEST_RELIABLY if all(is_reliable) else NEWEST
        if qos is not self._qos:
            self._endpoints.unsubscribe(self._subscription)
            self._qos, self._subscription = qos, self._subscribe(qos)


@cache
def _reuse_large_buffers() -> None:
    """Keeps freed buffers in the process, where the C library offers that.

    Otherwise each cloud is copied into fresh pages, whose faults make taking it five times slower.
    """
    if mallopt := getattr(ctypes.CDLL(None), "mallopt", None):
        mallopt(_M_MMAP_THRESHOLD, _LARGEST_REUSED)
        mallopt(_M_TRIM_THRESHOLD, 2 * _LARGEST_REUSED)


def points_from_msg(message: PointCloud2) -> NDArray[np.float32]:
    """[n, 3], in the message's frame. Raises InputError. Any thread may call it."""
    fields = {field.name: field for field in message.fields}
    rows, columns, step = message.height, message.width, message.point_step
    # Some publishers leave row_step at 0.
    row_step = max(message.row_step, columns * step)
    if rows and columns and len(message.data) < (rows - 1) * row_step + columns * step:
        raise InputError(f"a cloud of {columns} x {rows} points has only {len(message.data)} bytes")
    if not rows * columns:
        return np.empty((0, 3), np.float32)
    axes = []
    for name in "xyz":
        field = fields.get(name)
        if field is None or field.datatype not in _FLOATS:
            raise InputError(f"the cloud has no field {name!r} of type float32 or float64")
        kind = np.dtype((">" if message.is_bigendian else "<") + _FLOATS[field.datatype])
        if field.offset + kind.itemsize > step:
            raise InputError(f"the cloud's field {name!r} lies beyond its point_step")
        axes.append(np.ndarray((rows, columns), kind, message.data, field.offset, (row_step, step)))
    with np.errstate(over="ignore", invalid="ignore"):
        return np.stack(axes, axis=-1, dtype=np.float32).reshape(-1, 3)
