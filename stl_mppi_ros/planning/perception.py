"""The planner's side of the world: its clock, and the scans that wait for the next step."""

from __future__ import annotations

import logging
import math
from collections import deque
from dataclasses import replace

import numpy as np

from stl_mppi_ros.numerics.arrays import Floats
from stl_mppi_ros.planning.settings import PlannerSettings
from stl_mppi_ros.robots.base import Robot
from stl_mppi_ros.robots.kinematic import KinematicRobot
from stl_mppi_ros.world.obstacle_map import ObstacleMap
from stl_mppi_ros.world.scan import Scan
from stl_mppi_ros.world.sensing.own_body import Body
from stl_mppi_ros.world.sensing.sensors import Sensing
from stl_mppi_ros.world.snapshot import WorldSnapshot

PATH_POSES = 5
"""Poses of the base along one sweep, between which its beams are placed."""
_MAX_WAITING = 32
"""Scans that may wait for a step. Older ones are taken in as if the robot were at the sensor."""
_HISTORY = 128
_TRACK_SLACK = 0.2
"""A return of a waiting scan is taken to be on a track that is within this many metres."""


def body_of(robot: Robot) -> Body:
    return Body(robot.radius, robot.footprint if isinstance(robot, KinematicRobot) else ())


def sensing_of(robot: Robot, settings: PlannerSettings) -> Sensing:
    return Sensing(body_of(robot), settings.invalid_range_is_free, settings.obstacle_memory)


class Perception:
    """Gives each scan the time and the robot's pose of the step that follows it.

    Mission time starts again with each mission, so the world has a clock of its own, which never
    runs back. Any thread may call `preview`; the rest belongs to the stepping thread.
    """

    def __init__(self, robot: Robot, settings: PlannerSettings, dt: float) -> None:
        self._robot, self._dt = robot, dt
        self._sensing = sensing_of(robot, settings)
        self.obstacle_map = ObstacleMap(sensing=self._sensing)
        self.now = 0.0
        self._mission_time = math.inf
        self._is_clock_set = False
        self._waiting: tuple[Scan, ...] = ()
        self._states: deque[tuple[float, Floats]] = deque(maxlen=_HISTORY)
        self._said: set[str] = set()

    def add_scan(self, scan: Scan) -> None:
        if len(self._waiting) >= _MAX_WAITING:
            self.obstacle_map.add_scan(self._waiting[0], self.now)
        self._waiting = (*self._waiting[1 - _MAX_WAITING :], scan)

    def set_clock(self, now: float) -> None:
        """The time of the next step, from whoever gives the obstacle map its scans directly."""
        self.now, self._is_clock_set = now, True

    def advance(self, t: float | None, state: Floats) -> None:
        """Begins a period at mission time t, if there is one, and takes in the waiting scans."""
        t = self._mission_time + self._dt if t is None else t
        if not self._is_clock_set:
            self.now += t - self._mission_time if t > self._mission_time else self._dt
        self._mission_time, self._is_clock_set = t, False
        self._states.append((self.now, state.copy()))
        if not self._waiting:
            return
        for scan in self._waiting:
            self.obstacle_map.add_scan(scan, self.now, self._path(scan.duration))
        self._waiting = ()
        for notice in self.obstacle_map.sensors.notices() - self._said:
            self._said.add(notice)
            logging.getLogger("stl_mppi_ros").warning(notice)

    def forget_who_may_have_left(self) -> None:
        self.obstacle_map.forget_who_may_have_left(self.now, self._pose(self._states[-1][1])[:2])

    def snapshot(self) -> WorldSnapshot:
        return self.obstacle_map.snapshot(self.now)

    def preview(self, state: Floats) -> WorldSnapshot:
        """The snapshot with the returns of the waiting scans, for a robot that is in `state`."""
        waiting, world = self._waiting, self.snapshot()
        if not waiting:
            return world
        scratch = ObstacleMap(sensing=self._sensing)
        for scan in waiting:
            scratch.add_scan(scan, self.now, self._pose(state))
        seen = scratch.snapshot()
        fresh = seen.points
        for track in world.tracks:
            apart = np.hypot(*(fresh - (track.x, track.y)).T)
            fresh = fresh[apart > track.radius + _TRACK_SLACK]
        points = np.concatenate((world.points, fresh))
        return replace(world, points=points, revision=seen.revision)

    def _pose(self, state: Floats) -> tuple[float, float, float]:
        signals = self._robot.signals(state)
        return signals["x"], signals["y"], signals["yaw"]

    def _path(self, duration: float) -> Floats:
        """The base's poses over the last `duration` seconds."""
        if not duration:
            return np.array([self._pose(self._states[-1][1])])
        began = self.now - duration
        known: list[tuple[float, ...]] = []
        for time, state in reversed(self._states):
            known.append((time, *self._pose(state)))
            if time <= began:
                break
        else:
            # Before the first step there is only the velocity to go by.
            signals, span = self._robot.signals(state), time - began
            rates = signals["vx"], signals["vy"], self._robot.twist(state)[3]
            known.append((began, *(np.array(known[-1][1:]) - span * np.array(rates))))
        times, x, y, yaw = np.array(known[::-1]).T
        wanted = np.linspace(began, self.now, PATH_POSES)
        return np.column_stack([np.interp(wanted, times, part) for part in (x, y, np.unwrap(yaw))])
