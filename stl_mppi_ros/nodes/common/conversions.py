"""Conversions between ROS messages and the core's types."""

from __future__ import annotations

import array
import math
from typing import Literal, TypeAlias

import numpy as np
from builtin_interfaces.msg import Time
from geometry_msgs.msg import (
    Accel,
    AccelStamped,
    Point,
    PoseStamped,
    Quaternion,
    Twist,
    TwistStamped,
)
from nav_msgs.msg import OccupancyGrid as GridMessage
from rclpy.qos import DurabilityPolicy, QoSProfile

from stl_mppi_ros.errors import InputError
from stl_mppi_ros.files.schema import validate
from stl_mppi_ros.geometry import transform
from stl_mppi_ros.geometry.regions import Box, Circle, Region, Sphere
from stl_mppi_ros.monitor.verdict import Judgement
from stl_mppi_ros.msg import ClauseVerdict, PlannerStatus, StlSpec, Verdict
from stl_mppi_ros.msg import Region as RegionMessage
from stl_mppi_ros.stl.mission import Mission, Objective, RegionEntry
from stl_mppi_ros.world.occupancy import OccupancyGrid

LATCHED = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
STATE_NAMES = {
    getattr(PlannerStatus, name.upper()): name
    for name in (
        "idle",
        "waiting",
        "preparing",
        "running",
        "paused",
        "finished",
        "failed",
        "canceled",
    )
}
CommandType: TypeAlias = Literal["twist", "twist_stamped", "accel", "accel_stamped"]
COMMAND_MESSAGES = {
    "twist": Twist,
    "twist_stamped": TwistStamped,
    "accel": Accel,
    "accel_stamped": AccelStamped,
}


def command_topic(command_type: str) -> str:
    return "cmd_accel" if command_type.startswith("accel") else "cmd_vel"


def seconds_from_stamp(stamp: Time) -> float:
    return stamp.sec + stamp.nanosec * 1e-9


def stamp_from_seconds(seconds: float) -> Time:
    whole = math.floor(seconds)
    carry, nanoseconds = divmod(round((seconds - whole) * 1e9), 10**9)
    return Time(sec=whole + carry, nanosec=nanoseconds)


def quaternion_from_msg(message: Quaternion) -> transform.Quaternion:
    return message.x, message.y, message.z, message.w


def yaw_to_msg(yaw: float) -> Quaternion:
    x, y, z, w = transform.quaternion_from_yaw(yaw)
    return Quaternion(x=x, y=y, z=z, w=w)


def point(x: float, y: float, z: float = 0.0) -> Point:
    return Point(x=float(x), y=float(y), z=float(z))


def mission_from_msg(message: StlSpec) -> Mission:
    """The mission in a message, checked as a file would be. Raises InputError."""
    regions: dict[str, Region] = {}
    for region in message.regions:
        if region.name in regions:
            raise InputError(f"two regions are named {region.name!r}")
        regions[region.name] = _region_from_msg(region)
    frame, path_frame = message.header.frame_id, message.path.header.frame_id
    if message.path.poses and path_frame:
        if frame not in ("", path_frame):
            raise InputError(f"the path is in frame {path_frame!r}, the mission in {frame!r}")
        frame = path_frame
    return Mission(message.formula, regions, frame, _objective_from_msg(message))


def mission_to_msg(mission: Mission) -> StlSpec:
    message = StlSpec(
        formula=mission.spec,
        regions=[_region_to_msg(name, region) for name, region in mission.regions.items()],
    )
    message.header.frame_id = mission.frame
    if mission.objective:
        message.goal = [float(value) for value in mission.objective.goal or ()]
        for x, y in mission.objective.path:
            pose = PoseStamped()
            pose.pose.position = point(x, y)
            message.path.poses.append(pose)
    return message


def _objective_from_msg(message: StlSpec) -> Objective | None:
    goal = tuple(message.goal)
    path = tuple((p.pose.position.x, p.pose.position.y) for p in message.path.poses)
    return Objective(goal, path) if goal or path else None


def _region_from_msg(message: RegionMessage) -> Region:
    where = f"region {message.name!r}"
    planar = [[p.x, p.y] for p in message.points]
    entry: dict[str, object]
    match message.shape, planar:
        case RegionMessage.CIRCLE, [center]:
            entry = {"circle": {"center": center, "radius": message.radius}}
        case RegionMessage.SPHERE, [center]:
            entry = {"sphere": {"center": [*center, message.points[0].z], "radius": message.radius}}
        case RegionMessage.BOX, [lowest, highest]:
            entry = {"box": {"min": lowest, "max": highest}}
        case RegionMessage.CUBOID, [lowest, highest]:
            floor, ceiling = (corner.z for corner in message.points)
            entry = {"box": {"min": [*lowest, floor], "max": [*highest, ceiling]}}
        case RegionMessage.POLYGON, _:
            entry = {"polygon": planar}
        case _:
            raise InputError(
                f"{where}: shape {message.shape} with {len(planar)} points; a circle (0) or "
                "sphere (1) takes one point, a box (2) or cuboid (4) two and a polygon (3) "
                "three or more"
            )
    return validate(RegionEntry, entry, where).region()


def _region_to_msg(name: str, region: Region) -> RegionMessage:
    message = RegionMessage(name=name)
    if isinstance(region, Circle | Sphere):
        message.shape = RegionMessage.CIRCLE if isinstance(region, Circle) else RegionMessage.SPHERE
        message.points, message.radius = [point(*region.center)], float(region.radius)
    elif isinstance(region, Box):
        message.shape = RegionMessage.CUBOID if region.heights else RegionMessage.BOX
        message.points = [point(*region.min), point(*region.max)]
    else:
        message.shape = RegionMessage.POLYGON
        message.points = [point(*vertex) for vertex in region.vertices]
    return message


def grid_from_msg(message: GridMessage) -> OccupancyGrid:
    """The map in a message, in that message's frame. Raises InputError."""
    info = message.info
    if not 0 < len(message.data) == info.width * info.height:
        raise InputError(f"map: {info.width} x {info.height} cells but {len(message.data)} values")
    origin = info.origin.position.x, info.origin.position.y
    yaw = transform.yaw_from_quaternion(*quaternion_from_msg(info.origin.orientation))
    if not (np.isfinite([*origin, yaw, info.resolution]).all() and info.resolution > 0):
        raise InputError("map: the origin must be finite and the resolution positive")
    values = np.array(message.data, np.int8).reshape(info.height, info.width)
    # The field is a float32: 0.05 arrives as 0.05000000074505806.
    return OccupancyGrid(values, float(str(np.float32(info.resolution))), origin, yaw)


def grid_to_msg(grid: OccupancyGrid) -> GridMessage:
    message = GridMessage(data=array.array("b", grid.values.astype(np.int8).tobytes()))
    message.info.height, message.info.width = grid.values.shape
    message.info.resolution = float(grid.resolution)
    message.info.origin.position = point(*grid.origin)
    message.info.origin.orientation = yaw_to_msg(grid.yaw)
    return message


def verdict_to_msg(judgement: Judgement) -> Verdict:
    """The judgement as a message. The caller fills in `header` and `id`."""
    return Verdict(
        verdict=judgement.verdict.value,
        robustness_lower=float(judgement.lower),
        robustness_upper=float(judgement.upper),
        clauses=[
            ClauseVerdict(
                text=clause.text,
                verdict=clause.verdict.value,
                robustness_lower=float(clause.lower),
                robustness_upper=float(clause.upper),
            )
            for clause in judgement.clauses
        ],
    )
