"""The reason that a running mission gives for standing."""

from __future__ import annotations

import math

from stl_mppi_ros.numerics.arrays import Floats
from stl_mppi_ros.planning.mission_run import MissionRun
from stl_mppi_ros.planning.safety.body import Veto
from stl_mppi_ros.planning.schedule.execution.executive import Mode
from stl_mppi_ros.planning.standstill.causes import Hold, Standing, explain
from stl_mppi_ros.planning.standstill.detector import StandstillDetector
from stl_mppi_ros.robots.base import Twist
from stl_mppi_ros.world.snapshot import WorldSnapshot

_NOT_HELD = Hold("", is_planned=True)
_REVIEW_PERIOD = 0.5
"""Seconds for which an explanation stands, as finding one costs about a control step."""


class StandstillReporter:
    """Watches one run. A robot that moves pays only for the watching. Stepping thread only."""

    def __init__(self, mission: MissionRun) -> None:
        self._mission, self._robot = mission, mission.controller.robot
        self._detector = StandstillDetector(self._robot.top_speed)
        self._hold, self._reviewed = _NOT_HELD, -math.inf

    @property
    def warnings(self) -> tuple[str, ...]:
        return () if self._hold.is_planned else (self._hold.text,)

    def update(
        self, t: float, state: Floats, command: Twist, world: WorldSnapshot, veto: Veto | None
    ) -> str:
        """Takes a measured state, the command that led to it, and this period's veto."""
        mission, now = self._mission, self._robot.signals(state)
        if not self._detector.update(t, (now["x"], now["y"], now["z"], now["yaw"]), command):
            self._hold, self._reviewed = _NOT_HELD, -math.inf
        elif abs(t - self._reviewed) >= _REVIEW_PERIOD:
            standing = Standing(
                t,
                mission.signals(state, world),
                self._robot,
                world,
                mission.formula,
                mission.executive.obligations,
                mission.controller.shield.braking_check,
                veto,
                self._detector.is_unheeded,
                mission.executive.mode is Mode.RESCHEDULING,
            )
            self._hold, self._reviewed = explain(standing), t
        return self._hold.text
