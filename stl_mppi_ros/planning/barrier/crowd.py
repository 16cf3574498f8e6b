"""Adding the tracks to a step's problem, which needs no new program."""

from __future__ import annotations

import math
from collections.abc import Mapping

import numpy as np

from stl_mppi_ros.geometry.raster import Raster
from stl_mppi_ros.planning.engines.dynamics import Dynamics
from stl_mppi_ros.planning.engines.problem import Problem
from stl_mppi_ros.planning.program.layout import SEPARATION
from stl_mppi_ros.planning.settings import PlannerSettings
from stl_mppi_ros.planning.tracks.prediction import Prediction
from stl_mppi_ros.planning.tracks.turns import TurnWatch
from stl_mppi_ros.robots.base import Robot
from stl_mppi_ros.world.snapshot import WorldSnapshot

_HEADING_SHARE = 0.3
"""What is left of the charge for facing away from the route. More, and it will not turn to run."""
_HELD_UP = 0.25
"""The robot is held up while it gains ground at less than this share of its top speed."""
_PATIENCE_SECONDS, _LEAST_PATIENCE = 4.0, 0.15
"""Over that long held up, the room for somebody who stands shrinks towards that share."""


class Crowd:
    """Predicts the tracks for each period. Stepping thread only."""

    def __init__(self, robot: Robot, dynamics: Dynamics, settings: PlannerSettings) -> None:
        self._robot, self._dynamics, self._settings = robot, dynamics, settings
        is_bounded = dynamics.rollout_radius < math.inf
        self._speed = math.hypot(*robot.limits.high[:2]) if is_bounded else math.inf
        self._turns = TurnWatch()
        self._patience, self._last = 1.0, (-math.inf, 0.0, 0.0)

    def add_to(
        self,
        problem: Problem,
        t: float,
        signals: Mapping[str, float],
        world: WorldSnapshot,
    ) -> Problem:
        """The problem at mission time t, among the world's tracks."""
        anchor, now = problem.anchor, t - problem.epoch
        tracks = Prediction(world.tracks, self._robot, self._settings, anchor, now, t - world.stamp)
        place = complex(signals["x"] - anchor[0], signals["y"] - anchor[1])
        # A formula may ask about the gap to a track at any distance, so then none is culled.
        reads_separation = bool((problem.program.code[:, 2:] == SEPARATION).any())
        speed = math.inf if reads_separation else self._speed
        patience = self._wait(problem.leading, t, signals["x"], signals["y"])
        forecast = tracks.forecast(
            place, self._dynamics.rollout_dt, speed, patience, self._turns.is_wary(t, world.tracks)
        )
        funnel, attraction = problem.funnel, problem.attraction
        if forecast.discs.size:
            # A deadline must not buy a person's room. The cost to go still asks for top speed.
            funnel = funnel._replace(end=np.float32(-1))
            attraction = attraction._replace(heading_share=np.float32(_HEADING_SHARE))
        return problem._replace(
            funnel=funnel,
            attraction=attraction,
            tracks=tracks,
            forecast=forecast,
            reads_separation=reads_separation,
        )

    def _wait(self, leading: Raster | None, t: float, x: float, y: float) -> float:
        """Patience, which runs down while the robot gains no ground and returns when it does."""
        (before, *was), self._last = self._last, (t, x, y)
        elapsed = t - before
        if leading is None or not 0 < elapsed < _PATIENCE_SECONDS:
            self._patience = 1.0
        elif (left := leading.at_point(x, y)) > 0 and (
            leading.at_point(*was) - left < _HELD_UP * self._robot.top_speed * elapsed
        ):
            self._patience = max(self._patience - elapsed / _PATIENCE_SECONDS, _LEAST_PATIENCE)
        else:
            self._patience = min(self._patience + elapsed / (2 * _PATIENCE_SECONDS), 1.0)
        return self._patience
