"""Planning from where the robot will be when the next command reaches its wheels."""

from __future__ import annotations

from collections import deque

import numpy as np

from stl_mppi_ros.numerics.arrays import Floats
from stl_mppi_ros.numerics.jit import kernel
from stl_mppi_ros.planning.engines.dynamics import Dynamics
from stl_mppi_ros.planning.settings import PlannerSettings
from stl_mppi_ros.robots.base import Robot
from stl_mppi_ros.robots.kinematic import KinematicRobot

_LONGEST_ESTIMATE = 0.5
"""The most seconds of latency that are found without being set."""
_MEMORY_SECONDS = 20.0
"""The time constant with which old misfits fade."""
_AS_GOOD = 1.1
"""A shift fits as well as the best if its misfit is within this factor."""


class Latency:
    """Remembers the commands in flight, and replays them on a measured state.

    For a built-in robot it also estimates the latency: the shift that best lines up the commands
    with what odometry then reported. The settings are the least that it assumes. This is a
    Smith predictor. Stepping thread only.

    Attributes:
        shift: the latency that was last found, in periods.
    """

    def __init__(
        self, robot: Robot, dynamics: Dynamics, settings: PlannerSettings, accelerates: bool
    ) -> None:
        self._robot, self._dynamics, self._accelerates = robot, dynamics, accelerates
        self._built_in = isinstance(robot, KinematicRobot)
        self._delay, self._lag = round(settings.delay / dynamics.dt), settings.lag
        shifts = max(self._delay, round(_LONGEST_ESTIMATE / dynamics.dt)) + 1
        self._commands: deque[Floats] = deque(maxlen=shifts)
        # Newest first: the velocities commanded, or their changes where that is the command.
        self._sent = np.zeros((shifts, 3))
        self._misfit = np.zeros(shifts)
        self._fading = 1 - dynamics.dt / _MEMORY_SECONDS
        self._measured, self.shift = np.zeros(3), 0
        _best_shift(self._misfit, self._fading, self._sent, self._measured)  # Loads the kernel.

    def forget(self) -> None:
        self._commands.clear()

    def predict(self, state: Floats) -> tuple[Floats, float]:
        """The state to plan from, and how many seconds ahead it lies. Call it once a period."""
        robot, dt = self._robot, self._dynamics.dt
        if not self._built_in:
            in_flight = list(self._commands)[: self._delay]
            for command in reversed(in_flight):
                state = robot.step(state, command, dt)
            return state, len(in_flight) * dt

        periods = min(max(self._delay, self._estimate(state[4:].copy())), len(self._commands))
        state = state.copy()
        if self._lag and not self._accelerates:
            # Behind a first-order lag, this point moves exactly at the commanded velocity.
            state = self._coast(state, state[4:], self._lag)
        for age in range(periods - 1, -1, -1):
            sent = self._sent[age]
            state = self._coast(state, state[4:] + sent if self._accelerates else sent, dt)
        if not self._accelerates:
            # Ramping from the last command, not from lagging wheels, keeps the limits.
            state[4:] = self._sent[0]
        return state, periods * dt

    def record(self, command: Floats, before: Floats, after: Floats) -> None:
        """Notes a command, which takes the predicted state `before` to `after`."""
        self._commands.appendleft(command)
        if self._built_in:
            self._sent[1:] = self._sent[:-1]
            self._sent[0] = after[4:] - before[4:] if self._accelerates else after[4:]

    def _estimate(self, velocity: Floats) -> int:
        """The periods of latency that the lag setting does not already account for."""
        observed = velocity - self._measured if self._accelerates else velocity
        self._measured = velocity
        if not self._commands:
            self._sent[:] = (
                0 if self._accelerates else velocity.clip(self._dynamics.low, self._dynamics.high)
            )
            return 0
        self.shift = _best_shift(self._misfit, self._fading, self._sent, observed)
        return self.shift - round(self._lag / self._dynamics.dt)

    def _coast(self, state: Floats, velocity: Floats, seconds: float) -> Floats:
        assert isinstance(self._robot, KinematicRobot)
        command = (
            (velocity - state[4:]) / seconds if self._robot.commands_acceleration else velocity
        )
        return self._robot.step(state, command[self._robot.axes], seconds)


@kernel
def _best_shift(misfit: Floats, fading: float, sent: Floats, observed: Floats) -> int:
    """Adds an observation to each shift's misfit.

    Returns the shortest shift that fits about as well as any, so that noise alone shows none.
    """
    least = np.inf
    for shift in range(len(misfit)):
        misfit[shift] *= fading
        for axis in range(3):
            misfit[shift] += (sent[shift, axis] - observed[axis]) ** 2
        least = min(least, misfit[shift])
    for shift in range(len(misfit)):
        if misfit[shift] <= _AS_GOOD * least + 1e-9:
            return shift
    return 0
