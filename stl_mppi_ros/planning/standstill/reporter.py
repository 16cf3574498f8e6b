"""The reason that a running mission gives for standing."""

from __future__ import annotations

import math

from stl_mppi_ros.numerics.arrays import Floats
from stl_mppi_ros.planning.mission_run import MissionRun
from stl_mppi_ros.planning.obligation import Obligation, next_visit
from stl_mppi_ros.planning.safety.body import Hindrance, Veto
from stl_mppi_ros.planning.schedule.execution.executive import Mode
from stl_mppi_ros.planning.standstill.causes import Hold, Standing, explain
from stl_mppi_ros.planning.standstill.detector import SECONDS, StandstillDetector
from stl_mppi_ros.robots.base import Twist
from stl_mppi_ros.world.snapshot import WorldSnapshot

_NOT_HELD = Hold("", is_planned=True)
_SETTING_OUT = Hold("standing: about to set out", is_planned=True)
_REVIEW_PERIOD = 0.5
"""Seconds for which an explanation stands, as finding one costs about a control step."""
_BETWEEN_TRIES = 3.0
"""Seconds for which a hindrance is still to blame, while the robot turns to try another way."""


class StandstillReporter:
    """Watches one run. A robot that moves pays only for the watching. Stepping thread only."""

    def __init__(self, mission: MissionRun) -> None:
        self._mission, self._robot = mission, mission.controller.robot
        self._detector = StandstillDetector(self._robot.top_speed)
        self._blamed_until: dict[Hindrance, float] = {}
        self._excused_until = -math.inf
        self._obligations: tuple[Obligation, ...] = ()
        self._hold, self._reviewed = _NOT_HELD, -math.inf

    @property
    def warnings(self) -> tuple[str, ...]:
        return () if self._hold.is_planned else (self._hold.text,)

    def update(
        self, t: float, state: Floats, command: Twist, world: WorldSnapshot, veto: Veto | None
    ) -> str:
        """Takes a measured state, the command that led to it, and this period's veto."""
        mission, now = self._mission, self._robot.signals(state)
        self._detector.add(t, (now["x"], now["y"], now["z"], now["yaw"]), command)
        stands = self._detector.stands()
        self._note_departure(t, mission.executive.obligations)
        hindrance = self._keeps_on_the_spot(t, veto)
        if hindrance is Hindrance.UNSEEN or (hindrance and not stands):
            # Without a place: its side would change as the robot turns, and each change is logged.
            stands, veto = True, Veto(hindrance)
        if not stands:
            self._hold, self._reviewed = _NOT_HELD, -math.inf
        elif abs(t - self._reviewed) >= _REVIEW_PERIOD:
            standing = Standing(
                t,
                mission.signals(t, state, world),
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
            if self._hold.is_planned:
                self._excused_until = t + SECONDS
            elif t < self._excused_until:
                self._hold = _SETTING_OUT
        return self._hold.text

    def _note_departure(self, t: float, obligations: tuple[Obligation, ...]) -> None:
        """Time that was spent at one visit is not held against the next."""
        if obligations is not self._obligations:
            last, visit = next_visit(self._obligations), next_visit(obligations)
            if last and visit and last.condition != visit.condition:
                self._excused_until = t + SECONDS
            self._obligations = obligations

    def _keeps_on_the_spot(self, t: float, veto: Veto | None) -> Hindrance | None:
        """What has kept the robot on the spot, however it turns to look or to try another way."""
        if veto:
            self._blamed_until[veto.hindrance] = t + _BETWEEN_TRIES
        blamed = [hindrance for hindrance, until in self._blamed_until.items() if t < until]
        if not (blamed and self._detector.is_on_the_spot()):
            return None
        if Hindrance.UNSEEN in blamed:
            return Hindrance.UNSEEN
        return max(blamed, key=self._blamed_until.__getitem__)
