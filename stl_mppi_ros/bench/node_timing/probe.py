"""The ROS side of `stl-mppi bench ros`. Run as a module, it is the bare timer to compare with."""

from __future__ import annotations

import array
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

import numpy as np
import rclpy
from geometry_msgs.msg import TwistStamped
from nav_msgs.msg import Path
from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node
from sensor_msgs.msg import PointCloud2, PointField
from visualization_msgs.msg import MarkerArray

from stl_mppi_ros.errors import StlMppiError
from stl_mppi_ros.msg import PlannerStatus, StlSpec
from stl_mppi_ros.nodes.common.conversions import seconds_from_stamp
from stl_mppi_ros.nodes.common.lifetime import spin_until_signal

_PATIENCE = 120.0
_CLOUD_PERIOD = 0.1
_HALL_RADIUS, _HALL_HEIGHT = 8.0, 2.5


class Probe:
    """Listens as a base and RViz would. Commands are stamped as they leave, ticks as they begin."""

    def __init__(self, context: rclpy.Context) -> None:
        self.commands: list[float] = []
        self.statuses: list[PlannerStatus] = []
        self.pictures = 0
        self.node = node = rclpy.create_node("probe", context=context)
        self._executor = SingleThreadedExecutor(context=context)
        self._executor.add_node(node)
        self._missions = node.create_publisher(StlSpec, "stl_spec", 1)
        node.create_subscription(TwistStamped, "cmd_vel", self._on_command, 1000)
        node.create_subscription(PlannerStatus, "planner_status", self._on_status, 100)
        for kind, topic in (
            (MarkerArray, "rollouts"),
            (MarkerArray, "mission_markers"),
            (Path, "plan"),
        ):
            node.create_subscription(kind, topic, self._on_picture, 1, raw=True)

    def send_clouds(self, points: int) -> None:
        """From now on, as a 3D lidar would in an empty hall: a floor, and a ceiling."""
        random = np.random.default_rng(0)
        places = _HALL_RADIUS * random.random(points) * np.exp(2j * np.pi * random.random(points))
        heights = _HALL_HEIGHT * random.integers(2, size=points)
        columns = {"x": places.real, "y": places.imag, "z": heights, "intensity": heights}
        rows = np.column_stack(list(columns.values())).astype(np.float32)
        cloud = PointCloud2(height=1, width=points, point_step=rows[0].nbytes, row_step=rows.nbytes)
        cloud.fields = [
            PointField(name=name, offset=4 * index, datatype=PointField.FLOAT32, count=1)
            for index, name in enumerate(columns)
        ]
        cloud.data = array.array("B", rows.tobytes())
        publisher = self.node.create_publisher(PointCloud2, "points", 2)

        def send() -> None:
            cloud.header.stamp = self.node.get_clock().now().to_msg()
            publisher.publish(cloud)

        self.node.create_timer(_CLOUD_PERIOD, send)

    def start_mission(self, formula: str) -> None:
        self.wait_for(self._missions.get_subscription_count, "the planner")
        self._missions.publish(StlSpec(formula=formula))
        self.wait_for(lambda: self.commands or any(s.refusal for s in self.statuses), "a command")
        if not self.commands:
            raise StlMppiError(f"the planner refused the patrol: {self.statuses[-1].refusal}")

    def wait_for(self, condition: Callable[[], object], what: str) -> None:
        deadline = time.monotonic() + _PATIENCE
        while not condition():
            if time.monotonic() > deadline:
                raise StlMppiError(f"waited {_PATIENCE:g} s for {what}")
            self._executor.spin_once(timeout_sec=0.01)

    def listen(self, seconds: float) -> None:
        until = time.monotonic() + seconds
        while time.monotonic() < until:
            self._executor.spin_once(timeout_sec=0.1)

    def _on_command(self, message: TwistStamped) -> None:
        self.commands.append(seconds_from_stamp(message.header.stamp))

    def _on_status(self, message: PlannerStatus) -> None:
        self.statuses.append(message)

    def _on_picture(self, _serialized: bytes) -> None:
        self.pictures += 1


@contextmanager
def probe() -> Iterator[Probe]:
    context = rclpy.Context()
    context.init(args=[])
    made = Probe(context)
    try:
        yield made
    finally:
        made.node.destroy_node()
        context.shutdown()


class BareTimer(Node):
    def __init__(self, rate: float) -> None:
        super().__init__("bare_timer")
        self._message = TwistStamped()
        self._publisher = self.create_publisher(TwistStamped, "cmd_vel", 10)
        self.create_timer(1.0 / rate, self._tick)

    def _tick(self) -> None:
        self._message.header.stamp = self.get_clock().now().to_msg()
        self._publisher.publish(self._message)


if __name__ == "__main__":
    spin_until_signal(lambda: BareTimer(float(sys.argv[1])))
