"""Small sound recordings of each kind, for the fuzzer to start from."""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

_STEPS = range(3)


def _table(header: str, row: str) -> str:
    return header + "".join(row.replace("@", str(step)) + "\n" for step in _STEPS)


_FIELDS = [f"pose.pose.position.{axis}" for axis in "xyz"]
_FIELDS += [f"pose.pose.orientation.{axis}" for axis in "xyzw"]
_FIELDS += [f"twist.twist.linear.{axis}" for axis in "xyz"]
_ODOMETRY = "0.@,0,0,0,0,0,1,1,0,0"

TEXTS = (
    "t,x,y,yaw,v\n0,0,0,0,1\n0.5,1e-3,nan,0.1,1\n0.4,1,1,0.2,\n",
    'A run\n\nTime [ms];X (cm);y;yaw_deg;mode\r\n0;0,5;"1";90;auto\r\n50;1,5;2;45;TRUE\r\n',
    "# t x y z yaw\n1700000000000 0 0 0 0\n1700000000000 1 1 1 0\n1700000009000 1\n",
    _table("", "1.@ 0.@ 0 0 0 0 0 1"),
    _table(
        "#timestamp [ns],p_RS_R_x [m],p_RS_R_y [m],q_RS_w [],q_RS_x [],q_RS_y [],q_RS_z []\n",
        "1@00000000,0.@,0,1,0,0,0",
    ),
    _table("", "7,@00000000,map,0.@,0,0,0,0,0,1"),
    _table(
        "%time,field.header.stamp," + ",".join(f"field.{name}" for name in _FIELDS) + "\n",
        f"1@00000007,1@00000000,{_ODOMETRY}",
    ),
    _table(
        "__time,/battery/data," + ",".join(f"/odom/{name}" for name in _FIELDS) + "\n",
        f"0.@,,{_ODOMETRY}\n0.@5,1,,,,,,,,,,",
    ),
)
"""Plain files, then TUM, EuRoC, `ros2 topic echo`, `rostopic echo` and PlotJuggler."""


def bag(suffix: str) -> bytes:
    """One file of a bag with odometry, TF and a battery. `suffix` tells its format."""
    import zstandard
    from rosbags import rosbag1, rosbag2
    from rosbags.typesys import Stores, get_types_from_msg, get_typestore

    if suffix.endswith(".zstd"):
        return zstandard.compress(bag(suffix.removesuffix(".zstd")))
    is_ros1 = suffix == ".bag"
    store = get_typestore(Stores.ROS1_NOETIC if is_ros1 else Stores.LATEST)
    writer: Any
    with TemporaryDirectory() as scratch:
        if is_ros1:
            definition = "geometry_msgs/TransformStamped[] transforms"
            store.register(get_types_from_msg(definition, "tf2_msgs/msg/TFMessage"))
            writer = rosbag1.Writer(Path(scratch, "run.bag"))
        else:
            storage = rosbag2.StoragePlugin["MCAP" if suffix == ".mcap" else "SQLITE3"]
            writer = rosbag2.Writer(Path(scratch, "run"), version=9, storage_plugin=storage)
        serialize = store.serialize_ros1 if is_ros1 else store.serialize_cdr
        with writer:
            connections = {}
            for topic, time, message in _messages(store.types, is_ros1):
                kind = message.__msgtype__
                if topic not in connections:
                    connections[topic] = writer.add_connection(topic, kind, typestore=store)
                writer.write(connections[topic], time, serialize(message, kind))
        return next(Path(scratch).rglob(f"*{suffix}")).read_bytes()


def _messages(types: Any, is_ros1: bool) -> Iterator[tuple[str, int, Any]]:
    def make(kind: str, *fields: object) -> Any:
        package, _, name = kind.rpartition("/")
        return types[f"{package or 'geometry_msgs'}/msg/{name}"](*fields)

    def header(time: int, frame: str) -> Any:
        sequence = [0] if is_ros1 else []
        return make("std_msgs/Header", *sequence, make("builtin_interfaces/Time", 0, time), frame)

    ahead, straight = make("Vector3", 1, 0, 0), make("Quaternion", 0, 0, 0, 1)
    twist = make("TwistWithCovariance", make("Twist", ahead, ahead), np.zeros(36))
    shift = make("Transform", ahead, straight)
    for step in _STEPS:
        time = step * 10**8
        pose = make("Pose", make("Point", step / 10, 0, 0), straight)
        motion = make("PoseWithCovariance", pose, np.zeros(36)), twist
        yield "/odom", time, make("nav_msgs/Odometry", header(time, "odom"), "base_link", *motion)
        links = ("map", "odom"), ("odom", "base_link")
        transforms = [make("TransformStamped", header(time, a), b, shift) for a, b in links]
        yield "/tf", time, make("tf2_msgs/TFMessage", transforms)
        yield "/battery", time + 1, make("std_msgs/Float64", 0.5)
