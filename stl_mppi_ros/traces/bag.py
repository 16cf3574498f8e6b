"""A robot's motion from a ROS 2 bag, SQLite or MCAP. It needs no ROS installation."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import numpy as np

from stl_mppi_ros.errors import InputError
from stl_mppi_ros.files.text import quote, shorten
from stl_mppi_ros.geometry.transform import rotation_matrix
from stl_mppi_ros.numerics.arrays import Floats

_STORAGE_SUFFIXES = (".db3", ".mcap")
_ODOMETRY = "nav_msgs/msg/Odometry"
_POSES = ("geometry_msgs/msg/PoseStamped", "geometry_msgs/msg/PoseWithCovarianceStamped")


def is_bag(path: Path) -> bool:
    try:
        return path.suffix in _STORAGE_SUFFIXES or path.name == "metadata.yaml" or path.is_dir()
    except OSError:  # Reading it as a file names the cause.
        return False


def read_bag(
    path: Path, topic: str | None, warnings: list[str]
) -> tuple[Floats, dict[str, Floats], str]:
    """Times in seconds, the signals, and their frame."""
    from rosbags.highlevel import AnyReader
    from rosbags.typesys import Stores, get_typestore

    rows, frames = [], set()
    try:
        # Bags from before Iron carry no message definitions; these types never changed.
        with AnyReader(_storage(path), default_typestore=get_typestore(Stores.LATEST)) as bag:
            types = {each.topic: each.msgtype for each in bag.connections if each.msgcount}
            topic = _choose_topic(types, topic, path)
            wanted = [each for each in bag.connections if each.topic == topic]
            for connection, received, data in bag.messages(wanted):
                message: Any = bag.deserialize(data, connection.msgtype)
                frames.add(message.header.frame_id.lstrip("/"))
                rows.append(_numbers(message, received))
    except InputError:
        raise
    except Exception as error:  # Each storage and decompression library has errors of its own.
        raise InputError(f"{path}: cannot read the bag: {shorten(str(error), 200)}") from None
    if not rows:
        raise InputError(f"{path}: {quote(topic)} has no messages")
    if len(frames) > 1:
        raise InputError(f"{path}: {quote(topic)} mixes the frames {quote(sorted(frames))}")

    table = np.array(rows)
    stamps = table[:, 0]
    if not np.ptp(stamps) and len(stamps) > 1:
        warnings.append(f"the stamps of {quote(topic)} never change; the times of receipt are used")
        stamps = table[:, 1]
    return stamps, _signals(table[:, 2:]), frames.pop()


def _storage(path: Path) -> list[Path]:
    if path.name == "metadata.yaml":
        path = path.parent
    if not path.exists():
        raise InputError(f"{path}: there is no such bag")
    if path.is_file() or (path / "metadata.yaml").exists():
        return [path]
    # A recorder that was killed leaves no metadata.
    if files := sorted(file for file in path.iterdir() if file.suffix in _STORAGE_SUFFIXES):
        return files
    raise InputError(f"{path}: not a bag: the folder has no metadata.yaml, .db3 or .mcap file")


def _choose_topic(types: dict[str, str], wanted: str | None, path: Path) -> str:
    usable = sorted(name for name, kind in types.items() if kind in (_ODOMETRY, *_POSES))
    if not usable:
        held = shorten(", ".join(sorted(types)), 400) or "no messages"
        raise InputError(f"{path}: no topic holds odometry or poses; the bag has {held}")
    if wanted is None:
        # A pose topic may as well be a goal, so it is never chosen unasked.
        matches = [name for name in usable if types[name] == _ODOMETRY]
    else:
        matches = [name for name in usable if name.lstrip("/") == wanted.lstrip("/")]
    if len(matches) == 1:
        return matches[0]
    cause = "cannot tell which topic is the robot's" if wanted is None else f"no {quote(wanted)}"
    listed = "".join(f"\n  {shorten(name, 200)} ({types[name]})" for name in usable)
    raise InputError(f"{path}: {cause}; choose one of these with --topic:{listed}")


def _numbers(message: Any, received: int) -> tuple[float, ...]:
    """Stamp, time of receipt, position, quaternion, and for odometry the body's velocity."""
    stamp, pose = message.header.stamp, getattr(message.pose, "pose", message.pose)
    at, turn = pose.position, pose.orientation
    times = stamp.sec + stamp.nanosec / 1e9, received / 1e9
    numbers = *times, at.x, at.y, at.z, turn.x, turn.y, turn.z, turn.w
    if not hasattr(message, "twist"):
        return numbers
    velocity = message.twist.twist.linear
    return *numbers, velocity.x, velocity.y, velocity.z


def _signals(table: Floats) -> dict[str, Floats]:
    """As in the monitor node, a message with a NaN or with no orientation tells nothing."""
    sound = np.isfinite(table).all(axis=1) & (np.abs(table[:, 3:7]).max(axis=1) > 1e-6)
    matrices = np.array(rotation_matrix(*np.where(sound, table[:, 3:7].T, 1.0)))
    signals = dict(zip("xyz", table[:, :3].T, strict=True))
    signals["yaw"] = np.arctan2(matrices[1, 0], matrices[0, 0])
    if table.shape[1] > 7:
        velocity = np.einsum("ijn,nj->in", matrices, table[:, 7:])
        signals.update(zip(("vx", "vy", "vz"), velocity, strict=True))
    return {name: np.where(sound, values, np.nan) for name, values in signals.items()}
