"""The tracks that a node is told of: an outside detector's, and other robots' odometry."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import NamedTuple, TypeVar

from nav_msgs.msg import Odometry
from rclpy.qos import QoSProfile

from stl_mppi_ros.errors import InputError
from stl_mppi_ros.msg import Track as TrackMessage
from stl_mppi_ros.msg import TrackArray
from stl_mppi_ros.nodes.common.conversions import seconds_from_stamp
from stl_mppi_ros.nodes.common.endpoints import NEWEST, Endpoints
from stl_mppi_ros.nodes.inputs.frames import Frames
from stl_mppi_ros.nodes.inputs.obstacles import NotReadyError
from stl_mppi_ros.nodes.inputs.odometry import StampedState, state_from_msg
from stl_mppi_ros.world.agents import PERSON_RADIUS, Track
from stl_mppi_ros.world.tracking.merging import merge

MAX_TRACKS = 1000
_HISTORY = 256
"""Messages kept of each topic. A monitor that hears of a mission late judges its start by them."""


class _Detection(NamedTuple):
    stamp: float
    frame: str
    tracks: tuple[Track, ...]


_Stamped = TypeVar("_Stamped", _Detection, StampedState)


class TrackInputs:
    """Subscribes to `tracks` and to the neighbours' odometry. Executor thread only."""

    def __init__(
        self,
        endpoints: Endpoints,
        frames: Frames,
        neighbours: Sequence[str],
        *,
        track_timeout: float,
        odom_timeout: float,
        qos: QoSProfile = NEWEST,
    ) -> None:
        self._node, self._frames = endpoints.node, frames
        self._track_timeout, self._odom_timeout = track_timeout, odom_timeout
        self._detections: deque[_Detection] = deque(maxlen=_HISTORY)
        self._fault = ""
        self._topic = endpoints.subscription(TrackArray, "tracks", self._on_tracks, qos).topic_name
        # A fleet may share one list of topics, which then names this robot too.
        resolve = self._node.resolve_topic_name
        others = sorted(set(map(resolve, neighbours)) - {resolve("odom")})
        self._others: dict[str, deque[StampedState]] = {
            topic: deque(maxlen=_HISTORY) for topic in others
        }
        for topic in others:
            endpoints.subscription(Odometry, topic, partial(self._on_neighbour, topic), qos)

    @property
    def has_source(self) -> bool:
        return bool(self._others or self._detections or self._fault)

    def check_arrived(self) -> None:
        """Raises NotReadyError if a topic that has a publisher has brought nothing."""
        if not (self._detections or self._fault) and self._node.count_publishers(self._topic):
            raise NotReadyError(f"no message on {self._topic} yet")
        for topic, states in self._others.items():
            if not states and self._node.count_publishers(topic):
                raise NotReadyError(f"no odometry on {topic} yet")

    def in_frame(self, frame: str, now: float, neighbour_radius: float) -> tuple[Track, ...]:
        """All as they are now. A neighbour that has fallen silent is taken to stand still.

        Raises NotReadyError once the detector has fallen silent, and FrameError.
        """
        neighbours = [
            self._neighbour(topic, state, frame, now, neighbour_radius)
            for topic, states in self._others.items()
            if (state := _nearest(states, now))
        ]
        return merge(neighbours, self._detected(frame, now))

    def warnings(self, now: float) -> Iterator[str]:
        for topic, states in self._others.items():
            state = _nearest(states, now)
            if abs(now - (state.stamp if state else math.inf)) > self._odom_timeout:
                yield f"no fresh odometry from the neighbour on {topic}"
        if self._fault:
            yield self._fault

    def _neighbour(
        self, topic: str, state: StampedState, frame: str, now: float, radius: float
    ) -> Track:
        if abs(now - state.stamp) > self._odom_timeout:
            # Its transform has probably stopped with it, so an old one will do.
            last = state.transformed(self._frames.lookup(frame, state.frame), frame)
            return Track(last.x, last.y, 0.0, 0.0, radius, topic)
        transform = self._frames.lookup(frame, state.frame, state.stamp)
        other = state.transformed(transform, frame).at(now)
        return Track(other.x, other.y, other.vx, other.vy, radius, topic, cooperative=True)

    def _detected(self, frame: str, now: float) -> list[Track]:
        detection = _nearest(self._detections, now)
        if detection is None and not self._fault:
            return []
        if detection is None or abs(now - detection.stamp) > self._track_timeout:
            stale = f"no usable message on {self._topic} within track_timeout"
            raise NotReadyError(
                self._fault or f"{stale} ({self._track_timeout:g} s); an empty one means nobody"
            )
        transform, placed = self._frames.lookup(frame, detection.frame, detection.stamp), []
        for track in detection.tracks:
            (x, y), (vx, vy) = (
                transform.point(track.x, track.y),
                transform.vector(track.vx, track.vy),
            )
            placed.append(replace(track, x=x, y=y, vx=vx, vy=vy).after(now - detection.stamp))
        return placed

    def _on_tracks(self, message: TrackArray) -> None:
        stamp = seconds_from_stamp(message.header.stamp)
        try:
            if len(message.tracks) > MAX_TRACKS:
                raise InputError(f"it has over {MAX_TRACKS} tracks")
            tracks = tuple(map(_track_from_msg, message.tracks))
        except InputError as error:
            self._fault = f"ignoring a message on {self._topic}: {error}"
            return
        stamp = stamp or self._node.get_clock().now().nanoseconds * 1e-9
        _record(self._detections, _Detection(stamp, message.header.frame_id, tracks))
        self._fault = ""

    def _on_neighbour(self, topic: str, message: Odometry) -> None:
        with suppress(InputError):  # It soon shows as a silent neighbour.
            _record(self._others[topic], state_from_msg(message))


def _record(history: deque[_Stamped], newest: _Stamped) -> None:
    """It replaces those that are stamped no earlier, as after a reset of the clock."""
    while history and history[-1].stamp >= newest.stamp:
        history.pop()
    history.append(newest)


def _nearest(history: deque[_Stamped], time: float) -> _Stamped | None:
    if history and history[-1].stamp <= time:
        return history[-1]
    return min(history, key=lambda one: abs(one.stamp - time), default=None)


def _track_from_msg(message: TrackMessage) -> Track:
    position, velocity = message.position, message.velocity
    return Track(
        position.x,
        position.y,
        velocity.x,
        velocity.y,
        message.radius or PERSON_RADIUS,
        message.id,
        message.position_stddev,
        message.velocity_stddev,
    )
