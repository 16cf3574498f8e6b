"""The simulated base's controller: from ROS commands to those of the robot's model."""

from __future__ import annotations

import math

import numpy as np

from stl_mppi_ros.errors import InputError
from stl_mppi_ros.geometry.transform import Transform
from stl_mppi_ros.numerics.arrays import Floats
from stl_mppi_ros.robots.base import Twist
from stl_mppi_ros.robots.kinematic import KinematicRobot
from stl_mppi_ros.sim.simulator import Simulator

_LONGEST_STEP = 0.05  # Seconds.
_LONGEST_STALL = 2.0  # Seconds; a longer leap of the clock is not simulated.


class SimulatedBase:
    """Follows the last velocity or acceleration, and brakes once that is `timeout` seconds old."""

    def __init__(self, simulator: Simulator, takes_acceleration: bool, timeout: float) -> None:
        robot = simulator.scenario.robot
        if not isinstance(robot, KinematicRobot):
            raise InputError("this robot model has no velocity command; use `stl-mppi run`")
        self._simulator = simulator
        self._robot = robot
        self._takes_acceleration = takes_acceleration
        self._timeout = timeout
        self._braking = np.array(robot.limits.accel)[robot.axes]
        self._velocity = self._velocity_in(simulator.state)
        self._command: Twist = (0.0, 0.0, 0.0, 0.0)
        self._age = math.inf

    def command(self, command: Twist) -> None:
        """x, y, z and yaw in the base frame. One that is not finite stops the robot."""
        self._command = command
        self._age = 0.0 if math.isfinite(sum(command)) else math.inf

    def advance(self, seconds: float) -> None:
        seconds = min(seconds, _LONGEST_STALL)
        steps = math.ceil(seconds / _LONGEST_STEP)
        for _ in range(steps):
            self._step(seconds / steps)

    def _step(self, dt: float) -> None:
        before = self._velocity
        if self._age >= self._timeout:
            after = before - np.clip(before, -self._braking * dt, self._braking * dt)
        elif self._takes_acceleration:
            after = before + self._along_model_axes(self._command) * dt
        else:
            after = self._along_model_axes(self._command)
        self._velocity = after
        self._age += dt
        accelerates = self._robot.commands_acceleration
        self._simulator.advance((after - before) / dt if accelerates else after, dt)

    def _along_model_axes(self, command: Twist) -> Floats:
        forward, left, up, turn = command
        yaw = self._robot.signals(self._simulator.state)["yaw"]
        vx, vy = Transform(yaw=yaw).vector(forward, left)
        return self._velocity_in(self._robot.state(yaw=yaw, vx=vx, vy=vy, vz=up, yaw_rate=turn))

    def _velocity_in(self, state: Floats) -> Floats:
        return state[4:][self._robot.axes]
