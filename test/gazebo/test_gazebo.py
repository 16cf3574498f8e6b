"""The example world in a headless Gazebo. Opt in by naming a Python with Gazebo's bindings:

GZ_PYTHON=python3 pytest test/gazebo
"""

import json
import os
import signal
import subprocess
import threading
import uuid
from contextlib import ExitStack, suppress
from pathlib import Path

import numpy as np
import pytest
import yaml
from geometry_msgs.msg import Twist
from nav_msgs.msg import Odometry
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import LaserScan

from stl_mppi_ros import api
from stl_mppi_ros.msg import StlSpec
from stl_mppi_ros.nodes.client import MissionClient
from stl_mppi_ros.nodes.common import conversions
from stl_mppi_ros.nodes.common.parameters import flatten
from stl_mppi_ros.sim.scenario import load_mission

pytestmark = pytest.mark.skipif("GZ_PYTHON" not in os.environ, reason="opt-in: set GZ_PYTHON")

CONFIG = Path(__file__).parents[2] / "config"
OBSTACLES = (
    api.Box((1.15, 0.85), (1.85, 1.55)),
    api.Circle((3.8, 0.8), 0.35),
    api.Box((2.3, -1.4), (2.5, 0.0)),
)


class Bridge:
    """Stands in for ros_gz_bridge, and keeps the rover's true positions."""

    def __init__(self, node, pipe):
        self.truth, self._pipe = [], pipe
        self._clock = node.create_publisher(Clock, "/clock", 10)
        self._odometry = node.create_publisher(Odometry, "odom", 10)
        self._scans = node.create_publisher(LaserScan, "scan", 5)
        node.create_subscription(Twist, "cmd_vel", self._on_command, 1)
        self.thread = threading.Thread(target=self._relay)
        self.thread.start()

    def _on_command(self, command):
        with suppress(ValueError, BrokenPipeError):  # Gazebo goes first at the end.
            print([command.linear.x, command.angular.z], file=self._pipe.stdin, flush=True)

    def _relay(self):
        for topic, t, fields in map(json.loads, self._pipe.stdout):
            stamp = conversions.stamp_from_seconds(t)
            if topic == "truth":
                self.truth.append((t, fields["x"], fields["y"]))
            elif topic == "scan":
                scan = LaserScan(**fields)
                scan.header.stamp, scan.header.frame_id = stamp, "lidar"
                self._scans.publish(scan)
            else:
                odometry = Odometry(child_frame_id="base_link")
                odometry.header.stamp, odometry.header.frame_id = stamp, "odom"
                pose, twist = odometry.pose.pose, odometry.twist.twist
                pose.position = conversions.point(fields["x"], fields["y"])
                pose.orientation = conversions.yaw_to_msg(fields["yaw"])
                twist.linear.x, twist.angular.z = fields["v"], fields["w"]
                self._clock.publish(Clock(clock=stamp))
                self._odometry.publish(odometry)


@pytest.fixture
def bridge(ros, seed):
    environment = {
        k: v for k, v in os.environ.items() if k not in ("LD_LIBRARY_PATH", "PYTHONPATH")
    }
    environment |= {"GZ_IP": "127.0.0.1", "GZ_PARTITION": uuid.uuid4().hex}
    world = [
        "gz",
        "sim",
        "-s",
        "-r",
        "--headless-rendering",
        f"--seed={seed}",
        CONFIG / "gazebo.sdf",
    ]
    script = [os.environ["GZ_PYTHON"], Path(__file__).with_name("gz_pipe.py")]
    with ExitStack() as stack:
        gazebo = stack.enter_context(
            subprocess.Popen(world, env=environment, start_new_session=True)
        )
        stack.callback(os.killpg, gazebo.pid, signal.SIGKILL)
        pipe = subprocess.Popen(
            script, env=environment, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True
        )
        made = Bridge(ros.node, pipe)
        yield made
        pipe.stdin.close()
        pipe.wait()
        made.thread.join()


@pytest.mark.parametrize("seed", range(5))
def test_three_timed_visits_among_unmapped_obstacles(ros, bridge, seed):
    settings = yaml.safe_load((CONFIG / "gazebo_rover.yaml").read_text())
    for name, own in (("planner", {"seed": seed}), ("monitor", {})):
        parameters = flatten(settings[f"/**/stl_{name}"]["ros__parameters"])
        ros.start(name, {**parameters, **own, "use_sim_time": True})
    mission, _ = load_mission(str(CONFIG / "gazebo_mission.yaml"))
    client = MissionClient(ros.node, "gazebo")
    accepted = ros.record(StlSpec, "active_spec", conversions.LATCHED)
    ros.wait_for(lambda: client.planner_listens() and client.monitor_is_up(), "the nodes", 300)
    heard = len(bridge.truth)
    ros.wait_for(lambda: len(bridge.truth) > heard + 100, "Gazebo's odometry", 300)
    client.publish(mission)
    ros.wait_for(lambda: client.is_accepted() and client.is_over(), "the mission's end", 900)
    assert client.outcome == "satisfied", client.summary()

    # The monitor goes by the wheels. Once they have stopped, the truth must agree.
    end = len(bridge.truth) + 50
    ros.wait_for(lambda: len(bridge.truth) > end, "the robot to come to rest")
    t, x, y = np.array(bridge.truth).T
    t -= conversions.seconds_from_stamp(accepted[0].header.stamp)
    assert api.judge(mission.formula(), t, {"x": x, "y": y}).verdict is api.Verdict.SATISFIED
    assert min(obstacle.distance(x, y).min() for obstacle in OBSTACLES) > 0.26
