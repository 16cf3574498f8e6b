"""A robot base for the planner's tests. It shares no code with the package's simulator."""

import math
import random
import threading
import time
from collections import deque
from typing import NamedTuple

import numpy as np
from builtin_interfaces.msg import Time
from geometry_msgs.msg import Accel, AccelStamped, Twist, TwistStamped
from nav_msgs.msg import Odometry
from rclpy.qos import qos_profile_sensor_data
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import LaserScan

PERIOD = 0.05
KINDS = {
    "twist": (Twist, lambda message: message),
    "twist_stamped": (TwistStamped, lambda message: message.twist),
    "accel": (Accel, lambda message: message),
    "accel_stamped": (AccelStamped, lambda message: message.accel),
}


class Sample(NamedTuple):
    t: float
    x: float
    y: float
    yaw: float


class Command(NamedTuple):
    t: float
    values: tuple  # Forward, left and yaw.
    message: object


def stamp(seconds):
    return Time(sec=int(seconds), nanosec=min(round(seconds % 1 * 1e9), 999_999_999))


class FakeBase:
    """Moves in its body frame, holds its last command for ever, and sends best-effort odometry.

    With `own_clock` it publishes /clock and waits for each command before it moves on. Tests then
    run faster than real time, and a loaded machine slows the planner and the base alike.
    """

    def __init__(self, node, command_type="twist", *, own_clock=True):
        self._node, self._own_clock = node, own_clock
        self._odometry = node.create_publisher(Odometry, "odom", qos_profile_sensor_data)
        self._clock = node.create_publisher(Clock, "/clock", 10) if own_clock else None
        self._commanded = threading.Event()
        self._subscription = self._lidar = None
        self.lock = threading.RLock()
        self.t = 1000.0 if own_clock else time.time()
        self.is_ahead = lambda: False  # While it is, the clock waits.
        self.listen(command_type)
        self.reset()
        self._running = True
        self._thread = threading.Thread(target=self._run, daemon=True)
        self._thread.start()

    def reset(self, x=0.0, y=0.0, yaw=0.0, *, lag=0.0, delay=0.0, noise=0.0):
        with self.lock:
            self.x, self.y, self.yaw = x, y, yaw
            self.lag, self.delay, self.noise = lag, delay, noise
            self.velocity = np.zeros(3)
            self.obeys, self.paused = True, False
            self.distort = lambda values: values  # What the wheels make of a command.
            self.corrupt = lambda message: message  # Returning None drops the message.
            self.on_tick = lambda: None
            self.trace, self.commands = [], []
            self._in_transit, self._applied = deque(), np.zeros(3)
            self._random = random.Random(0)

    def listen(self, command_type):
        kind, body = KINDS[command_type]
        self.accelerates = command_type.startswith("accel")
        if self._subscription is not None:
            self._node.destroy_subscription(self._subscription)
            # A topic keeps its type until the executor has let go of the old subscription.
            for _ in range(2):
                spun = threading.Event()
                self._node.executor.create_task(spun.set)
                spun.wait()
        topic = "cmd_accel" if self.accelerates else "cmd_vel"
        self._subscription = self._node.create_subscription(
            kind, topic, lambda message: self._on_command(message, body(message)), 100
        )

    def add_lidar(self, discs, frame="base_link", mount=(0.0, 0.0, 0.0), upside_down=False):
        """`discs` are rows of x, y and radius. Set `scanning` to False to make it fall silent."""
        self.discs, self.scanning = discs, True
        self._sensor = frame, mount, -1 if upside_down else 1
        self._lidar = self._node.create_publisher(LaserScan, "scan", qos_profile_sensor_data)

    def remove_lidar(self):
        with self.lock:
            if self._lidar is not None:
                self._node.destroy_publisher(self._lidar)
            self._lidar = None

    def jump(self, seconds):
        """Moves the clock. Commands on their way to the wheels still arrive."""
        with self.lock:
            self.t += seconds
            self._in_transit = deque((due + seconds, values) for due, values in self._in_transit)

    def is_connected(self):
        return self._node.count_publishers(self._subscription.topic_name) > 0 and (
            # Humble knows only what the graph says.
            getattr(self._subscription, "get_publisher_count", lambda: 1)() > 0
        )

    @property
    def speed(self):
        return math.hypot(*self.velocity[:2])

    @property
    def is_still(self):
        return np.abs(self.velocity).max() < 0.01

    def gap_to(self, x, y):
        """The least distance from the point so far."""
        return min(math.hypot(s.x - x, s.y - y) for s in list(self.trace))

    def close(self):
        self._running = False
        self._thread.join()

    def _on_command(self, message, body):
        values = body.linear.x, body.linear.y, body.angular.z
        with self.lock:
            self.commands.append(Command(self.t, values, message))
            self._in_transit.append((self.t + self.delay, np.array(values)))
        self._commanded.set()

    def _run(self):
        is_driven = False
        while self._running:
            if not self._own_clock:
                time.sleep(0.02)
                self._advance(time.time() - self.t)
            elif self.paused or self.is_ahead():
                time.sleep(0.01)
            else:
                self._commanded.clear()
                self._advance(PERIOD)
                self._clock.publish(Clock(clock=stamp(self.t)))
                time.sleep(0.004 if is_driven else 0.02)
                is_driven = self._commanded.wait(0.4 if is_driven else 0.0)

    def _advance(self, span):
        with self.lock:
            for _ in range(5):
                self._move(span / 5)
            if self._own_clock:
                self.t = round(self.t, 6)
            self.trace.append(Sample(self.t, self.x, self.y, self.yaw))
            self.on_tick()
            if message := self.corrupt(self._measure()):
                self._odometry.publish(message)
            if self._lidar is not None and self.scanning and len(self.trace) % 2:
                self._lidar.publish(self._scan())

    def _move(self, dt):
        while self._in_transit and self._in_transit[0][0] <= self.t + 1e-6:
            self._applied = self.distort(self._in_transit.popleft()[1]) * self.obeys
        if self.accelerates:
            self.velocity = self.velocity + self._applied * dt
        else:
            share = 1 - math.exp(-dt / self.lag) if self.lag else 1.0
            self.velocity = self.velocity + (self._applied - self.velocity) * share
        forward, left, turn = self.velocity.tolist()
        heading = self.yaw + turn * dt / 2
        self.x += (math.cos(heading) * forward - math.sin(heading) * left) * dt
        self.y += (math.sin(heading) * forward + math.cos(heading) * left) * dt
        self.yaw += turn * dt
        self.t += dt

    def _measure(self):
        message = Odometry(child_frame_id="base_link")
        message.header.stamp, message.header.frame_id = stamp(self.t), "odom"
        pose, twist = message.pose.pose, message.twist.twist
        pose.position.x = self.x + self._random.gauss(0, self.noise)
        pose.position.y = self.y + self._random.gauss(0, self.noise)
        pose.orientation.z, pose.orientation.w = math.sin(self.yaw / 2), math.cos(self.yaw / 2)
        twist.linear.x, twist.linear.y, twist.angular.z = self.velocity.tolist()
        return message

    def _scan(self):
        frame, (ahead, left, turned), sense = self._sensor
        x = self.x + math.cos(self.yaw) * ahead - math.sin(self.yaw) * left
        y = self.y + math.sin(self.yaw) * ahead + math.cos(self.yaw) * left
        increment = math.tau / 360
        angles = self.yaw + turned + sense * (-math.pi + increment * np.arange(360))
        ranges = np.full(360, np.inf)
        for cx, cy, radius in self.discs:
            along = (cx - x) * np.cos(angles) + (cy - y) * np.sin(angles)
            depth = radius**2 - ((cx - x) ** 2 + (cy - y) ** 2 - along**2)
            hit = (depth > 0) & (along > 0)
            ranges = np.minimum(ranges, np.where(hit, along - np.sqrt(depth.clip(0)), np.inf))
        ranges[::37] = np.nan
        scan = LaserScan(angle_min=-math.pi, angle_increment=increment, ranges=ranges.tolist())
        scan.range_min, scan.range_max = 0.05, 8.0
        scan.header.stamp, scan.header.frame_id = stamp(self.t), frame
        return scan
