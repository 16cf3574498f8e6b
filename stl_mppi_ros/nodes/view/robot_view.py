"""Subscribes to one robot's topics, and keeps its part of the scene and the panel current."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np
import viser
from nav_msgs.msg import OccupancyGrid, Odometry, Path
from rclpy.qos import QoSProfile
from sensor_msgs.msg import LaserScan
from std_msgs.msg import ColorRGBA
from visualization_msgs.msg import Marker, MarkerArray

from stl_mppi_ros.errors import InputError, StlMppiError
from stl_mppi_ros.geometry.transform import Transform
from stl_mppi_ros.msg import PlannerStatus, StlSpec, Verdict
from stl_mppi_ros.nodes.common.conversions import (
    LATCHED,
    grid_from_msg,
    mission_from_msg,
    seconds_from_stamp,
)
from stl_mppi_ros.nodes.common.endpoints import NEWEST, Endpoints
from stl_mppi_ros.nodes.inputs.frames import Frames
from stl_mppi_ros.nodes.inputs.odometry import OdometryReader
from stl_mppi_ros.nodes.view import panel
from stl_mppi_ros.nodes.view.scene import Scene
from stl_mppi_ros.robots.catalogue import DEFAULT_ROBOT
from stl_mppi_ros.stl.formula import clauses, last_window

_MARKER_TOPICS = ("mission_markers", "rollouts")
_SMALLEST_BODY = 0.08
"""Metres. A robot with no radius still has to be seen."""
_PLAN = ColorRGBA(r=1.0, g=1.0, b=1.0, a=1.0)


class RobotView:
    """It only subscribes. Callbacks keep the newest message, and `draw` does the work.

    All is drawn in the mission's frame; before a mission, in the map's or the odometry's.
    Executor thread only.
    """

    def __init__(
        self,
        endpoints: Endpoints,
        frames: Frames,
        scene: Scene,
        gui: viser.GuiApi,
        namespace: str,
    ) -> None:
        self._frames, self._scene, self._name = frames, scene, namespace.strip("/")
        self._panel = gui.add_html("")
        self._odometry = OdometryReader()
        self._latest: dict[str, Any] = {}
        self._waiting: set[str] = set()
        self._notes: dict[str, str] = {}
        self._deadlines: dict[str, float] = {}
        self._frame = ""
        self._corners: list[tuple[float, float]] = []
        self._painters: dict[str, Callable[[str, Any], None]] = {
            "active_spec": self._read_spec,
            "map": self._draw_map,
            "odom": self._draw_robot,
            "scan": self._draw_scan,
            "plan": self._draw_plan,
            **dict.fromkeys(_MARKER_TOPICS, self._draw_markers),
        }
        topics: list[tuple[type, str, QoSProfile | int]] = [
            (StlSpec, "active_spec", LATCHED),
            (PlannerStatus, "planner_status", LATCHED),
            (Verdict, "verdict", LATCHED),
            (OccupancyGrid, "map", LATCHED),
            (OccupancyGrid, "map", 1),
            (Odometry, "odom", NEWEST),
            (LaserScan, "scan", NEWEST),
            (Path, "plan", 1),
            *((MarkerArray, topic, 1) for topic in _MARKER_TOPICS),
        ]
        prefix = f"/{self._name}".rstrip("/")
        for kind, topic, qos in topics:
            endpoints.subscription(kind, f"{prefix}/{topic}", partial(self._keep, topic), qos)

    @property
    def corners(self) -> list[tuple[float, float]]:
        """Points that a camera should have in view: the robot's start, and its first mission."""
        return self._corners

    def draw(self) -> None:
        latest = self._latest
        named = (latest[t].header.frame_id for t in ("active_spec", "map", "odom") if t in latest)
        if (frame := next(filter(None, named), "")) != self._frame:
            self._frame, self._waiting = frame, set(latest)
        for topic, paint in self._painters.items():
            if topic in self._waiting:
                try:
                    paint(f"robot_{self._name.replace('/', '_')}/{topic}", latest[topic])
                except StlMppiError as error:
                    self._notes[topic] = f"{topic}: {error}"
                    if not isinstance(error, InputError):
                        continue  # Its transform may yet come.
                else:
                    self._notes.pop(topic, None)
                self._waiting.remove(topic)
        status, verdict = latest.get("planner_status"), latest.get("verdict")
        content = panel.render(self._name, status, verdict, self._deadlines, self._notes.values())
        if content != self._panel.content:
            self._panel.content = content

    def _keep(self, topic: str, message: Any) -> None:
        self._latest[topic] = message
        self._waiting.add(topic)
        if topic == "odom":
            history = self._odometry.history
            if history and seconds_from_stamp(message.header.stamp) < history[-1].stamp:
                self._odometry.reset()
            with suppress(InputError):
                self._odometry.read(message)

    def _from(self, frame: str) -> Transform:
        return self._frames.lookup(self._frame, frame)

    def _base(self, stamp: float | None = None) -> Transform:
        if not self._odometry.history:
            raise InputError("there is no valid odometry")
        state = self._odometry.history[-1] if stamp is None else self._odometry.at(stamp)
        state = state.transformed(self._from(state.frame), self._frame)
        return Transform(state.x, state.y, state.z, state.yaw)

    def _read_spec(self, _layer: str, spec: StlSpec) -> None:
        if not spec.formula:
            return
        mission = mission_from_msg(spec)
        formula = mission.formula(spec.robot_radius, None)
        self._deadlines = {part.source.text: last_window(part) for part in clauses(formula)}
        if len(self._corners) <= 1:
            for x_min, y_min, x_max, y_max in (r.bounds for r in mission.regions.values()):
                self._corners += [(x_min, y_min), (x_max, y_max)]

    def _draw_map(self, layer: str, message: OccupancyGrid) -> None:
        if self._scene.origin is None:
            raise StlMppiError("waiting for odometry")
        self._scene.grid(layer, grid_from_msg(message), self._from(message.header.frame_id))

    def _draw_robot(self, layer: str, _message: Odometry) -> None:
        pose, spec = self._base(), self._latest.get("active_spec")
        self._corners = self._corners or [(pose.x, pose.y)]
        radius = spec.robot_radius if spec and spec.formula else DEFAULT_ROBOT.radius
        self._scene.robot(layer, pose, max(radius, _SMALLEST_BODY))

    def _draw_scan(self, layer: str, scan: LaserScan) -> None:
        base = self._base(seconds_from_stamp(scan.header.stamp))
        mount = self._frames.lookup(self._odometry.history[-1].base_frame, scan.header.frame_id)
        ranges = np.asarray(scan.ranges, float)
        angles = scan.angle_min + scan.angle_increment * np.arange(len(ranges))
        angles = mount.yaw + (-angles if mount.upside_down else angles)
        hit = (ranges >= scan.range_min) & (ranges < scan.range_max) & (ranges > 0)
        points = ranges[hit, None] * np.column_stack((np.cos(angles), np.sin(angles)))[hit]
        self._scene.points(layer, np.add(points, (mount.x, mount.y)), base)

    def _draw_plan(self, layer: str, plan: Path) -> None:
        line = Marker(type=Marker.LINE_STRIP, color=_PLAN, header=plan.header)
        line.scale.x, line.points = 0.04, [pose.pose.position for pose in plan.poses]
        self._draw_markers(layer, MarkerArray(markers=[line]))

    def _draw_markers(self, layer: str, array: MarkerArray) -> None:
        frame = array.markers[0].header.frame_id if array.markers else ""
        self._scene.markers(layer, array.markers, self._from(frame))
