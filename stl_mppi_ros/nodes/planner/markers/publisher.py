"""Pictures for RViz: thinned, rate-limited, and drawn only for a subscriber."""

from __future__ import annotations

import math
import time
from collections.abc import Sequence

import numpy as np
from geometry_msgs.msg import PoseStamped
from nav_msgs.msg import Path
from rclpy.duration import Duration
from std_msgs.msg import ColorRGBA, Header
from visualization_msgs.msg import Marker, MarkerArray

from stl_mppi_ros.nodes.common.conversions import stamp_from_seconds
from stl_mppi_ros.nodes.common.endpoints import Endpoints
from stl_mppi_ros.nodes.planner.control_loop import ControlLoop
from stl_mppi_ros.nodes.planner.markers.regions import RegionMarkers
from stl_mppi_ros.nodes.planner.markers.shapes import Lines, contour, thinned

_ROLLOUTS = 24
_ROLLOUT_POINTS = 12
_PLAN_POINTS = 30
_FUNNEL_SEGMENTS = 100
_TRAIL_POINTS = 300
_TRAIL_SPACING = 0.05  # Metres.


class MarkerPublisher:
    """The three topics take turns, so that no control period pays for more than one."""

    def __init__(self, endpoints: Endpoints, rate: float) -> None:
        self._topics = [
            (endpoints.publisher(MarkerArray, "rollouts", 1), self._rollouts),
            (endpoints.publisher(MarkerArray, "mission_markers", 1), self._mission),
            (endpoints.publisher(Path, "plan", 1), self._plan),
        ]
        self._period = 1.0 / rate
        self._due = [0.0] * len(self._topics)
        # Markers that are no longer sent then vanish by themselves.
        self._lifetime = Duration(seconds=max(3.0 / rate, 1.0)).to_msg()
        self._strips = [
            Lines("rollouts", number, Marker.LINE_STRIP, 0.01, ColorRGBA(b=0.2, a=0.7))
            for number in range(_ROLLOUTS)
        ]
        self._poses = [PoseStamped() for _ in range(_PLAN_POINTS)]
        blue, white = ColorRGBA(g=0.6, b=1.0, a=0.9), ColorRGBA(r=1.0, g=1.0, b=1.0, a=0.9)
        self._funnel = Lines("funnel", 0, Marker.LINE_LIST, 0.03, blue)
        self._trail = Lines("trail", 0, Marker.LINE_STRIP, 0.03, white)
        self._visited: list[tuple[float, float, float]] = []
        self._spec: object = None
        self._regions: RegionMarkers | None = None

    def update(self, loop: ControlLoop, now: float) -> None:
        if loop.step is None:
            return
        if loop.spec is not self._spec:
            self._spec, self._regions, self._visited = loop.spec, None, []
        self._extend_trail(loop)
        wall = time.monotonic()
        turn = self._due.index(min(self._due))
        if wall < self._due[turn]:
            return
        self._due[turn] = wall + self._period
        publisher, draw = self._topics[turn]
        if publisher.get_subscription_count():
            header = Header(stamp=stamp_from_seconds(now), frame_id=loop.spec.header.frame_id)
            publisher.publish(draw(loop, header, now))

    def _extend_trail(self, loop: ControlLoop) -> None:
        if loop.state is None:
            return
        here = loop.state.x, loop.state.y, loop.state.z
        if not self._visited or math.dist(here, self._visited[-1]) > _TRAIL_SPACING:
            self._visited.append(here)
        if len(self._visited) > _TRAIL_POINTS:  # The older half loses every other point.
            del self._visited[1 : _TRAIL_POINTS // 2 : 2]

    def _array(self, markers: Sequence[Marker], header: Header) -> MarkerArray:
        for marker in markers:
            marker.header, marker.lifetime = header, self._lifetime
        return MarkerArray(markers=markers)

    def _rollouts(self, loop: ControlLoop, header: Header, _now: float) -> MarkerArray:
        if not loop.running:
            return MarkerArray()
        view = loop.planner.view(_ROLLOUTS)
        rollouts = view.rollouts[:, thinned(view.rollouts.shape[1], _ROLLOUT_POINTS)]
        markers = []
        # By rank, since one rollout through a wall would leave all the others the same green.
        for rank, index in enumerate(np.argsort(view.costs)):
            if np.isfinite(rollouts[index]).all():
                strip = self._strips[rank].through(rollouts[index])
                share = rank / max(len(view.costs) - 1, 1)
                strip.color.r, strip.color.g = min(2 * share, 1.0), min(2 - 2 * share, 1.0)
                markers.append(strip)
        return self._array(markers, header)

    def _plan(self, loop: ControlLoop, header: Header, _now: float) -> Path:
        if not loop.running:
            return Path(header=header)
        plan = loop.planner.view(0).plan
        rows = plan[thinned(len(plan), _PLAN_POINTS)].tolist()
        for pose, row in zip(self._poses, rows, strict=False):
            pose.header, position = header, pose.pose.position
            position.x, position.y, position.z = row
        return Path(header=header, poses=self._poses[: len(rows)])

    def _mission(self, loop: ControlLoop, header: Header, now: float) -> MarkerArray:
        if loop.request is None or loop.prepared is None or loop.state is None:
            return MarkerArray()
        if self._regions is None:
            self._regions = RegionMarkers(loop.request.mission, loop.prepared.formula)
        view = loop.planner.view(0) if loop.running else None
        obligations = view.obligations if view else ()
        markers = self._regions.draw(obligations, now - loop.origin, loop.state)
        if view and view.funnel and len(ends := contour(*view.funnel, _FUNNEL_SEGMENTS)):
            markers.append(self._funnel.through(ends))
        if len(self._visited) > 1:
            markers.append(self._trail.through(self._visited))
        return self._array(markers, header)
