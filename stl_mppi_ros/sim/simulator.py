"""The simulated robot: its true state, what its sensors report, and how commands reach it."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Callable

import numpy as np

from stl_mppi_ros.errors import InputError
from stl_mppi_ros.numerics.arrays import Floats
from stl_mppi_ros.robots.base import Robot
from stl_mppi_ros.robots.kinematic import KinematicRobot
from stl_mppi_ros.sim.lidar import SimulatedLidar
from stl_mppi_ros.sim.scenario import Scenario, World
from stl_mppi_ros.sim.true_world import TrueWorld
from stl_mppi_ros.sim.walkers.crowd import Crowd
from stl_mppi_ros.world.occupancy import NO_OBSTACLE
from stl_mppi_ros.world.scan import Scan


class Drivetrain:
    """Commands arrive after a delay, and the wheels follow them with a first-order lag."""

    def __init__(self, size: int, delay: float, lag: float) -> None:
        self._lag = lag
        self._output = np.zeros(size)
        self._on_the_way = deque([(delay, self._output)] if delay else [])

    def apply(self, command: Floats, dt: float) -> Floats:
        """What the wheels do, on average, over the next `dt` seconds."""
        if not self._on_the_way and not self._lag:
            return command
        self._on_the_way.append((dt, command.copy()))
        total, left = np.zeros_like(self._output), dt
        while self._on_the_way and left > 1e-12:
            duration, arriving = self._on_the_way.popleft()
            span = min(duration, left)
            if duration - span > 1e-12:
                self._on_the_way.appendleft((duration - span, arriving))
            error = self._output - arriving
            decay = math.exp(-span / self._lag) if self._lag else 0.0
            total += arriving * span + error * self._lag * (1 - decay)
            self._output = arriving + error * decay
            left -= span
        return total / dt


def _dead_band(robot: Robot, world: World) -> Floats:
    """For each part of a command, the size under which the base ignores it."""
    if isinstance(robot, KinematicRobot) and not robot.commands_acceleration:
        third = world.min_turn_rate if robot.limits.turns else world.min_speed
        return np.array([world.min_speed, world.min_speed, third])[robot.axes]
    if world.distorts_commands:
        raise InputError(
            "world.min_speed, min_turn_rate and speed_gain need a robot that is commanded by "
            "velocity"
        )
    return np.zeros(robot.command_size)


class Simulator:
    """One robot in a scenario's world. `state` is its true state, in the model's own layout."""

    def __init__(self, scenario: Scenario, seed: int = 0, start_time: float = 0.0) -> None:
        world = scenario.world
        self.scenario = scenario
        self.state = scenario.start_state(seed)
        self._robot = scenario.robot
        self._world = TrueWorld(world.shapes, scenario.grid, scenario.settings.unknown_is_free)
        self.crowd = Crowd(scenario.walkers, self._robot, self._world.distance, start_time)
        self._drivetrain = Drivetrain(self._robot.command_size, world.delay, world.lag)
        self._dead_band = _dead_band(self._robot, world)
        self._random = np.random.default_rng([seed, 1])
        self._sensed = self._sense()
        self._lidar = SimulatedLidar(world.lidar, self._cast, seed) if world.lidar else None
        self._move: Callable[[Floats, Floats, float], Floats] = self._robot.step
        if world.physics == "mujoco":
            from stl_mppi_ros.sim.mujoco_rover import MujocoRover

            self._move = MujocoRover(self._robot).step

    @property
    def time(self) -> float:
        return self.crowd.time

    def advance(self, command: Floats, dt: float | None = None) -> None:
        """Holds one of the model's own commands for `dt` seconds, or for the control period."""
        dt = self.scenario.dt if dt is None else dt
        if dt > 0:
            heeded = np.where(np.abs(command) < self._dead_band, 0.0, command)
            applied = self._drivetrain.apply(self.scenario.world.speed_gain * heeded, dt)
            self.state = self._move(self.state, applied, dt)
            self.crowd.advance(dt, self.state)
            self._sensed = self._sense()
            self._move_lidar()

    def sensed_state(self) -> Floats:
        """The state as the localiser reports it."""
        return self.state if self._sensed is None else self._sensed

    def scan(self) -> Scan | None:
        """The lidar's sweep that ends now, if there is a lidar and a sweep is due."""
        self._move_lidar()
        return self._lidar.scan() if self._lidar else None

    def clearance(self) -> float:
        """The true gap from the body to the nearest fixed obstacle; 0 or less is contact."""
        return (
            NO_OBSTACLE
            if self._world.is_empty
            else self._robot.gap(self.state, self._world.distance)
        )

    def _move_lidar(self) -> None:
        if self._lidar:
            signals = map(self._robot.signals, (self.state, self.sensed_state()))
            true, sensed = ((pose["x"], pose["y"], pose["yaw"]) for pose in signals)
            self._lidar.move(self.time, true, sensed)

    def _cast(self, x: float, y: float, angles: Floats, reach: float) -> Floats:
        return self._world.cast(x, y, angles, reach, self.crowd.discs())

    def _sense(self) -> Floats | None:
        world = self.scenario.world
        if not (world.pose_noise or world.twist_noise):
            return None
        signals = self._robot.signals(self.state)
        del signals["speed"]
        signals["yaw_rate"] = self._robot.twist(self.state)[3]
        for names, noise in (
            (("x", "y", "z"), world.pose_noise),
            (("vx", "vy", "vz", "yaw_rate"), world.twist_noise),
        ):
            for name in names if noise else ():
                if name.removesuffix("_rate") in self._robot.trace_columns:
                    signals[name] += self._random.normal(0, noise)
        return self._robot.state(**signals)
