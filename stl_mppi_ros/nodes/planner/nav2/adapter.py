"""Offers whatever of Nav2's interfaces the installed packages allow."""

from __future__ import annotations

from importlib.util import find_spec
from typing import TYPE_CHECKING

from rclpy.clock import Clock, ClockType
from rclpy.node import Node

from stl_mppi_ros.nodes.planner.nav2.names import Names
from stl_mppi_ros.nodes.planner.snapshot import LoopSnapshot

if TYPE_CHECKING:
    from stl_mppi_ros.nodes.planner.nav2.heartbeat import Heartbeat
    from stl_mppi_ros.nodes.planner.nav2.interfaces import Host, Nav2Interfaces

_HEARTBEAT_PERIOD = 0.1
"""Seconds of wall time, as Nav2's own servers have it."""


class Nav2Adapter:
    """Lives as long as the node, so that results outlast a cleanup. Executor thread only."""

    def __init__(self, node: Node, host: Host) -> None:
        self._host = host
        self._heartbeat: Heartbeat | None = None
        self._interfaces: Nav2Interfaces | None = None
        self._names: Names | None = None
        mode = host.settings.nav2
        if find_spec("bond"):
            from stl_mppi_ros.nodes.planner.nav2.heartbeat import Heartbeat

            self._heartbeat = Heartbeat(node, _HEARTBEAT_PERIOD)
        if find_spec("nav2_msgs") and mode != "never":
            from stl_mppi_ros.nodes.planner.nav2.interfaces import Nav2Interfaces

            self._interfaces = Nav2Interfaces(node, host)
            self._names = Names(node, [*self._interfaces.names()], take_over=mode == "take_over")
        elif mode == "take_over":
            node.get_logger().error("cannot serve Nav2's actions: nav2_msgs is not installed")
        if self._heartbeat or self._names:
            node.create_timer(
                _HEARTBEAT_PERIOD, self.tick, clock=Clock(clock_type=ClockType.STEADY_TIME)
            )

    @property
    def is_busy(self) -> bool:
        return self._interfaces is not None and self._interfaces.is_busy

    def update(self, snapshot: LoopSnapshot) -> None:
        if self._interfaces:
            self._interfaces.update(snapshot)

    def tick(self) -> None:
        if self._heartbeat:
            self._heartbeat.beat(self._host.is_active)
        if self._names:
            self._names.update()
