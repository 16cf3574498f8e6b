"""The second way to come to rest among tracks: go on with the plan a little, then brake.

Half across somebody's path, braking at once is what gets the robot hit.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from stl_mppi_ros.numerics.arrays import Floats, Floats32
from stl_mppi_ros.planning.engines.dynamics import Dynamics
from stl_mppi_ros.planning.engines.problem import Problem
from stl_mppi_ros.planning.program.layout import TIME
from stl_mppi_ros.planning.safety.braking_check import BrakingCheck
from stl_mppi_ros.robots.base import Robot

_SECONDS = (0.4, 0.8, 1.3)
"""For how long the plan is followed before braking, in the order tried."""
_ROUNDING = 0.005
"""The share of a period by which float32 times may be off."""


class Swerve:
    """Finds controls, then full braking, whose whole path passes the braking check.

    It keeps them as the backup until the robot can again brake at once. Stepping thread only.
    """

    def __init__(self, robot: Robot, dynamics: Dynamics, check: BrakingCheck) -> None:
        self._robot, self._dynamics, self._check = robot, dynamics, check
        self._backup: Floats = np.empty((0, 0))

    def begin(
        self, problem: Problem, state: Floats, t: float, control: Floats, plan: Floats32
    ) -> bool:
        """Whether `control` and some of the plan after it lead to a safe stop."""
        dynamics = self._dynamics
        counts = [max(round(seconds / dynamics.dt), 2) for seconds in _SECONDS]
        steps = (np.arange(1, counts[-1]) * dynamics.dt / dynamics.rollout_dt).astype(int)
        controls = np.vstack([control, plan[steps.clip(max=len(plan) - 1)]]).astype(float)
        return self._adopt(problem, state, t, controls, counts)

    def go_on(self, problem: Problem, state: Floats, t: float) -> Floats | None:
        """The next control of the last period's swerve, if that is still safe."""
        controls = self._backup
        if len(controls) and self._adopt(problem, state, t, controls, [len(controls)]):
            return np.array(controls[0])
        self.end()
        return None

    def end(self) -> None:
        self._backup = self._backup[:0]

    def _adopt(
        self, problem: Problem, state: Floats, t: float, controls: Floats, counts: list[int]
    ) -> bool:
        """Tries braking after each count of controls, and keeps the first that is safe."""
        dynamics, check = self._dynamics, self._check
        # A track may change its course, so what is fixed must allow braking at once as well.
        at_once = dynamics.braking_path(problem, state, t, controls[0])
        if check.path_veto(problem, at_once, minds_tracks=False):
            return False
        for count, path in self._paths(problem, state, t, controls, counts):
            if not check.path_veto(problem, path):
                self._backup = controls[1:count]
                return True
        return False

    def _paths(
        self, problem: Problem, state: Floats, t: float, controls: Floats, counts: list[int]
    ) -> Iterator[tuple[int, Floats32]]:
        """Each count, with the path through so many controls and then a full stop."""
        dynamics = self._dynamics
        if dynamics.takes_sequences:
            yield from ((n, dynamics.braking_path(problem, state, t, controls[:n])) for n in counts)
            return
        driven: list[Floats32] = []
        for count, control in enumerate(controls, 1):
            path = dynamics.braking_path(problem, state, t, control)
            if count in counts:
                yield count, np.hstack([*driven, path])
            t += dynamics.dt
            is_this_period = path[TIME] < t - problem.epoch - dynamics.dt * _ROUNDING
            driven.append(path[:, is_this_period])
            state = self._robot.step(state, dynamics.command(state, control), dynamics.dt)
