"""Turns `map` and `scan` into an ObstacleMap in a mission's frame."""

from __future__ import annotations

import math
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np
from nav_msgs.msg import OccupancyGrid as GridMessage
from sensor_msgs.msg import LaserScan

from stl_mppi_ros.errors import InputError, StlMppiError
from stl_mppi_ros.geometry.transform import Transform
from stl_mppi_ros.nodes.common.background import job_runner
from stl_mppi_ros.nodes.common.conversions import LATCHED, grid_from_msg, seconds_from_stamp
from stl_mppi_ros.nodes.common.endpoints import NEWEST, Endpoints
from stl_mppi_ros.nodes.inputs.frames import FrameError, Frames, frame_name
from stl_mppi_ros.nodes.inputs.laser_scan import ScanReader
from stl_mppi_ros.nodes.inputs.odometry import OdometryReader
from stl_mppi_ros.planning.jobs import Job
from stl_mppi_ros.world.obstacle_map import ObstacleMap, load_kernels
from stl_mppi_ros.world.occupancy import OccupancyGrid

# A map in another frame than the mission is placed anew once it has drifted this far.
_MAX_DRIFT = 0.02  # Metres, at the robot.
_MAX_YAW_DRIFT = 0.005  # Radians.


class NotReadyError(StlMppiError):
    """An input is missing or stale. It may yet come."""


@dataclass
class _Placement:
    """The obstacles as seen in one frame."""

    obstacle_map: ObstacleMap
    source: GridMessage | None = None
    transform: Transform = field(default_factory=Transform)
    building: Job[ObstacleMap | None] | None = None
    map_fault: str = ""
    scanned: float = -math.inf
    scan_fault: StlMppiError | None = None


class Obstacles:
    """Keeps one ObstacleMap for each frame that is asked for. Executor thread only.

    A map's distance field is built by a background job. `map_frame` is None until a map has come.
    """

    def __init__(
        self,
        endpoints: Endpoints,
        frames: Frames,
        odometry: OdometryReader,
        *,
        unknown_is_free: bool = False,
        scan_pose: Sequence[float] = (),
        scan_timeout: float = 1.0,
    ) -> None:
        load_kernels()
        self._node = endpoints.node
        self._frames = frames
        self._odometry = odometry
        self._unknown_is_free = unknown_is_free
        self._scans = ScanReader(frames, scan_pose)
        self._scan_timeout = scan_timeout
        self._map: GridMessage | None = None
        self._placements: dict[str, _Placement] = {}
        self.map_frame: str | None = None
        self.has_scan = False
        self._jobs = job_runner(endpoints)
        # A latched reader does not match a volatile publisher, and a volatile one misses a map
        # that was sent before it started. What comes twice is built once.
        self._map_topic = endpoints.subscription(GridMessage, "map", self._on_map, LATCHED)
        endpoints.subscription(GridMessage, "map", self._on_map, 1)
        self._scan_topic = endpoints.subscription(LaserScan, "scan", self._on_scan, NEWEST)

    def check_arrived(self, require_map: bool = False, require_scan: bool = False) -> None:
        """Raises NotReadyError if an input that is required, or has a publisher, has not come."""
        for topic, arrived, required in (
            (self._map_topic.topic_name, self._map is not None, require_map),
            (self._scan_topic.topic_name, self.has_scan, require_scan),
        ):
            if not arrived and (required or self._node.count_publishers(topic)):
                raise NotReadyError(f"no message on {topic} yet")

    def in_frame(self, frame: str, now: float) -> ObstacleMap:
        """What is known now; a new object once a new map is built. Call it regularly.

        Raises NotReadyError or FrameError while the robot cannot go by it.
        """
        placement = self._placements.get(frame)
        if placement is None:
            placement = self._placements[frame] = _Placement(ObstacleMap())
        if self._map is not None:
            self._follow_map(placement, self._map, frame, now)
            if placement.obstacle_map.grid is None:
                raise NotReadyError(placement.map_fault or "the map is being prepared")
        if self.has_scan and now - placement.scanned > self._scan_timeout:
            if isinstance(fault := placement.scan_fault, FrameError):
                raise FrameError(str(fault), lasting=fault.lasting)
            stale = f"no usable scan within scan_timeout ({self._scan_timeout:g} s)"
            raise NotReadyError(f"{stale}: {fault}" if fault else stale)
        return placement.obstacle_map

    def keep_only(self, frames: Collection[str]) -> None:
        """Stop following the other frames."""
        for frame in self._placements.keys() - frames:
            if building := self._placements.pop(frame).building:
                building.cancel()

    def reset(self) -> None:
        """Forget what the lidar has shown, as after the clock has jumped back."""
        self.keep_only(())

    def _on_map(self, message: GridMessage) -> None:
        self._map, self.map_frame = message, frame_name(message.header.frame_id)

    def _on_scan(self, message: LaserScan) -> None:
        self.has_scan = True
        if not self._odometry.history:
            return
        stamp = seconds_from_stamp(message.header.stamp)
        base = self._odometry.at(stamp)
        for frame, placement in self._placements.items():
            try:
                if abs(stamp - self._odometry.history[-1].stamp) > self._scan_timeout:
                    raise InputError("its stamp is far from the odometry's")
                transform = self._frames.lookup(frame, base.frame, stamp)
                placed = base.transformed(transform, frame)
                scan = self._scans.read(message, placed)
                placement.obstacle_map.add_scan(scan, stamp, (placed.x, placed.y, placed.yaw))
                placement.scanned, placement.scan_fault = stamp, None
            except StlMppiError as error:
                placement.scan_fault = error

    def _follow_map(
        self, placement: _Placement, latest: GridMessage, frame: str, now: float
    ) -> None:
        transform = self._frames.lookup(frame, latest.header.frame_id, now)
        if placement.building is not None:
            if not placement.building.done():
                return
            self._adopt(placement, placement.building)
        if latest is not placement.source or self._has_drifted(placement.transform, transform):
            placement.source, placement.transform = latest, transform
            placement.building = self._jobs.submit(
                partial(
                    _build, latest, transform, placement.obstacle_map.grid, self._unknown_is_free
                )
            )

    def _adopt(self, placement: _Placement, built: Job[ObstacleMap | None]) -> None:
        placement.building = None
        try:
            obstacle_map = built.result()
        except InputError as error:
            placement.map_fault = str(error)
            self._node.get_logger().error(f"ignoring a bad map: {error}")
            return
        if obstacle_map is not None:
            obstacle_map.take_scans_from(placement.obstacle_map)
            placement.obstacle_map = obstacle_map

    def _has_drifted(self, placed: Transform, current: Transform) -> bool:
        if placed == current:
            return False
        history = self._odometry.history
        here = (history[-1].x, history[-1].y) if history else (0.0, 0.0)
        # The robot's position in the map's frame, and where the placed map has that point.
        on_map = Transform(yaw=-current.yaw).vector(here[0] - current.x, here[1] - current.y)
        turn = math.remainder(placed.yaw - current.yaw, math.tau)
        return math.dist(placed.point(*on_map), here) > _MAX_DRIFT or abs(turn) > _MAX_YAW_DRIFT


def _build(
    message: GridMessage, transform: Transform, old: OccupancyGrid | None, unknown_is_free: bool
) -> ObstacleMap | None:
    """None if the map is the same as `old`."""
    grid = grid_from_msg(message)
    grid = replace(grid, origin=transform.point(*grid.origin), yaw=grid.yaw + transform.yaw)
    if (
        old is not None
        and (grid.resolution, grid.origin, grid.yaw) == (old.resolution, old.origin, old.yaw)
        and np.array_equal(grid.values, old.values)
    ):
        return None
    return ObstacleMap(grid, unknown_is_free)
