"""The simulated robot: its true state, what its sensors report, and how commands reach it."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Callable

import numpy as np

from stl_mppi_ros.numerics.arrays import Floats
from stl_mppi_ros.sim.lidar import SimulatedLidar
from stl_mppi_ros.sim.scenario import Scenario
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
            applied = self._drivetrain.apply(np.asarray(command, float), dt)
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
        noise = self.scenario.world.pose_noise
        if not noise:
            return None
        signals = self._robot.signals(self.state)
        del signals["speed"]
        for axis in ("x", "y", "z"):
            if axis in self._robot.trace_columns:
                signals[axis] += self._random.normal(0, noise)
        return self._robot.state(**signals, yaw_rate=self._robot.twist(self.state)[3])
