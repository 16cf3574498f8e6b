"""The demo's /clock: real time, except that it waits for nodes that a busy machine holds up."""

from __future__ import annotations

import math
import time
from dataclasses import dataclass

from rclpy.node import Node
from rosgraph_msgs.msg import Clock

from stl_mppi_ros.nodes.common.conversions import stamp_from_seconds

_LONGEST_WAIT = 2.0  # Seconds of real time. A node that has fallen silent must not stop the clock.
_ROUNDING = 1e-6


@dataclass
class Pulse:
    """Something that is due every `period` seconds. `last` is infinite while it is not."""

    period: float
    last: float = math.inf


class PacedClock:
    """Publishes /clock, and holds it while an expected message (a Pulse) is overdue."""

    def __init__(self, node: Node, tick: float) -> None:
        self._tick = tick
        self._pulses: list[Pulse] = []
        self._ticks = round(1 / tick)  # ROS takes a time of zero for no clock at all.
        self._moved_at = time.monotonic()
        self._publisher = node.create_publisher(Clock, "/clock", 1)
        node.create_timer(tick, self._on_timer)

    @property
    def now(self) -> float:
        return self._ticks * self._tick

    def pulse(self, period: float) -> Pulse:
        self._pulses.append(Pulse(period))
        return self._pulses[-1]

    def _on_timer(self) -> None:
        is_due = any(self.now - pulse.last > pulse.period - _ROUNDING for pulse in self._pulses)
        if not is_due or time.monotonic() - self._moved_at > _LONGEST_WAIT:
            self._ticks += 1
            self._moved_at = time.monotonic()
        # Also while waiting, since the nodes read it best-effort.
        self._publisher.publish(Clock(clock=stamp_from_seconds(self.now)))
