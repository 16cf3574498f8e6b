"""Says what the planner is doing: on `planner_status`, on /diagnostics and in the log."""

from __future__ import annotations

import math
import time
from collections.abc import Callable

from stl_mppi_ros.files.text import printable
from stl_mppi_ros.msg import PlannerStatus
from stl_mppi_ros.nodes.common.conversions import (
    LATCHED,
    STATE_NAMES,
    stamp_from_seconds,
)
from stl_mppi_ros.nodes.common.diagnostics import Diagnostics
from stl_mppi_ros.nodes.common.endpoints import Endpoints
from stl_mppi_ros.nodes.planner.requests.request import MissionRequest, Outcome
from stl_mppi_ros.nodes.planner.snapshot import LoopSnapshot

_STATUS_PERIOD = 0.1  # Seconds of wall time, as are the next two.
_DIAGNOSTICS_PERIOD = 1.0
_SLOW_STEP_SHOWN = 5.0  # How long a slow step stays on /diagnostics.
_LONG_SEARCH = 1.0  # After which the status gives the search as its reason.


class StatusPublisher:
    """Publishes a change of state at once, and else at a fixed rate. Executor thread only."""

    def __init__(
        self, endpoints: Endpoints, period: float, on_status: Callable[[PlannerStatus], None]
    ) -> None:
        self._endpoints = endpoints
        self._logger = endpoints.node.get_logger()
        self._period = period
        self._on_status = on_status
        self._publisher = endpoints.publisher(PlannerStatus, "planner_status", LATCHED)
        self._diagnostics = Diagnostics(endpoints)
        self._status = PlannerStatus()
        self._started: object = None
        self._published: tuple[int, str, str] = (PlannerStatus.IDLE, "", "")
        self._mismatches: list[str] = []
        self._status_due = self._diagnostics_due = self._slow_until = -math.inf
        self._slow_step, self._search_began = 0.0, time.monotonic()
        self._is_fault = False
        self._slow_steps = 0
        self._counted_step: object = None

    def refuse(self, request: MissionRequest) -> None:
        status = self._status
        status.refused_id, status.refusal = request.id, request.reason
        status.infeasible = request.outcome is Outcome.INFEASIBLE
        lines = "\n".join(map(printable, request.reason.splitlines()))
        self._logger.error(f"refused mission {request.id!r}: {lines}")
        self._status_due = -math.inf

    def update(self, snapshot: LoopSnapshot, trouble: str = "") -> None:
        """Cheap enough for every period. `trouble` overrides the snapshot's reason."""
        wall = time.monotonic()
        if snapshot.started is not self._started:
            self._started = snapshot.started
            self._status.refused_id, self._status.refusal, self._status.infeasible = "", "", False
        if snapshot.step_time > self._period and snapshot.step is not self._counted_step:
            self._counted_step, self._slow_step = snapshot.step, snapshot.step_time
            self._slow_steps += 1
            self._slow_until = wall + _SLOW_STEP_SHOWN
        state, mission_id, reason = snapshot.status, snapshot.mission_id, snapshot.reason
        if trouble:
            state = PlannerStatus.PAUSED if state == PlannerStatus.RUNNING else state
        if state != PlannerStatus.PREPARING:
            self._search_began = wall
        elif wall - self._search_began > _LONG_SEARCH:
            reason = "searching for a schedule"
        self._is_fault = bool(trouble) or _is_fault(snapshot)
        current = state, mission_id, trouble or reason
        if current != self._published:
            self._published = current
            self._log(*current, is_warning=self._is_fault or bool(_planner_warnings(snapshot)))
            self._status_due = self._diagnostics_due = -math.inf
        if wall >= self._status_due:
            self._status_due = wall + _STATUS_PERIOD
            self._publish_status(snapshot)
        if wall >= self._diagnostics_due:
            self._diagnostics_due = wall + _DIAGNOSTICS_PERIOD
            self._publish_diagnostics(snapshot, wall)

    def _log(self, state: int, mission_id: str, reason: str, is_warning: bool) -> None:
        line = STATE_NAMES[state] + (f": {printable(reason)}" if reason else "")
        line = f"mission {mission_id!r} {line}" if mission_id else line
        if is_warning and state != PlannerStatus.WAITING:
            self._logger.warning(line)
        else:
            self._logger.info(line)

    def _publish_status(self, snapshot: LoopSnapshot) -> None:
        status = self._status
        status.state, status.mission_id, reason = self._published
        status.reason = reason or status.refusal
        status.header.stamp = stamp_from_seconds(snapshot.now)
        status.step_time = snapshot.step_time
        if snapshot.started is None or status.state in (
            PlannerStatus.WAITING,
            PlannerStatus.PREPARING,
        ):
            status.mission_time = status.barrier = status.slack = 0.0
        elif status.state in (PlannerStatus.RUNNING, PlannerStatus.PAUSED):
            status.header.frame_id = snapshot.started.mission.frame
            status.mission_time = snapshot.now - snapshot.started.time_zero
            if snapshot.step is not None:
                status.barrier, status.slack = (
                    float(snapshot.step.barrier),
                    float(snapshot.step.slack),
                )
        self._publisher.publish(status)
        self._on_status(status)

    def _publish_diagnostics(self, snapshot: LoopSnapshot, wall: float) -> None:
        mismatches = list(self._endpoints.mismatches())
        for mismatch in set(mismatches) - set(self._mismatches):
            self._logger.error(mismatch)
        self._mismatches = mismatches
        state, mission_id, reason = self._published
        errors, warnings = list(mismatches), list(snapshot.warnings)
        if self._is_fault:
            is_error = state in (PlannerStatus.PAUSED, PlannerStatus.FAILED)
            (errors if is_error else warnings).append(reason)
        else:
            warnings += _planner_warnings(snapshot)
        if wall < self._slow_until:
            slow = (
                f"a planning step took {self._slow_step * 1e3:.0f} ms, over the period of "
                f"{self._period * 1e3:.0f} ms: lower rate, planner.samples or planner.horizon"
            )
            warnings.append(slow)
            self._logger.warning(slow, throttle_duration_sec=30.0)
        values = {
            "state": STATE_NAMES[state],
            "mission": mission_id,
            "step time (ms)": f"{snapshot.step_time * 1e3:.2f}",
            "slow steps": self._slow_steps,
        }
        if snapshot.planner and (margins := snapshot.planner.margins):
            values["margin (m)"] = f"{margins.position:.2f}"
            values["margin on velocity (m/s)"] = f"{margins.velocity:.3f}"
        self._diagnostics.publish(STATE_NAMES[state], values, warnings=warnings, errors=errors)


def _is_fault(snapshot: LoopSnapshot) -> bool:
    """Whether its reason says more than a notice, such as that the robot waits for a window."""
    if snapshot.status == PlannerStatus.RUNNING:
        return bool(snapshot.step and snapshot.step.fault)
    return bool(snapshot.reason) and snapshot.status != PlannerStatus.CANCELED


def _planner_warnings(snapshot: LoopSnapshot) -> tuple[str, ...]:
    return snapshot.planner.warnings if snapshot.planner else ()
