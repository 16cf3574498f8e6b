"""Gazebo's half of the test's bridge, under the Python that has Gazebo's bindings.

It prints odometry, true poses and scans as lines of JSON, and reads commands in the same way.
"""

import json
import math
import os
import sys
import threading

from gz.msgs.laserscan_pb2 import LaserScan
from gz.msgs.odometry_pb2 import Odometry
from gz.msgs.twist_pb2 import Twist
from gz.transport import Node

lock = threading.Lock()


def emit(topic, message, **fields):
    stamp = message.header.stamp
    with lock:
        print(json.dumps([topic, stamp.sec + stamp.nsec * 1e-9, fields]), flush=True)


def motion(topic):
    def on_message(m):
        yaw = 2 * math.atan2(m.pose.orientation.z, m.pose.orientation.w)
        place, twist = m.pose.position, m.twist
        emit(topic, m, x=place.x, y=place.y, yaw=yaw, v=twist.linear.x, w=twist.angular.z)

    return on_message


def on_scan(m):
    limits = {"range_min": m.range_min, "range_max": m.range_max}
    emit(
        "scan", m, angle_min=m.angle_min, angle_increment=m.angle_step, ranges=[*m.ranges], **limits
    )


node = Node()
node.subscribe(Odometry, "/odom", motion("odom"))
node.subscribe(Odometry, "/truth", motion("truth"))
node.subscribe(LaserScan, "/scan", on_scan)
commands = node.advertise("/cmd_vel", Twist)
for line in sys.stdin:
    command = Twist()
    command.linear.x, command.angular.z = json.loads(line)
    commands.publish(command)
os._exit(0)  # The bindings' threads do not end by themselves.
