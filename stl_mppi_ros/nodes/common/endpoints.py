"""Publishers, subscriptions and timers that are destroyed together, and checks of their wiring."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import ExitStack
from copy import copy
from typing import Any

from rclpy.callback_groups import CallbackGroup
from rclpy.clock import Clock, ClockType
from rclpy.duration import Infinite
from rclpy.node import Node
from rclpy.publisher import Publisher
from rclpy.qos import (
    DurabilityPolicy,
    QoSCompatibility,
    QoSProfile,
    ReliabilityPolicy,
    qos_check_compatible,
)
from rclpy.subscription import Subscription
from rclpy.timer import Timer

try:
    from rclpy.event_handler import PublisherEventCallbacks, SubscriptionEventCallbacks
except ImportError:  # Humble.
    from rclpy.qos_event import PublisherEventCallbacks, SubscriptionEventCallbacks

NEWEST = QoSProfile(depth=1, reliability=ReliabilityPolicy.BEST_EFFORT)
"""For sensors: it matches any publisher, and a slow reader skips to the newest message."""

_TypeAdvice = Callable[[str], str]


def _remap(_found: str) -> str:
    return "remap the topic"


class Endpoints(ExitStack):
    """Creates a node's entities; `close` destroys them all.

    rclpy's default event handlers are left out. Each would add to the cost of every wait, and
    `mismatches` says more than they do.
    """

    def __init__(self, node: Node) -> None:
        super().__init__()
        self.node = node
        self._publishers: list[tuple[Publisher, _TypeAdvice]] = []
        self._subscriptions: list[Subscription] = []

    def publisher(
        self, kind: type, topic: str, qos: QoSProfile | int, advice: _TypeAdvice = _remap
    ) -> Publisher:
        """`advice` says what to do about a subscriber of the given other type."""
        quiet = PublisherEventCallbacks(use_default_callbacks=False)
        publisher = self.node.create_publisher(kind, topic, qos, event_callbacks=quiet)
        self.callback(self.node.destroy_publisher, publisher)
        self._publishers.append((publisher, advice))
        return publisher

    def subscription(
        self,
        kind: type,
        topic: str,
        callback: Callable[[Any], None],
        qos: QoSProfile | int,
        group: CallbackGroup | None = None,
    ) -> Subscription:
        quiet = SubscriptionEventCallbacks(use_default_callbacks=False)
        subscription = self.node.create_subscription(
            kind, topic, callback, qos, callback_group=group, event_callbacks=quiet
        )
        self.callback(self.node.destroy_subscription, subscription)
        self._subscriptions.append(subscription)
        return subscription

    def unsubscribe(self, subscription: Subscription) -> None:
        self._subscriptions.remove(subscription)
        self.node.destroy_subscription(subscription)

    def timer(self, period: float, callback: Callable[[], None], *, wall: bool = False) -> Timer:
        """A `wall` timer goes on while the ROS clock is paused."""
        clock = Clock(clock_type=ClockType.STEADY_TIME) if wall else None
        timer = self.node.create_timer(period, callback, clock=clock)
        self.callback(self.node.destroy_timer, timer)
        return timer

    def mismatches(self) -> Iterator[str]:
        """Each peer that can never exchange a message with us, and the setting that mends it."""
        for publisher, advice in self._publishers:
            for peer in self.node.get_subscriptions_info_by_topic(publisher.topic_name):
                who = f"{peer.node_name} subscribes to {publisher.topic_name}"
                if peer.topic_type != (ours := _type_name(publisher.msg_type)):
                    yield f"{who} as {peer.topic_type}, not {ours}: {advice(peer.topic_type)}"
                elif clash := _qos_clash(_as_offered(publisher.qos_profile), peer.qos_profile):
                    yield f"{who} with a QoS that does not match: {clash}"
        for subscription in self._subscriptions:
            topic = subscription.topic_name
            ours = _type_name(subscription.msg_type)
            asked = [s.qos_profile for s in self._subscriptions if s.topic_name == topic]
            for peer in self.node.get_publishers_info_by_topic(topic):
                who = f"{peer.node_name} publishes {topic}"
                if peer.topic_type != ours:
                    yield f"{who} as {peer.topic_type}, not {ours}: remap the topic"
                elif all(clashes := [_qos_clash(peer.qos_profile, qos) for qos in asked]):
                    yield f"{who} with a QoS that does not match: {clashes[-1]}"


def _type_name(kind: type) -> str:
    return f"{kind.__module__.split('.')[0]}/msg/{kind.__name__}"


def _as_offered(qos: QoSProfile) -> QoSProfile:
    """The check would take a duration left at its default, 0, for less than a peer's infinity."""
    offered = copy(qos)
    offered.deadline = offered.liveliness_lease_duration = Infinite
    return offered


def _qos_clash(offered: QoSProfile, asked: QoSProfile) -> str:
    compatibility, reason = qos_check_compatible(offered, asked)
    if compatibility != QoSCompatibility.ERROR:
        return ""
    reliable, latched = ReliabilityPolicy.RELIABLE, DurabilityPolicy.TRANSIENT_LOCAL
    if asked.reliability == reliable != offered.reliability:
        return "set the publisher's reliability to reliable"
    if asked.durability == latched != offered.durability:
        return "set the subscriber's durability to volatile"
    return str(reason).removeprefix("ERROR: ").rstrip(";")
