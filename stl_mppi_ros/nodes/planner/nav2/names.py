"""Serves Nav2's names without taking one from a Nav2 that is running."""

from __future__ import annotations

import time
from collections.abc import Callable
from dataclasses import dataclass

from rclpy.node import Node

_DISCOVERY_TIME = 2.0
"""Seconds of wall time in which a running Nav2 shows up in the graph."""
_RECHECK_PERIOD = 0.5


@dataclass
class Name:
    """An action or service that this node may serve in place of one of Nav2's.

    Attributes:
        service: the service by which a server of it is known; an action's is its `send_goal`.
        owner: the Nav2 node that has it. It counts from its start, before it is configured.
        serve: starts serving, and returns the function that stops.
    """

    service: str
    owner: str
    serve: Callable[[], Callable[[], object]]
    stop: Callable[[], object] | None = None


class Names:
    """Serves each name that nobody else has, and gives it up for good if somebody does.

    For good, since a Nav2 server that has crashed must find its name free when it is restarted.
    With `take_over`, all are served regardless. Executor thread only.
    """

    def __init__(self, node: Node, names: list[Name], *, take_over: bool) -> None:
        self._node, self._names = node, names
        self._due = time.monotonic() + _DISCOVERY_TIME
        if take_over:
            for name in names:
                name.serve()
            self._names = []

    def update(self) -> None:
        """Call it several times a second."""
        if not self._names or time.monotonic() < self._due:
            return
        self._due = time.monotonic() + _RECHECK_PERIOD
        node = self._node
        me = node.get_name(), node.get_namespace()
        others = [other for other in node.get_node_names_and_namespaces() if other != me]
        neighbours = {name for name, namespace in others if namespace == me[1]}
        for name in list(self._names):
            service = node.resolve_service_name(name.service)
            if name.owner in neighbours or self._is_served_by_another(service):
                self._names.remove(name)
                if name.stop:
                    name.stop()
                shown = service.removesuffix("/_action/send_goal")
                node.get_logger().info(
                    f"leaving {shown} to Nav2; set nav2 to take_over to serve it regardless"
                )
            elif name.stop is None:
                name.stop = name.serve()

    def _is_served_by_another(self, service: str) -> bool:
        """Humble cannot count a service's servers, but each has a reply topic in the middleware."""
        replies = self._node.get_publishers_info_by_topic(f"rr{service}Reply", no_mangle=True)
        me = self._node.get_name(), self._node.get_namespace()
        return any((peer.node_name, peer.node_namespace) != me for peer in replies)
