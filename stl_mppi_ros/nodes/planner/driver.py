"""Sends the planner's commands, and brings the robot to rest whenever it has none."""

from __future__ import annotations

import math

from stl_mppi_ros.nodes.inputs.odometry import StampedState
from stl_mppi_ros.nodes.planner.commands import LIFESPAN, ZERO, Commands
from stl_mppi_ros.planning.planner import Planner
from stl_mppi_ros.planning.step import Step
from stl_mppi_ros.robots.base import Robot

_SETTLE = 0.25
"""Seconds of rest before falling silent. A stop may be lost, and a lagging base may overshoot."""
_MIN_RESTS = 2  # Periods, at any rate.
_ZERO_SPEED = 1e-9  # Rounding error, in m/s or rad/s.


class Driver:
    """Sends planned commands, and brakes when there are none. Executor thread only.

    It `is_engaged` from the first command until the robot has come to rest. Nothing is sent
    otherwise, so a multiplexer can hand the base to another source.
    """

    def __init__(self, commands: Commands, planner: Planner, robot: Robot, period: float) -> None:
        self.commands = commands
        self._planner = planner
        self._robot = robot
        self._period = period
        self._rests_needed = max(math.ceil(_SETTLE / period), _MIN_RESTS)
        self._rests = self._rests_needed
        self._heard, self._has_sent_unheard = math.inf, False

    @property
    def is_engaged(self) -> bool:
        return self._rests < self._rests_needed

    def send(self, step: Step) -> None:
        self.commands.send(step.acceleration if self.commands.are_accelerations else step.velocity)
        self._rests = 0

    def hear(self, stamp: float) -> None:
        """Takes odometry's stamp. A stop that was sent into a silence may have expired unheard."""
        if self._has_sent_unheard and stamp - self._heard > LIFESPAN and not self.is_engaged:
            self.commands.send(ZERO)
        self._heard, self._has_sent_unheard = stamp, False

    def brake(self, state: StampedState | None, now: float, *, at_once: bool = False) -> None:
        """One period of stopping. `at_once` leaves the limits of a velocity command to the base."""
        if not self.is_engaged:
            return
        rests = self._rests + 1
        if at_once and not self.commands.are_accelerations:
            self.commands.send(ZERO)
            self._planner.halt()
        elif state is None:
            return
        else:
            step = self._planner.brake(self.commands.dead_reckon(state, now).as_array(self._robot))
            self.send(step)
            # A velocity of zero is all that can be asked of a base, whatever odometry then says.
            is_done = (
                not self.commands.are_accelerations and max(map(abs, step.velocity)) < _ZERO_SPEED
            )
            rests = rests if is_done or step.at_rest else 0
        self._rests = rests
        if not self.is_engaged:
            self.disengage()

    def disengage(self) -> None:
        """The last command is exactly zero, since a base may hold it for ever."""
        self.commands.send(ZERO)
        self._planner.halt()
        self._rests, self._has_sent_unheard = self._rests_needed, True
