"""Signals of the user's own, each read from one field of a topic, or from another body's pose."""

from __future__ import annotations

import math
import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from importlib import import_module
from numbers import Real
from typing import Any, NamedTuple

from geometry_msgs.msg import PoseStamped, PoseWithCovarianceStamped
from nav_msgs.msg import Odometry
from rclpy.exceptions import InvalidTopicNameException
from rclpy.qos import DurabilityPolicy, ReliabilityPolicy
from rclpy.validate_topic_name import validate_topic_name

from stl_mppi_ros.errors import InputError
from stl_mppi_ros.files.text import quote, suggest
from stl_mppi_ros.nodes.common.conversions import LATCHED
from stl_mppi_ros.nodes.common.endpoints import NEWEST, Endpoints
from stl_mppi_ros.nodes.inputs.frames import FrameError, Frames
from stl_mppi_ros.nodes.inputs.odometry import StampedState, state_from_msg
from stl_mppi_ros.stl.signals import BUILT_IN_SIGNALS, POSE, SEPARATION, VELOCITY

_ENTRY = re.compile(r"([A-Za-z_][\w.]*)\s*=\s*([\w/~]+)((?:\.\w+(?:\[\d{1,9}\])?)*)", re.ASCII)
_OF_A_POSE = sorted(POSE | VELOCITY)


class Body(NamedTuple):
    """Another body's state, stamped as it arrived. A pose alone says nothing of its velocity."""

    state: StampedState
    has_velocity: bool


def body_signals(
    bodies: Mapping[str, Body], frames: Frames, frame: str, now: float, coasting: float = 0.0
) -> dict[str, float]:
    """`name.x` and the rest in a frame, dead-reckoned for up to `coasting` seconds.

    A body with no transform to that frame is left out.
    """
    values: dict[str, float] = {}
    for name, (state, has_velocity) in bodies.items():
        with suppress(FrameError):
            placed = state.transformed(frames.lookup(frame, state.frame, state.stamp), frame)
            signals = placed.at(min(now, state.stamp + coasting)).signals()
            known = _OF_A_POSE if has_velocity else POSE
            values |= {f"{name}.{part}": signals[part] for part in known}
    return values


def names_given(entries: Sequence[str]) -> tuple[str, ...]:
    """The signals that some entries give. Raises InputError if one is malformed."""
    return tuple(
        given
        for name, source in _parse(entries).items()
        for given in ([name] if source.steps else [f"{name}.{part}" for part in _OF_A_POSE])
    )


@dataclass
class _Source:
    """With no `steps`, the whole message is a pose."""

    topic: str
    steps: list[str]
    subscribed: bool = False
    value: float = math.nan
    body: Body | None = None
    received: float = -math.inf
    fault: str = ""


def _parse(entries: Sequence[str]) -> dict[str, _Source]:
    sources: dict[str, _Source] = {}
    for entry in filter(None, entries):  # A parameter file can only write none as [""].
        where = f"parameter signals: {quote(entry)}"
        if not (match := _ENTRY.fullmatch(entry.strip())):
            forms = "battery=battery_state.percentage or leader=/rover_2/odom"
            raise InputError(f"{where} is not of the form {forms}")
        name, topic, path = match.groups()
        if name in sources or (name in BUILT_IN_SIGNALS and name != SEPARATION):
            raise InputError(f"{where}: there is already a signal named {quote(name)}")
        try:
            validate_topic_name(topic)
        except InvalidTopicNameException:
            raise InputError(f"{where}: {quote(topic)} is not a topic name") from None
        sources[name] = _Source(topic, re.findall(r"\w+", path))
    return sources


def _read_field(message: Any, steps: Sequence[str]) -> float:
    value = message
    for step in steps:
        if step.isdigit():
            if not hasattr(value, "__len__") or int(step) >= len(value):
                raise InputError(f"there is no element [{step}]")
            value = value[int(step)]
        else:
            fields: dict[str, str] = getattr(value, "get_fields_and_field_types", dict)()
            if step not in fields:
                raise InputError(f"there is no field {quote(step)}{suggest(step, fields)}")
            value = getattr(value, step)
    if not isinstance(value, Real):
        raise InputError(f"the field is a {type(value).__name__}, not a number")
    return float(value)


def _read_body(message: object, now: float) -> Body:
    odometry = message
    if isinstance(message, PoseWithCovarianceStamped):
        odometry = Odometry(header=message.header, pose=message.pose)
    elif isinstance(message, PoseStamped):
        odometry = Odometry(header=message.header)
        odometry.pose.pose = message.pose
    if not isinstance(odometry, Odometry):
        kind = type(message).__name__
        raise InputError(f"a {kind} is no odometry or stamped pose, so name one of its fields")
    return Body(state_from_msg(odometry)._replace(stamp=now), odometry is message)


class TopicSignals:
    """Reads further signals from fields of topics. Executor thread only.

    Each entry is `name=topic.field`, or `name=topic` for a pose. A value holds for `timeout`
    seconds, then is unknown.
    """

    def __init__(self, endpoints: Endpoints, entries: Sequence[str], timeout: float) -> None:
        self._endpoints = endpoints
        self._timeout = timeout
        self._sources = _parse(entries)
        self.names = names_given(entries)

    def connect(self) -> None:
        """Subscribe to the topics that have appeared, since only a publisher tells the type."""
        node = self._endpoints.node
        for source in (source for source in self._sources.values() if not source.subscribed):
            peers = node.get_publishers_info_by_topic(node.resolve_topic_name(source.topic))
            if not peers:
                continue
            package, _, kind = peers[0].topic_type.partition("/msg/")
            try:
                message_type = getattr(import_module(f"{package}.msg"), kind)
            except (ImportError, AttributeError):
                source.fault = f"the type {quote(peers[0].topic_type)} is not installed"
                continue
            latched = all(
                peer.qos_profile.durability == DurabilityPolicy.TRANSIENT_LOCAL
                and peer.qos_profile.reliability == ReliabilityPolicy.RELIABLE
                for peer in peers
            )
            take, qos = partial(self._take, source), LATCHED if latched else NEWEST
            self._endpoints.subscription(message_type, source.topic, take, qos)
            source.subscribed = True

    def values(self, now: float) -> dict[str, float]:
        """NaN stands for unknown, as it does for all that `body_signals` has to fill in."""
        fresh = {name: source.value for name, source in self._fresh(now).items() if source.steps}
        return dict.fromkeys(self.names, math.nan) | fresh

    def bodies(self, now: float) -> dict[str, Body]:
        return {name: source.body for name, source in self._fresh(now).items() if source.body}

    def warnings(self, now: float) -> Iterator[str]:
        fresh = self._fresh(now)
        for name, source in self._sources.items():
            if not (name in fresh and (source.body or math.isfinite(source.value))):
                cause = source.fault or f"no value within signal_timeout ({self._timeout:g} s)"
                yield f"signal {name} from {source.topic}: {cause}"

    def _fresh(self, now: float) -> dict[str, _Source]:
        sources = self._sources.items()
        return {name: each for name, each in sources if 0 <= now - each.received <= self._timeout}

    def _take(self, source: _Source, message: object) -> None:
        source.received = self._endpoints.node.get_clock().now().nanoseconds * 1e-9
        source.value, source.body, source.fault = math.nan, None, ""
        try:
            if source.steps:
                source.value = _read_field(message, source.steps)
            else:
                source.body = _read_body(message, source.received)
        except InputError as error:
            source.fault = str(error)
