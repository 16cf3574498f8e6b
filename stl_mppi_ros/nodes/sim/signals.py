"""A scenario's outside signals, each on a topic of its own."""

from __future__ import annotations

import math

from std_msgs.msg import Float64

from stl_mppi_ros.msg import StlSpec
from stl_mppi_ros.nodes.common.conversions import LATCHED, seconds_from_stamp
from stl_mppi_ros.nodes.common.endpoints import Endpoints
from stl_mppi_ros.sim.scenario import World


def signal_topic(name: str) -> str:
    return f"signals/{name.replace('.', '/')}"


class SignalPublisher:
    """Plays `world.signals` from the start of each mission. Executor thread only."""

    def __init__(self, endpoints: Endpoints, world: World) -> None:
        self._world, self._start = world, math.inf
        self._publishers = {
            name: endpoints.publisher(Float64, signal_topic(name), 1) for name in world.signals
        }
        if world.signals:
            endpoints.subscription(StlSpec, "active_spec", self._on_spec, LATCHED)

    def publish(self, now: float) -> None:
        for name, value in self._world.signals_at(max(now - self._start, 0.0)).items():
            self._publishers[name].publish(Float64(data=value))

    def _on_spec(self, spec: StlSpec) -> None:
        if spec.formula:
            self._start = seconds_from_stamp(spec.header.stamp)
