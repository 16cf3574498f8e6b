"""Markers for RViz: thinned, rate-limited, and drawn only for a subscriber."""

from __future__ import annotations

import math
import time
from collections.abc import Sequence

import numpy as np
from geometry_msgs.msg import PoseStamped
from nav_msgs.msg import Path
from rclpy.duration import Duration
from rclpy.publisher import Publisher
from std_msgs.msg import ColorRGBA, Header
from visualization_msgs.msg import Marker, MarkerArray

from stl_mppi_ros.geometry.transform import Transform
from stl_mppi_ros.nodes.common.conversions import stamp_from_seconds
from stl_mppi_ros.nodes.common.endpoints import Endpoints
from stl_mppi_ros.nodes.planner.markers.moving_sets import moving_edges
from stl_mppi_ros.nodes.planner.markers.regions import RegionMarkers
from stl_mppi_ros.nodes.planner.markers.shapes import Lines, contour, outline, thinned
from stl_mppi_ros.nodes.planner.markers.tracks import TrackMarkers
from stl_mppi_ros.nodes.planner.snapshot import LoopSnapshot
from stl_mppi_ros.robots.base import Robot
from stl_mppi_ros.stl.evaluate import signals_read
from stl_mppi_ros.stl.signals import BUILT_IN_SIGNALS

_ROLLOUTS = 24
_ROLLOUT_POINTS = 12
_PLAN_POINTS = 30
_FUNNEL_SEGMENTS = 100
_TRAIL_POINTS = 300
_TRAIL_SPACING = 0.05  # Metres.
_LIFETIME_PERIODS = 3.0
_MIN_LIFETIME = 1.0  # Seconds.


class MarkerPublisher:
    """Draws rollouts, mission and plan from a snapshot. Executor thread only.

    The three topics take turns. Where control periods are so short that there are enough of
    them, a message is drawn in one and sent in the next, since sending takes as long again.
    """

    def __init__(
        self, endpoints: Endpoints, rate: float, robot: Robot, control_period: float
    ) -> None:
        self._topics = [
            (endpoints.publisher(MarkerArray, "rollouts", 1), self._rollouts),
            (endpoints.publisher(MarkerArray, "mission_markers", 1), self._mission),
            (endpoints.publisher(Path, "plan", 1), self._plan),
        ]
        self._period, self._wall = 1.0 / rate, 0.0
        self._sends_later = 2 * len(self._topics) * control_period <= self._period
        self._due = [0.0] * len(self._topics)
        # Markers that are no longer sent then vanish by themselves.
        self._lifetime = Duration(seconds=max(_LIFETIME_PERIODS / rate, _MIN_LIFETIME)).to_msg()
        self._strips = [
            Lines("rollouts", number, Marker.LINE_STRIP, 0.01, ColorRGBA(b=0.2, a=0.7))
            for number in range(_ROLLOUTS)
        ]
        self._poses = [PoseStamped() for _ in range(_PLAN_POINTS)]
        blue, white = ColorRGBA(g=0.6, b=1.0, a=0.9), ColorRGBA(r=1.0, g=1.0, b=1.0, a=0.9)
        self._funnel = Lines("funnel", 0, Marker.LINE_LIST, 0.03, blue)
        amber = ColorRGBA(r=1.0, g=0.7, b=0.1, a=0.9)
        self._moving = Lines("moving_sets", 0, Marker.LINE_LIST, 0.03, amber)
        self._trail = Lines("trail", 0, Marker.LINE_STRIP, 0.03, white)
        self._tracks = TrackMarkers()
        self._body, self._outline = (
            Lines("robot", 0, Marker.LINE_STRIP, 0.02, white),
            outline(robot),
        )
        self._visited: list[tuple[float, float, float]] = []
        self._started: object = None
        self._regions: RegionMarkers | None = None
        self._may_move = False
        self._drawn: tuple[Publisher, MarkerArray | Path] | None = None

    def rollouts_wanted(self) -> int:
        """For the next snapshot. Rollouts are costly, so it is 0 unless they will be drawn."""
        self._wall = time.monotonic()  # `update` goes by the same reading.
        is_due = not self._drawn and self._due[0] == min(self._due) <= self._wall
        return _ROLLOUTS if is_due and self._topics[0][0].get_subscription_count() else 0

    def update(self, snapshot: LoopSnapshot) -> None:
        if self._drawn:
            self._send()
            return
        if snapshot.step is None or snapshot.started is None:
            return
        if snapshot.started is not self._started:
            self._started, self._regions, self._visited = snapshot.started, None, []
        self._extend_trail(snapshot)
        turn = self._due.index(min(self._due))
        if self._wall < self._due[turn]:
            return
        publisher, draw = self._topics[turn]
        self._due[turn] = self._wall + self._period
        if publisher.get_subscription_count():
            header = Header(
                stamp=stamp_from_seconds(snapshot.now), frame_id=snapshot.started.mission.frame
            )
            self._drawn = publisher, draw(snapshot, header)
            if not self._sends_later:
                self._send()

    def _send(self) -> None:
        assert self._drawn
        (publisher, message), self._drawn = self._drawn, None
        publisher.publish(message)

    def _extend_trail(self, snapshot: LoopSnapshot) -> None:
        if snapshot.robot is None:
            return
        here = snapshot.robot.x, snapshot.robot.y, snapshot.robot.z
        if not self._visited or math.dist(here, self._visited[-1]) > _TRAIL_SPACING:
            self._visited.append(here)
        if len(self._visited) > _TRAIL_POINTS:  # The older half loses every other point.
            del self._visited[1 : _TRAIL_POINTS // 2 : 2]

    def _array(self, markers: Sequence[Marker], header: Header) -> MarkerArray:
        for marker in markers:
            marker.header, marker.lifetime = header, self._lifetime
        return MarkerArray(markers=markers)

    def _rollouts(self, snapshot: LoopSnapshot, header: Header) -> MarkerArray:
        if (planner := snapshot.planner) is None:
            return MarkerArray()
        rollouts = planner.rollouts[:, thinned(planner.rollouts.shape[1], _ROLLOUT_POINTS)]
        markers = []
        # By rank, since one rollout through a wall would leave all the others the same green.
        for rank, index in enumerate(np.argsort(planner.costs)):
            if np.isfinite(rollouts[index]).all():
                strip = self._strips[rank].through(rollouts[index])
                share = rank / max(len(planner.costs) - 1, 1)
                strip.color.r, strip.color.g = min(2 * share, 1.0), min(2 - 2 * share, 1.0)
                markers.append(strip)
        return self._array(markers, header)

    def _plan(self, snapshot: LoopSnapshot, header: Header) -> Path:
        if snapshot.planner is None:
            return Path(header=header)
        plan = snapshot.planner.plan
        rows = plan[thinned(len(plan), _PLAN_POINTS)].tolist()
        for pose, row in zip(self._poses, rows, strict=False):
            pose.header, position = header, pose.pose.position
            position.x, position.y, position.z = row
        return Path(header=header, poses=self._poses[: len(rows)])

    def _mission(self, snapshot: LoopSnapshot, header: Header) -> MarkerArray:
        started, planner = snapshot.started, snapshot.planner
        if started is None or snapshot.robot is None:
            return MarkerArray()
        if self._regions is None:
            self._regions = RegionMarkers(started.mission, started.formula)
            self._may_move = bool(signals_read(started.formula).difference(BUILT_IN_SIGNALS))
        obligations = planner.obligations if planner else ()
        t, at = snapshot.now - started.origin, snapshot.robot
        markers = self._regions.draw(obligations, t, at)
        if self._may_move and len(ends := moving_edges(obligations, t, (at.x, at.y, at.z))):
            markers.append(self._moving.through(ends))
        if planner and planner.funnel:
            # For a robot that flies, it is the slice of the funnel at the robot's height.
            ends = contour(*planner.funnel, _FUNNEL_SEGMENTS, snapshot.robot.z)
            markers += [self._funnel.through(ends)] if len(ends) else []
        if planner:
            markers += self._tracks.draw(planner.world.tracks, snapshot.robot.x, snapshot.robot.y)
        pose = Transform(at.x, at.y, at.z, at.yaw)
        markers.append(
            self._body.through([(*pose.point(*corner), at.z) for corner in self._outline])
        )
        if len(self._visited) > 1:
            markers.append(self._trail.through(self._visited))
        return self._array(markers, header)
