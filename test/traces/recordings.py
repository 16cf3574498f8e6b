"""Writes the recordings that people have. In each, a robot drives along x at 0.8 m/s for 5 s."""

import math

import numpy as np
from rosbags import rosbag1, rosbag2
from rosbags.typesys import Stores, get_types_from_msg, get_typestore

EPOCH = 1_700_000_000
TIMES = np.arange(51) / 10
SPEED = 0.8


class Bag:
    def __init__(self, ros1=False):
        self.ros1, self.entries = ros1, []
        self.store = get_typestore(Stores.ROS1_NOETIC if ros1 else Stores.LATEST)
        if ros1:
            definition = "geometry_msgs/TransformStamped[] transforms"
            self.store.register(get_types_from_msg(definition, "tf2_msgs/msg/TFMessage"))

    def make(self, kind, *fields):
        return self.store.types[kind.replace("/", "/msg/")](*fields)

    def header(self, t, frame):
        stamp = self.make("builtin_interfaces/Time", *divmod(EPOCH * 10**9 + round(t * 1e9), 10**9))
        return self.make("std_msgs/Header", *[0][: self.ros1], stamp, frame)

    def turn(self, yaw):
        return self.make("geometry_msgs/Quaternion", 0, 0, math.sin(yaw / 2), math.cos(yaw / 2))

    def add(self, topic, t, message):
        self.entries.append((t, topic, message))
        return self

    def drive(self, topic="/odom", twist=SPEED, times=TIMES, y=0.0):
        make = self.make
        for t in times:
            pose = make(
                "geometry_msgs/Pose", make("geometry_msgs/Point", SPEED * t, y, 0), self.turn(0)
            )
            moving = make(
                "geometry_msgs/Twist", *(make("geometry_msgs/Vector3", v, 0, 0) for v in (twist, 0))
            )
            parts = (
                make("geometry_msgs/PoseWithCovariance", pose, np.zeros(36)),
                make("geometry_msgs/TwistWithCovariance", moving, np.zeros(36)),
            )
            self.add(
                topic, t, make("nav_msgs/Odometry", self.header(t, "odom"), "base_link", *parts)
            )
        return self

    def transform(self, t, parent, child, x, yaw=0.0, topic="/tf"):
        offset = self.make("geometry_msgs/Vector3", x, 0, 0)
        transform = self.make("geometry_msgs/Transform", offset, self.turn(yaw))
        stamped = self.make(
            "geometry_msgs/TransformStamped", self.header(t, parent), child, transform
        )
        return self.add(topic, t, self.make("tf2_msgs/TFMessage", [stamped]))

    def write(self, path, storage="SQLITE3", compression=None):
        """Receipt is on another clock than the stamps, as with simulated time."""
        if self.ros1:
            writer, serialize = rosbag1.Writer(path), self.store.serialize_ros1
        else:
            writer = rosbag2.Writer(path, version=9, storage_plugin=rosbag2.StoragePlugin[storage])
            serialize = self.store.serialize_cdr
        if compression and self.ros1:
            writer.set_compression(writer.CompressionFormat[compression])
            writer.chunk_threshold = 8000
        elif compression:
            writer.set_compression(
                rosbag2.CompressionMode[compression], rosbag2.CompressionFormat.ZSTD
            )
        with writer:
            connections = {}
            for t, topic, message in sorted(self.entries, key=lambda entry: entry[0]):
                kind = message.__msgtype__
                if topic not in connections:
                    connections[topic] = writer.add_connection(topic, kind, typestore=self.store)
                writer.write(connections[topic], round((500 + t) * 1e9), serialize(message, kind))
        return path


def table(header, row, delimiter=","):
    """`row` gives the cells for a time and an x."""
    rows = [delimiter.join(map(str, row(t, round(SPEED * t, 6)))) for t in TIMES.tolist()]
    return "\n".join([header] * bool(header) + rows) + "\n"


def nanoseconds(t):
    return EPOCH * 10**9 + round(t * 1e9)


POSE_FIELDS = [f"position.{a}" for a in "xyz"] + [f"orientation.{a}" for a in "xyzw"]
ODOMETRY_FIELDS = [f"pose.pose.{f}" for f in POSE_FIELDS] + [
    f"twist.twist.linear.{a}" for a in "xyz"
]
LEFT = (0, 0, 0.70710678, 0.70710678)
"""In the text files the robot faces +y, and so drives to its right."""
COVARIANCE = [0.0] * 36

TEXTS = {
    "tum": table("", lambda t, x: (EPOCH + t, x, 0, 0, *LEFT), " "),
    "tum with a header": table(
        "# ground truth\n# timestamp tx ty tz qx qy qz qw", lambda t, x: (t, x, 0, 0, *LEFT), " "
    ),
    "euroc": table(
        "#timestamp, p_RS_R_x [m], p_RS_R_y [m], p_RS_R_z [m], q_RS_w [], q_RS_x [], q_RS_y [], "
        "q_RS_z [], v_RS_R_x [m s^-1], v_RS_R_y [m s^-1], v_RS_R_z [m s^-1], b_w_RS_S_x [rad s^-1]",
        lambda t, x: (nanoseconds(t), x, 0, 0, LEFT[3], *LEFT[:3], SPEED, 0, 0, 0),
    ),
    "rostopic in simulated time": table(
        "%time,field.header.stamp,field.header.frame_id,"
        + ",".join(f"field.{name}" for name in ODOMETRY_FIELDS),
        lambda t, x: (round(t * 1e9) + 7, round(t * 1e9), "odom", x, 0, 0, *LEFT, 0, -SPEED, 0),
    ),
    "ros2 topic echo of odometry": table(
        "",
        lambda t, x: [
            *divmod(nanoseconds(t), 10**9),
            "odom",
            "base_link",
            x,
            0,
            0,
            *LEFT,
            *COVARIANCE,
            0,
            -SPEED,
            0,
            0,
            0,
            0,
            *COVARIANCE,
        ],
    ),
    "ros2 topic echo of a pose": table(
        "", lambda t, x: (*divmod(nanoseconds(t), 10**9), "map", x, 0, 0, *LEFT)
    ),
    "plotjuggler": table(
        "__time,/battery/percentage,"
        + ",".join("/odom/" + name.replace(".", "/") for name in ODOMETRY_FIELDS),
        lambda t, x: (t, "", x, 0, 0, *LEFT, 0, -SPEED, f"0\n{t + 0.03},{0.9 - t / 10}" + "," * 10),
    ),
}
