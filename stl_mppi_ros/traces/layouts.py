"""The columns that other tools write: ROS message fields, TUM and EuRoC."""

from __future__ import annotations

import math
import re
from collections.abc import Collection, Sequence

import numpy as np

from stl_mppi_ros.errors import InputError
from stl_mppi_ros.files.text import quote, shorten
from stl_mppi_ros.numerics.arrays import Floats
from stl_mppi_ros.traces.recording import headings, rotated, rotations

_QUATERNION = ("qx", "qy", "qz", "qw")
_TWIST = ("twist_x", "twist_y", "twist_z")
_TUM = ("t", "x", "y", "z", *_QUATERNION)
_COVARIANCE = ("",) * 36
_HEADER = ("sec", "nanosec", "header.frame_id")
_ECHOED = (
    (*_HEADER, *_TUM[1:]),
    (*_HEADER, *_TUM[1:], *_COVARIANCE),
    (*_HEADER, "", *_TUM[1:], *_COVARIANCE, *_TWIST, "", "", "", *_COVARIANCE),
)
"""`ros2 topic echo --csv` of PoseStamped, PoseWithCovarianceStamped and Odometry."""

# Each pattern gives the topic that a column is from, and its axis. The prefix makes it our name.
_FIELDS = {
    r"(.*?)_?(?:pose_)*(?:position|translation)_([xyz])": "",
    r"(.*?)_?(?:pose_)*(?:orientation|rotation)_(?:rpy_)?(yaw)": "",
    r"(.*?)_?(?:pose_)*(?:orientation|rotation)_([xyzw])": "q",
    r"(.*?)_?(?:twist_)+linear_([xyz])": "twist_",
    r"()t([xyz])": "",
    r"()p_[a-z]{2}_[a-z]_([xyz])": "",
    r"()q_[a-z]{2}_([xyzw])": "q",
    r"()v_[a-z]{2}_[a-z]_([xyz])(?:_m_s_1)?": "v",
}


def headerless_titles(cells: Sequence[str], delimiter: str) -> tuple[str, ...] | None:
    """The titles that a first row of data implies. Those of no use are empty."""
    numbers = [_number(cell) for cell in cells]
    if delimiter in " \t" and len(cells) == len(_TUM) and None not in numbers:
        is_unit = abs(math.hypot(*(number or 0.0 for number in numbers[4:])) - 1) < 0.01
        return _TUM if is_unit else None
    if len(cells) > 2 and (cells[0] + cells[1]).isdecimal() and numbers[2] is None:
        width = len(cells) - (not cells[-1])
        return next((titles for titles in _ECHOED if len(titles) == width), None)
    return None


def _number(cell: str) -> float | None:
    try:
        return float(cell)
    except ValueError:
        return None


def recognise(names: Collection[str], topic: str | None) -> dict[str, str]:
    """The column for each part of the robot's pose, among names of message fields and the like.

    Raises InputError if several topics have a position and `topic` does not choose one.
    """
    topics: dict[str, dict[str, str]] = {}
    for name in names:
        for pattern, prefix in _FIELDS.items():
            if match := re.fullmatch(pattern, name.lower().replace(".", "_")):
                topics.setdefault(match[1], {})[prefix + match[2]] = name
                break
    if "tx" in names and "ty" not in names:  # Alone, it is likelier a count of bytes sent.
        topics.pop("", None)
    placed = sorted(name for name in topics if "x" in topics[name])
    wanted = None if topic is None else re.sub(r"\W+", "_", topic.lower()).strip("_")
    if wanted in placed or (wanted is None and len(placed) == 1):
        return topics[placed[0] if wanted is None else wanted]
    if placed:
        cause = f"no topic {quote(topic)}" if topic else "several topics have a position"
        raise InputError(f"{cause}; choose with --topic: {shorten(', '.join(placed), 400)}")
    if topic is not None:
        raise InputError("only a bag or an export of topics has topics, and this is neither")
    return {}


def derive_motion(columns: dict[str, Floats]) -> dict[str, Floats]:
    """`yaw` from a quaternion, and the velocity from a twist in the body's frame."""
    if not columns.keys() >= set(_QUATERNION):
        matrices = None
    else:
        matrices = rotations(np.column_stack([columns[name] for name in _QUATERNION]))
    derived = {} if matrices is None else {"yaw": headings(matrices)}
    if matrices is not None and columns.keys() >= set(_TWIST):
        velocity = rotated(matrices, np.column_stack([columns[name] for name in _TWIST]))
        derived.update(zip(("vx", "vy", "vz"), velocity.T, strict=True))
    return derived
