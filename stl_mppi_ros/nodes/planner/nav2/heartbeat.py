"""This node's half of a bond with Nav2's lifecycle manager. Importing it needs `bond`."""

from __future__ import annotations

import uuid

from bond.msg import Status
from rclpy.node import Node

_TIMEOUT = 4.0
"""Seconds of silence that break the bond, as Nav2's own servers have it."""


class Heartbeat:
    """A new bond for each activation, which a last message breaks. Executor thread only."""

    def __init__(self, node: Node, period: float) -> None:
        self._node = node
        self._publisher = node.create_publisher(Status, "bond", 10)
        self._status = Status(
            id=node.get_name(), heartbeat_period=period, heartbeat_timeout=_TIMEOUT
        )

    def beat(self, is_active: bool) -> None:
        """Call it once a period."""
        status = self._status
        if is_active and not status.active:
            status.instance_id = str(uuid.uuid4())
        if is_active or status.active:
            status.active, status.header.stamp = is_active, self._node.get_clock().now().to_msg()
            self._publisher.publish(status)
