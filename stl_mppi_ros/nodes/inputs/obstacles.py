"""Turns the map, a keep-out mask, scans and clouds into an ObstacleMap in a mission's frame."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Collection
from dataclasses import dataclass, field, replace
from functools import partial
from typing import NamedTuple

import numpy as np
from std_srvs.srv import Trigger

from stl_mppi_ros.errors import InputError, StlMppiError
from stl_mppi_ros.geometry.transform import Transform
from stl_mppi_ros.nodes.common.background import job_runner
from stl_mppi_ros.nodes.common.endpoints import Endpoints
from stl_mppi_ros.nodes.inputs.frames import FrameError, Frames
from stl_mppi_ros.nodes.inputs.grid_topic import GridTopic
from stl_mppi_ros.nodes.inputs.odometry import OdometryReader
from stl_mppi_ros.nodes.inputs.range_sensors import Feed, RangeSensors
from stl_mppi_ros.nodes.inputs.sensor_parameters import SensorParameters
from stl_mppi_ros.planning.jobs import Job
from stl_mppi_ros.planning.perception import PATH_POSES
from stl_mppi_ros.world.keep_out_mask import with_mask
from stl_mppi_ros.world.obstacle_map import ObstacleMap, load_kernels
from stl_mppi_ros.world.occupancy import OccupancyGrid
from stl_mppi_ros.world.scan import Scan
from stl_mppi_ros.world.sensing.own_body import Body
from stl_mppi_ros.world.sensing.sensors import Sensing

# A map in another frame than the mission is placed anew once it has drifted this far.
_MAX_DRIFT = 0.02  # Metres, at the robot.
_MAX_YAW_DRIFT = 0.005  # Radians.
_MOST_EARLY_SCANS = 200


class NotReadyError(StlMppiError):
    """An input is missing or stale. It may yet come."""


class _Source(NamedTuple):
    """A grid as it came, and the pose of its frame."""

    grid: OccupancyGrid
    transform: Transform

    def placed(self) -> OccupancyGrid:
        origin, yaw = self.transform.point(*self.grid.origin), self.grid.yaw + self.transform.yaw
        return replace(self.grid, origin=origin, yaw=yaw)


@dataclass
class _Placement:
    """The obstacles as seen in one frame."""

    obstacle_map: ObstacleMap
    sources: dict[GridTopic, _Source] = field(default_factory=dict)
    """What the last job was given, and `built` the topics that are in `obstacle_map`."""
    built: frozenset[GridTopic] = frozenset()
    building: Job[ObstacleMap | None] | None = None
    build_fault: str = ""
    scanned: dict[str, float] = field(default_factory=dict)
    """By topic, the stamp of the last scan that was taken in."""
    scan_fault: StlMppiError | None = None
    is_to_be_cleared: bool = False


class Obstacles:
    """Keeps one ObstacleMap for each frame that is asked for. Executor thread only.

    A map's distance field is built by a background job, with the mask on `mask_topic` drawn in.
    A scan that is newer than the odometry is placed by dead reckoning. With `waits_for_odometry`
    it is kept for `take_early_scans` instead: a pose that is wrong makes what stands seem to move.
    """

    def __init__(
        self,
        endpoints: Endpoints,
        frames: Frames,
        odometry: OdometryReader,
        parameters: SensorParameters,
        sensing: Sensing,
        unknown_is_free: bool,
        mask_topic: str = "",
        waits_for_odometry: bool = False,
    ) -> None:
        load_kernels()
        self._node = endpoints.node
        self._frames = frames
        self._odometry = odometry
        self._sensing, self._unknown_is_free = sensing, unknown_is_free
        self._scan_timeout = parameters.scan_timeout
        self._placements: dict[str, _Placement] = {}
        self._said: set[str] = set()
        self._waits_for_odometry = waits_for_odometry
        self._early: deque[tuple[Feed, Scan, float]] = deque(maxlen=_MOST_EARLY_SCANS)
        self._jobs = job_runner(endpoints)
        self._map = GridTopic(endpoints, "map")
        self._mask = GridTopic(endpoints, mask_topic) if mask_topic else None
        self._grids = (self._map, self._mask) if self._mask else (self._map,)
        self.sensors = RangeSensors(
            endpoints, frames, odometry, parameters, sensing.body, self._on_scan
        )
        service = self._node.create_service(Trigger, "~/clear_obstacles", self._on_clear)
        endpoints.callback(self._node.destroy_service, service)

    @property
    def map_frame(self) -> str | None:
        """None until a map has come."""
        return self._map.frame

    @property
    def has_scan(self) -> bool:
        return any(feed.has_spoken for feed in self.sensors.feeds)

    def check_arrived(self, require_map: bool = False, require_scan: bool = False) -> None:
        """Raises NotReadyError if an input that is required, or has a publisher, has not come."""
        for each in self._grids:
            if each.grid is None and ((require_map and each is self._map) or each.is_advertised):
                raise NotReadyError(each.fault or f"no message on {each.topic} yet")
        silent = [feed for feed in self.sensors.feeds if not feed.has_spoken]
        for feed in silent:
            if self._node.count_publishers(feed.topic) or (require_scan and feed.is_named):
                raise NotReadyError(f"no message on {feed.topic} yet")
        if require_scan and not self.has_scan:
            topics = " or ".join(feed.topic for feed in silent) or "any of scan_topics"
            raise NotReadyError(f"no message on {topics} yet")

    def in_frame(self, frame: str, now: float) -> ObstacleMap:
        """What is known now; a new object once a new map is built. Call it regularly.

        Raises NotReadyError or FrameError while the robot cannot go by it.
        """
        placement = self._placements.get(frame)
        if placement is None:
            placement = self._placements[frame] = _Placement(ObstacleMap(sensing=self._sensing))
        self._follow_grids(placement, frame, now)
        for each in self._grids:
            if each not in placement.built and (each.grid or each.fault):
                reason = placement.build_fault if each.grid else each.fault
                raise NotReadyError(reason or "the map is being prepared")
        for feed in self.sensors.feeds:
            scanned = placement.scanned.get(feed.topic, -math.inf)
            # A sensor that joins the others is given the time to deliver its first scan.
            since = max(scanned, feed.first_heard) if placement.scanned else scanned
            if feed.has_spoken and now - since > self._scan_timeout:
                if isinstance(fault := feed.fault or placement.scan_fault, FrameError):
                    raise FrameError(str(fault), lasting=fault.lasting)
                stale = f"no usable scan within scan_timeout ({self._scan_timeout:g} s)"
                raise NotReadyError(f"{stale} on {feed.topic}" + (f": {fault}" if fault else ""))
        if blind := placement.obstacle_map.sensors.blind:
            raise NotReadyError(blind)
        return placement.obstacle_map

    def set_body(self, body: Body) -> None:
        """What was scanned with another body is forgotten, since it may hold this one."""
        if body != self._sensing.body:
            self._sensing, self.sensors.body = replace(self._sensing, body=body), body
            self.sensors.cancel()
            self._early.clear()
            for placement in self._placements.values():
                placement.obstacle_map.take_scans_from(ObstacleMap(sensing=self._sensing))
                placement.scanned.clear()

    def clear(self) -> None:
        """Forget what was sensed, as the next scan comes, so that the robot is never blind."""
        for placement in self._placements.values():
            placement.is_to_be_cleared = True

    def keep_only(self, frames: Collection[str]) -> None:
        """Stop following the other frames."""
        for frame in self._placements.keys() - frames:
            if building := self._placements.pop(frame).building:
                building.cancel()

    def reset(self) -> None:
        """Forget what the lidar has shown, as after the clock has jumped back."""
        self.keep_only(())
        self.sensors.cancel()
        self._early.clear()

    def take_early_scans(self) -> None:
        """Takes in the scans that the odometry has now caught up with."""
        for _ in range(len(self._early)):
            self._on_scan(*self._early.popleft())

    def _on_clear(self, _request: Trigger.Request, response: Trigger.Response) -> Trigger.Response:
        self.clear()
        response.success, response.message = True, "sensed obstacles go with the next scan"
        return response

    def _on_scan(self, feed: Feed, on_base: Scan, stamp: float) -> None:
        if not self._odometry.history:
            return
        if abs(stamp - self._odometry.history[-1].stamp) > self._scan_timeout:
            feed.fault = InputError("its stamp is far from the odometry's")
            return
        ended = stamp + on_base.duration
        if self._waits_for_odometry and ended > self._odometry.history[-1].stamp:
            self._early.append((feed, on_base, stamp))
            return
        times = np.linspace(stamp, ended, PATH_POSES).tolist() if on_base.duration else [stamp]
        states = [self._odometry.at(time) for time in times]
        for frame, placement in self._placements.items():
            try:
                transform = self._frames.lookup(frame, states[0].frame, stamp)
            except FrameError as error:
                placement.scan_fault = error
                continue
            placed = [state.transformed(transform, frame) for state in states]
            path = [(state.x, state.y, state.yaw) for state in placed]
            (x, y, yaw), (along, left, turn) = path[0], on_base.pose
            scan = replace(on_base, pose=(*Transform(x, y, yaw=yaw).point(along, left), yaw + turn))
            if placement.is_to_be_cleared:
                placement.obstacle_map.clear()
            placement.obstacle_map.add_scan(scan, ended, path)
            placement.scanned[feed.topic] = ended
            placement.scan_fault, placement.is_to_be_cleared = None, False
            for notice in placement.obstacle_map.sensors.notices() - self._said:
                self._said.add(notice)
                self._node.get_logger().warning(notice)

    def _follow_grids(self, placement: _Placement, frame: str, now: float) -> None:
        sources = {
            each: _Source(each.grid, self._frames.lookup(frame, each.frame or "", now))
            for each in self._grids
            if each.grid
        }
        if placement.building is not None:
            if not placement.building.done():
                return
            self._adopt(placement, placement.building)
        if any(self._is_outdated(placement.sources.get(key), sources[key]) for key in sources):
            placement.sources = sources
            mapped, mask = sources.get(self._map), sources.get(self._mask) if self._mask else None
            placement.building = self._jobs.submit(
                partial(_build, mapped, mask, placement.obstacle_map, self._unknown_is_free)
            )

    def _adopt(self, placement: _Placement, built: Job[ObstacleMap | None]) -> None:
        placement.building = None
        try:
            obstacle_map = built.result()
        except InputError as error:
            placement.build_fault = str(error)
            self._node.get_logger().error(f"ignoring a bad map: {error}")
            return
        placement.built, placement.build_fault = frozenset(placement.sources), ""
        if obstacle_map is not None:
            obstacle_map.take_scans_from(placement.obstacle_map)
            placement.obstacle_map = obstacle_map

    def _is_outdated(self, old: _Source | None, new: _Source) -> bool:
        if old is None or old.grid is not new.grid:
            return True
        placed, current = old.transform, new.transform
        if placed == current:
            return False
        history = self._odometry.history
        here = (history[-1].x, history[-1].y) if history else (0.0, 0.0)
        # The robot's position in the map's frame, and where the placed map has that point.
        on_map = Transform(yaw=-current.yaw).vector(here[0] - current.x, here[1] - current.y)
        turn = math.remainder(placed.yaw - current.yaw, math.tau)
        return math.dist(placed.point(*on_map), here) > _MAX_DRIFT or abs(turn) > _MAX_YAW_DRIFT


def _build(
    mapped: _Source | None, mask: _Source | None, before: ObstacleMap, unknown_is_free: bool
) -> ObstacleMap | None:
    """None if the map is the same as `before`."""
    grid, old = mapped.placed() if mapped else None, before.grid
    if mask:
        grid = with_mask(grid, mask.placed(), unknown_is_free)
    if (
        grid
        and old
        and (grid.resolution, grid.origin, grid.yaw) == (old.resolution, old.origin, old.yaw)
        and np.array_equal(grid.values, old.values)
    ):
        return None
    return ObstacleMap(grid, unknown_is_free or not mapped)
