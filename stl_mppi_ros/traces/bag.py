"""A robot's motion, and other signals, from a ROS 1 or ROS 2 bag. It needs no ROS installation."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np

from stl_mppi_ros.errors import InputError
from stl_mppi_ros.files.text import quote, shorten, suggest
from stl_mppi_ros.numerics.arrays import Floats
from stl_mppi_ros.stl.signals import POSE, VELOCITY
from stl_mppi_ros.traces.bag_files import BagFiles
from stl_mppi_ros.traces.frame_tree import FrameTree, Poses, seconds
from stl_mppi_ros.traces.recording import (
    ReadOptions,
    Recording,
    Series,
    headings,
    rotated,
    rotations,
)

_ODOMETRY = "nav_msgs/msg/Odometry"
_POSES = (
    _ODOMETRY,
    "geometry_msgs/msg/PoseStamped",
    "geometry_msgs/msg/PoseWithCovarianceStamped",
)
_TRANSFORMS = ("tf2_msgs/msg/TFMessage", "tf/msg/tfMessage")


def read_bag(path: Path, options: ReadOptions, warnings: list[str]) -> Recording:
    with BagFiles(path, warnings) as bag:
        bag.open()
        try:
            recording = _read(bag, options, warnings)
        except InputError as error:
            place = "" if str(error).startswith(str(path)) else f"{path}: "
            raise InputError(f"{place}{error}") from None
        recording.lost_start, recording.lost_end = bag.lost_start, bag.lost_end
        return recording


def _read(bag: BagFiles, options: ReadOptions, warnings: list[str]) -> Recording:
    topic = _choose_topic(bag.types, options)
    is_tf = bag.types[topic] in _TRANSFORMS
    sources = {name: _source(name, text, bag.types) for name, text in options.signals.items()}
    tracks = {each: _PoseTopic(each) for each, steps in sources.values() if not steps}
    if not is_tf:
        tracks[topic] = _PoseTopic(topic)
    fields: dict[str, list[tuple[float, float]]] = {n: [] for n in sources if sources[n][1]}
    for name, received, message in bag.messages({*tracks, *(sources[n][0] for n in fields)}):
        if name in tracks:
            with _usual_fields(name):
                tracks[name].add(message, received)
        for signal, rows in fields.items():
            if sources[signal][0] == name:
                rows.append((received, _field(message, sources[signal][1], signal)))
    for signal, rows in fields.items():
        if not rows:
            raise InputError(f"there is no message on {quote(sources[signal][0])}, for {signal}")

    frame, tree, clock = options.frame.lstrip("/"), FrameTree(), []
    if is_tf or len({frame, *(track.frame for track in tracks.values())} - {""}) > 1:
        for name, received, message in bag.messages(_transform_topics(bag.types, topic)):
            with _usual_fields(name):
                tree.add(message, is_static=name.endswith("_static"))
            if name == topic and message.transforms:
                clock.append((received, seconds(message.transforms[0].header.stamp)))
    if is_tf:
        base = tree.base_frame(options.base_frame)
        moves_in, stamps = tree.motion_of(base)
        frame = frame or moves_in
        columns = _signals(_lookup(tree, frame, base, stamps), None)
    else:
        frame = frame or tracks[topic].frame
        stamps, columns = tracks[topic].signals(tree, frame, warnings)
        clock = list(zip(tracks[topic].receipts, stamps, strict=True))

    # Other topics count from their receipt, as in the node. Stamps may be on another clock.
    receipts, stamped = np.array(sorted(clock) or [(0.0, 0.0)]).T

    def series(received: Iterable[float], values: Iterable[float]) -> Series:
        times = np.fromiter(received, float)
        times += np.interp(times, receipts, stamped - receipts)
        order = np.argsort(times, kind="stable")
        return Series(times[order], np.fromiter(values, float)[order])

    others = {name: series(*zip(*rows, strict=True)) for name, rows in fields.items()}
    for name in sources.keys() - fields.keys():
        track = tracks[sources[name][0]]
        signals = track.signals(tree, frame, warnings)[1]
        if "vx" in signals:
            signals["speed"] = np.linalg.norm([signals[f"v{axis}"] for axis in "xyz"], axis=0)
        others |= {f"{name}.{key}": series(track.receipts, signals[key]) for key in signals}
    is_staggered = bool(others) or is_tf or frame != tracks[topic].frame
    return Recording(stamps, columns, frame, series=others, is_staggered=is_staggered)


@contextmanager
def _usual_fields(topic: str) -> Iterator[None]:
    """A bag brings its own message definitions, which may be damaged."""
    try:
        yield
    except (AttributeError, TypeError, ValueError) as error:
        cause = shorten(str(error), 200)
        raise InputError(f"the type of {quote(topic)} is not the usual one: {cause}") from None


def _choose_topic(types: dict[str, str], options: ReadOptions) -> str:
    moving = [name for name in types if types[name] in _TRANSFORMS and "_static" not in name]
    usable = sorted([name for name in types if types[name] in _POSES] + moving)
    if not usable:
        held = shorten(", ".join(sorted(types)), 400) or "no messages"
        raise InputError(f"no topic holds odometry, poses or transforms; the bag has {held}")
    if (wanted := options.topic) is not None:
        matches = [name for name in usable if name.lstrip("/") == wanted.lstrip("/")]
    else:
        # A pose topic may as well be a goal, so it is never chosen unasked.
        others = {text.lstrip("/") for text in options.signals.values()}
        odometry = [n for n in usable if types[n] == _ODOMETRY and n.lstrip("/") not in others]
        matches = odometry if odometry and not options.base_frame else moving
    if len(matches) == 1:
        return matches[0]
    cause = "cannot tell which topic is the robot's" if wanted is None else f"no {quote(wanted)}"
    listed = "".join(f"\n  {shorten(name, 200)} ({types[name]})" for name in usable)
    raise InputError(f"{cause}; choose one of these with --topic:{listed}")


def _transform_topics(types: dict[str, str], robot: str) -> list[str]:
    """Those of the namespace nearest to the robot's topic, since robots may share frame names."""
    spaces = {name: name.rpartition("/")[0] + "/" for name in types if types[name] in _TRANSFORMS}
    above = [space for space in spaces.values() if f"/{robot.lstrip('/')}".startswith(space)]
    return [name for name in spaces if not above or spaces[name] == max(above, key=len)]


def _source(name: str, text: str, types: dict[str, str]) -> tuple[str, list[str]]:
    """The topic of a signal, and the steps to its field. A whole pose has none."""
    where = f"--signal {shorten(name)}={shorten(text)}"
    if name in POSE | VELOCITY:
        raise InputError(f"{where}: the robot's own motion is chosen with --topic")
    wanted, _, path = text.partition(".")
    topic = next((each for each in types if each.lstrip("/") == wanted.lstrip("/")), None)
    if topic is None:
        raise InputError(f"{where}: no messages on {quote(wanted)}{suggest(wanted, types)}")
    if not (steps := re.findall(r"\w+", path)) and types[topic] not in _POSES:
        raise InputError(f"{where}: name a field too, as in battery=battery_state.percentage")
    return topic, steps


def _field(value: Any, steps: list[str], signal: str) -> float:
    for step in steps:
        if step.isdecimal() and hasattr(value, "__len__"):
            if int(step) >= len(value):
                return math.nan
            value = value[int(step)]
        else:
            names = [n for n in getattr(value, "__dataclass_fields__", ()) if n.islower()]
            if step not in names:
                raise InputError(f"--signal {signal}: no field {quote(step)}{suggest(step, names)}")
            value = getattr(value, step)
    if not isinstance(value, Real | np.bool_):
        raise InputError(f"--signal {signal}: the field is a {type(value).__name__}, not a number")
    return float(value)


class _PoseTopic:
    def __init__(self, name: str) -> None:
        self._name = quote(name)
        self._frames: set[str] = set()
        self._rows: list[tuple[float, ...]] = []
        self.receipts: list[float] = []

    def add(self, message: Any, received: float) -> None:
        pose = getattr(message.pose, "pose", message.pose)
        at, turn = pose.position, pose.orientation
        row: tuple[float, ...] = (at.x, at.y, at.z, turn.x, turn.y, turn.z, turn.w)
        if hasattr(message, "twist"):
            velocity = message.twist.twist.linear
            row += velocity.x, velocity.y, velocity.z
        self._frames.add(message.header.frame_id.lstrip("/"))
        self._rows.append((seconds(message.header.stamp), *map(float, row)))
        self.receipts.append(received)

    @property
    def frame(self) -> str:
        if not self._frames:
            raise InputError(f"{self._name} has no messages")
        if len(self._frames) > 1:
            raise InputError(f"{self._name} mixes the frames {quote(sorted(self._frames))}")
        return min(self._frames)

    def signals(
        self, tree: FrameTree, frame: str, warnings: list[str]
    ) -> tuple[Floats, dict[str, Floats]]:
        """Stamps and signals. As in the node, a NaN or a zero quaternion spoils its message."""
        own_frame, table = self.frame, np.array(self._rows)
        stamps = table[:, 0].copy()
        if not np.ptp(stamps) and len(stamps) > 1:
            warnings.append(
                f"the stamps of {self._name} never change; the times of receipt are used"
            )
            stamps = np.array(self.receipts)
        table[~np.isfinite(table).all(axis=1)] = np.nan
        poses = Poses(table[:, 1:4], rotations(table[:, 4:8]))
        if own_frame and frame and own_frame != frame:
            poses = _lookup(tree, frame, own_frame, stamps).of(poses)
        return stamps, _signals(poses, table[:, 8:] if table.shape[1] > 8 else None)


def _lookup(tree: FrameTree, target: str, source: str, stamps: Floats) -> Poses:
    if (poses := tree.lookup(target, source, stamps)) is None:
        raise InputError(
            f"the mission is in the frame {quote(target)}, but the recording is in "
            f"{quote(source)}, and no transforms in the bag join them"
        )
    return poses


def _signals(poses: Poses, twist: Floats | None) -> dict[str, Floats]:
    signals = dict(zip("xyz", poses.offsets.T, strict=True))
    signals["yaw"] = headings(poses.matrices)
    if twist is not None:
        signals.update(zip(("vx", "vy", "vz"), rotated(poses.matrices, twist).T, strict=True))
    sound = np.isfinite(list(signals.values())).all(axis=0)
    return {name: np.where(sound, values, np.nan) for name, values in signals.items()}
