"""A hall in IR-SIM, behind the topics of a real base. Only IR-SIM moves or senses anything."""

import math
import time

import irsim
import numpy as np
import yaml
from geometry_msgs.msg import Twist
from nav_msgs.msg import Odometry
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import LaserScan
from std_msgs.msg import Header

from stl_mppi_ros.bench.crowd.scenes import HALL_SIZE, ROBOT
from stl_mppi_ros.nodes.common.conversions import stamp_from_seconds, yaw_to_msg

PERIOD = 0.05
WALKER_RADIUS = 0.25


def hall(start, seed):
    """Four walls, and six walkers who dash from one random goal to the next."""
    width, depth = HALL_SIZE
    random = np.random.default_rng(seed)
    corners = [[0, 0], [width, 0], [width, depth], [0, depth], [0, 0]]
    walls = {"shape": {"name": "linestring", "vertices": corners}, "state": [0, 0, 0]}
    low, high = [0.5, 0.5, -3.14], [width - 0.5, depth - 0.5, 3.14]
    walkers = [
        {
            "kinematics": {"name": "omni"},
            "shape": {"name": "circle", "radius": WALKER_RADIUS},
            "state": random.uniform([4, *low[1:]], high).tolist(),
            "goal": random.uniform(low, high).tolist(),
            "vel_max": [speed, speed],
            "vel_min": [-speed, -speed],
            "behavior": {"name": "dash", "wander": True, "range_low": low, "range_high": high},
        }
        for speed in random.uniform(0.6, 1.4, 6).tolist()
    ]
    lidar = {"name": "lidar2d", "range_max": 10, "angle_range": 6.27, "number": 720}
    robot = {
        "kinematics": {"name": "diff"},
        "shape": {"name": "circle", "radius": ROBOT["radius"]},
        "state": [*start, 0],
        "vel_max": [ROBOT["max_speed"], ROBOT["max_turn_rate"]],
        "vel_min": [-ROBOT["max_speed"], -ROBOT["max_turn_rate"]],
        "sensors": [{**lidar, "noise": True, "std": 0.015}],
    }
    world = {"width": width, "height": depth, "step_time": PERIOD, "collision_mode": "unobstructed"}
    return {"world": world, "robot": [robot], "obstacle": [walls, *walkers]}


class Bridge:
    """Owns /clock, and steps it with the planner, so that a slow machine changes nothing."""

    def __init__(self, ros, world, folder, seed):
        path = folder / "hall.yaml"
        path.write_text(yaml.safe_dump(world))
        self.env = irsim.make(str(path), headless=True, log_level="ERROR", seed=seed)
        self.ticks = 0
        self.commands = ros.record(Twist, "cmd_vel")
        self._clock = ros.node.create_publisher(Clock, "/clock", 10)
        self._odometry = ros.node.create_publisher(Odometry, "odom", 10)
        self._scans = ros.node.create_publisher(LaserScan, "scan", 10)

    @property
    def is_heard(self):
        return self._scans.get_subscription_count() and self._odometry.get_subscription_count()

    @property
    def pose(self):
        return self.env.get_robot_state()[:3, 0].tolist()

    @property
    def twist(self):
        return self.env.robot.velocity[:2, 0].tolist()

    @property
    def walkers(self):
        return [tuple(one.state[:2, 0]) for one in self.env.obstacle_list[1:]]

    def step(self):
        heard = len(self.commands)
        command = self.commands[-1] if heard else Twist()
        self.env.step(np.array([[command.linear.x], [command.angular.z]]))
        self.ticks += 1
        stamp = stamp_from_seconds(100 + self.ticks * PERIOD)
        self._publish_odometry(stamp)
        if self.ticks % 2:
            self._publish_scan(stamp)
        time.sleep(0.01)
        self._clock.publish(Clock(clock=stamp))
        deadline = time.monotonic() + (1.0 if heard else PERIOD)
        while len(self.commands) == heard and time.monotonic() < deadline:
            time.sleep(0.002)

    def _publish_odometry(self, stamp):
        message = Odometry(header=Header(stamp=stamp, frame_id="odom"), child_frame_id="base_link")
        pose, twist = message.pose.pose, message.twist.twist
        pose.position.x, pose.position.y, yaw = self.pose
        pose.orientation = yaw_to_msg(math.remainder(yaw, math.tau))
        twist.linear.x, twist.angular.z = self.twist
        self._odometry.publish(message)

    def _publish_scan(self, stamp):
        # IR-SIM takes all beams at one instant, whatever its time_increment says.
        scan = self.env.get_lidar_scan()
        fields = ("angle_min", "angle_max", "angle_increment", "range_min", "range_max")
        self._scans.publish(
            LaserScan(
                header=Header(stamp=stamp, frame_id="base_link"),
                ranges=scan["ranges"].tolist(),
                **{name: float(scan[name]) for name in fields},
            )
        )
