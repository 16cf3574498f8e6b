"""Adding the tracks to a step's problem, which needs no new program."""

from __future__ import annotations

import math
from collections.abc import Mapping

import numpy as np

from stl_mppi_ros.planning.engines.dynamics import Dynamics
from stl_mppi_ros.planning.engines.problem import Problem
from stl_mppi_ros.planning.obligation import Obligation
from stl_mppi_ros.planning.program.layout import SEPARATION
from stl_mppi_ros.planning.settings import PlannerSettings
from stl_mppi_ros.planning.tracks.prediction import Prediction
from stl_mppi_ros.robots.base import Robot
from stl_mppi_ros.world.snapshot import WorldSnapshot

_HEADING_SHARE = 0.3


class Crowd:
    """Predicts the tracks for each period. Stepping thread only."""

    def __init__(self, robot: Robot, dynamics: Dynamics, settings: PlannerSettings) -> None:
        self._robot, self._dynamics, self._settings = robot, dynamics, settings
        is_bounded = dynamics.rollout_radius < math.inf
        self._speed = math.hypot(*robot.limits.high[:2]) if is_bounded else math.inf

    def add_to(
        self,
        problem: Problem,
        t: float,
        signals: Mapping[str, float],
        obligations: tuple[Obligation, ...],
        world: WorldSnapshot,
    ) -> Problem:
        """The problem at mission time t, among the world's tracks."""
        anchor, now = problem.anchor, t - problem.epoch
        tracks = Prediction(world.tracks, self._robot, self._settings, anchor, now, t - world.stamp)
        place = complex(signals["x"] - anchor[0], signals["y"] - anchor[1])
        # A formula may ask about the gap to a track at any distance, so then none is culled.
        speed = math.inf if (problem.program.code[:, 2:] == SEPARATION).any() else self._speed
        forecast = tracks.forecast(place, self._dynamics.rollout_dt, speed, 1.0)
        funnel, attraction = problem.funnel, problem.attraction
        if forecast.discs.size:
            # A deadline must not buy a person's room. The cost to go still asks for top speed.
            funnel = funnel._replace(end=np.float32(-1))
            attraction = attraction._replace(heading_share=np.float32(_HEADING_SHARE))
        return problem._replace(
            tracks=tracks, forecast=forecast, funnel=funnel, attraction=attraction
        )
