"""The live view: robots' topics drawn in a browser, ten times a second."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

import numpy as np
import viser
from rclpy.node import Node

from stl_mppi_ros.nodes.client import namespace_prefix
from stl_mppi_ros.nodes.common.endpoints import Endpoints
from stl_mppi_ros.nodes.inputs.frames import Frames
from stl_mppi_ros.nodes.view.robot_view import RobotView
from stl_mppi_ros.nodes.view.scene import Scene
from stl_mppi_ros.nodes.view.server import HOST, private_server

_FRAME_PERIOD = 0.1  # Seconds of wall time.
_FURTHEST_FRAMED = 25.0
"""Metres from the robot's start beyond which a mission's regions do not move the camera."""


class LiveView:
    """It publishes nothing. Drawing is done on the thread that spins the node."""

    def __init__(
        self, endpoints: Endpoints, server: viser.ViserServer, namespaces: Sequence[str]
    ) -> None:
        self.server, self.scene = server, Scene(server)
        self.url = f"http://{HOST}:{server.get_port()}"
        frames = Frames(endpoints.node, math.inf)
        endpoints.callback(frames.close)
        self._robots = [
            RobotView(endpoints, frames, self.scene, server.gui, namespace_prefix(namespace))
            for namespace in namespaces
        ]
        self._framed = 0
        endpoints.timer(_FRAME_PERIOD, self._draw, wall=True)

    def _draw(self) -> None:
        with self.server.atomic():
            for robot in self._robots:
                robot.draw()
            self.scene.expire()
        corners = [corner for robot in self._robots for corner in robot.corners]
        if len(corners) != self._framed:
            self._framed, start = len(corners), np.array(corners[0])
            near = np.clip(corners, start - _FURTHEST_FRAMED, start + _FURTHEST_FRAMED)
            self.scene.look_at(near.min(axis=0), near.max(axis=0))


@contextmanager
def live_view(node: Node, namespaces: Sequence[str], port: int | None) -> Iterator[LiveView]:
    with private_server(port) as server, Endpoints(node) as endpoints:
        yield LiveView(endpoints, server, namespaces)
