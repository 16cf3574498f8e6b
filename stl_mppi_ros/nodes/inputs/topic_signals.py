"""Signals of the user's own, each read from one field of one topic."""

from __future__ import annotations

import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from importlib import import_module
from numbers import Real
from typing import Any

from rclpy.exceptions import InvalidTopicNameException
from rclpy.qos import DurabilityPolicy, ReliabilityPolicy
from rclpy.validate_topic_name import validate_topic_name

from stl_mppi_ros.errors import InputError
from stl_mppi_ros.files.text import quote, suggest
from stl_mppi_ros.nodes.common.conversions import LATCHED
from stl_mppi_ros.nodes.common.endpoints import NEWEST, Endpoints
from stl_mppi_ros.stl.signals import BUILT_IN_SIGNALS, SEPARATION

_ENTRY = re.compile(r"([A-Za-z_]\w*)\s*=\s*([\w/~]+)((?:\.\w+(?:\[\d{1,9}\])?)+)", re.ASCII)


@dataclass
class _Source:
    topic: str
    steps: list[str]
    subscribed: bool = False
    value: float = math.nan
    received: float = -math.inf
    fault: str = ""


def _parse(entries: Sequence[str]) -> dict[str, _Source]:
    sources: dict[str, _Source] = {}
    for entry in filter(None, entries):  # A parameter file can only write none as [""].
        where = f"parameter signals: {quote(entry)}"
        if not (match := _ENTRY.fullmatch(entry.strip())):
            raise InputError(f"{where} is not of the form battery=battery_state.percentage")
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


class TopicSignals:
    """Reads further signals from fields of topics. Executor thread only.

    Each entry is `name=topic.field`. A value holds for `timeout` seconds, then is unknown.
    """

    def __init__(self, endpoints: Endpoints, entries: Sequence[str], timeout: float) -> None:
        self._endpoints = endpoints
        self._timeout = timeout
        self._sources = _parse(entries)
        self.names = tuple(self._sources)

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
        """NaN stands for unknown."""
        return {
            name: source.value if 0 <= now - source.received <= self._timeout else math.nan
            for name, source in self._sources.items()
        }

    def warnings(self, now: float) -> Iterator[str]:
        for name, value in self.values(now).items():
            if not math.isfinite(value):
                source = self._sources[name]
                cause = source.fault or f"no value within signal_timeout ({self._timeout:g} s)"
                yield f"signal {name} from {source.topic}: {cause}"

    def _take(self, source: _Source, message: object) -> None:
        source.received = self._endpoints.node.get_clock().now().nanoseconds * 1e-9
        try:
            source.value, source.fault = _read_field(message, source.steps), ""
        except InputError as error:
            source.value, source.fault = math.nan, str(error)
