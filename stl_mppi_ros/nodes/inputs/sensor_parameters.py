"""The parameters with which the planner and the monitor read scans and clouds."""

from __future__ import annotations

from pydantic import Field, ValidationInfo, field_validator
from rclpy.exceptions import InvalidTopicNameException
from rclpy.validate_topic_name import validate_topic_name

from stl_mppi_ros.errors import InputError
from stl_mppi_ros.files.schema import Schema

Mounted = list[tuple[str, tuple[float, ...]]]
"""Topics, each with its sensor's pose or else ()."""
_POSES = {"scan_pose": (3, "x, y and yaw"), "points_pose": (6, "x, y, z, roll, pitch and yaw")}


def checked_topics(topics: tuple[str, ...]) -> tuple[str, ...]:
    for topic in filter(None, topics):
        try:
            validate_topic_name(topic)
        except InvalidTopicNameException:
            raise ValueError(f"{topic!r} is not a topic name") from None
    return tuple(filter(None, topics))  # A parameter file can only write none as [""].


class SensorParameters(Schema):
    scan_topics: tuple[str, ...] = Field(
        ("scan",), max_length=16, description='LaserScan topics; [""] for none.'
    )
    scan_pose: tuple[float, ...] = Field(
        (), description="Each lidar's x, y and yaw in the base frame; unset, they come from TF."
    )
    points_topics: tuple[str, ...] = Field(
        ("points",), max_length=16, description='PointCloud2 topics; [""] for none.'
    )
    points_pose: tuple[float, ...] = Field(
        (), description="The same for each cloud's frame, as x, y, z, roll, pitch and yaw."
    )
    min_obstacle_height: float = Field(
        0.08, ge=-100, le=100, description="Points lower in the base frame are the floor, m."
    )
    max_obstacle_height: float = Field(
        1.8, ge=-100, le=100, description="The robot passes under points that are higher, m."
    )
    scan_timeout: float = Field(
        1.0, ge=0.01, le=60, description="A scan or cloud that is older is stale, s."
    )

    def scans(self) -> Mounted:
        """Raises InputError, as does `clouds`, if the poses do not fit the topics."""
        return _mounted(self.scan_topics, self.scan_pose, "scan_pose")

    def clouds(self) -> Mounted:
        return _mounted(self.points_topics, self.points_pose, "points_pose")

    def heights(self) -> tuple[float, float]:
        if self.min_obstacle_height >= self.max_obstacle_height:
            raise InputError("parameter min_obstacle_height: it must be below max_obstacle_height")
        return self.min_obstacle_height, self.max_obstacle_height

    @field_validator("scan_topics", "points_topics")
    @classmethod
    def _are_sensor_topics(cls, topics: tuple[str, ...]) -> tuple[str, ...]:
        return checked_topics(topics)

    @field_validator("scan_pose", "points_pose")
    @classmethod
    def _are_poses(cls, poses: tuple[float, ...], info: ValidationInfo) -> tuple[float, ...]:
        size, numbers = _POSES[str(info.field_name)]
        if len(poses) % size:
            raise ValueError(f"expected {numbers}")
        return poses


def _mounted(topics: tuple[str, ...], poses: tuple[float, ...], name: str) -> Mounted:
    size, numbers = _POSES[name]
    if topics and len(poses) not in (0, size * len(topics)):
        raise InputError(f"parameter {name}: expected {numbers} for each of {', '.join(topics)}")
    return [(topic, poses[size * index : size * (index + 1)]) for index, topic in enumerate(topics)]
