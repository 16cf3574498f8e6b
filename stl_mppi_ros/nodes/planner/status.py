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
    seconds_from_stamp,
    stamp_from_seconds,
)
from stl_mppi_ros.nodes.common.diagnostics import Diagnostics
from stl_mppi_ros.nodes.common.endpoints import Endpoints
from stl_mppi_ros.nodes.planner.control_loop import ControlLoop
from stl_mppi_ros.nodes.planner.requests.request import MissionRequest, Outcome

_STATUS_PERIOD = 0.1  # Seconds of wall time, as are the next two.
_DIAGNOSTICS_PERIOD = 1.0
_SLOW_STEP_SHOWN = 5.0

_ENDINGS = {
    Outcome.FINISHED: PlannerStatus.FINISHED,
    Outcome.FAILED: PlannerStatus.FAILED,
    Outcome.CANCELED: PlannerStatus.CANCELED,
}


class StatusPublisher:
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
        self._request: MissionRequest | None = None
        self._said: tuple[int, str, str] = (PlannerStatus.IDLE, "", "")
        self._mismatches: list[str] = []
        self._status_due = self._diagnostics_due = self._slow_until = -math.inf
        self._slow_step = 0.0
        self._slow_steps = 0
        self._counted_step: object = None

    def refuse(self, request: MissionRequest) -> None:
        status = self._status
        status.refused_id, status.refusal = request.id, request.reason
        status.infeasible = request.outcome is Outcome.INFEASIBLE
        lines = "\n".join(map(printable, request.reason.splitlines()))
        self._logger.error(f"refused mission {request.id!r}: {lines}")
        self._status_due = -math.inf

    def update(self, loop: ControlLoop, now: float, trouble: str = "") -> None:
        """Cheap enough for every period. `trouble` overrides the pilot's own reason."""
        wall = time.monotonic()
        if loop.request is not self._request:
            self._request = loop.request
            self._status.refused_id, self._status.refusal, self._status.infeasible = "", "", False
        if loop.step_time > self._period and loop.step is not self._counted_step:
            self._counted_step, self._slow_step = loop.step, loop.step_time
            self._slow_steps += 1
            self._slow_until = wall + _SLOW_STEP_SHOWN
        state, mission_id, reason = _situation(loop)
        if trouble:
            state = PlannerStatus.PAUSED if state == PlannerStatus.RUNNING else state
        saying = state, mission_id, trouble or reason
        if saying != self._said:
            self._said = saying
            self._log(*saying)
            self._status_due = self._diagnostics_due = -math.inf
        if wall >= self._status_due:
            self._status_due = wall + _STATUS_PERIOD
            self._publish_status(loop, now)
        if wall >= self._diagnostics_due:
            self._diagnostics_due = wall + _DIAGNOSTICS_PERIOD
            self._publish_diagnostics(loop, now, wall)

    def _log(self, state: int, mission_id: str, reason: str) -> None:
        line = STATE_NAMES[state] + (f": {printable(reason)}" if reason else "")
        line = f"mission {mission_id!r} {line}" if mission_id else line
        if reason and state not in (PlannerStatus.WAITING, PlannerStatus.CANCELED):
            self._logger.warning(line)
        else:
            self._logger.info(line)

    def _publish_status(self, loop: ControlLoop, now: float) -> None:
        status = self._status
        status.state, status.mission_id, reason = self._said
        status.reason = reason or status.refusal
        status.header.stamp = stamp_from_seconds(now)
        status.step_time = loop.step_time
        if loop.request is None or status.state in (PlannerStatus.WAITING, PlannerStatus.PREPARING):
            status.mission_time = status.barrier = status.slack = 0.0
        elif loop.running:
            status.header.frame_id = loop.spec.header.frame_id
            status.mission_time = now - seconds_from_stamp(loop.spec.header.stamp)
            if loop.step is not None:
                status.barrier, status.slack = float(loop.step.barrier), float(loop.step.slack)
        self._publisher.publish(status)
        self._on_status(status)

    def _publish_diagnostics(self, loop: ControlLoop, now: float, wall: float) -> None:
        mismatches = list(self._endpoints.mismatches())
        for mismatch in set(mismatches) - set(self._mismatches):
            self._logger.error(mismatch)
        self._mismatches = mismatches
        state, mission_id, reason = self._said
        errors, warnings = list(mismatches), list(loop.inputs.warnings(now))
        if reason and state != PlannerStatus.CANCELED:
            is_error = state in (PlannerStatus.PAUSED, PlannerStatus.FAILED)
            (errors if is_error else warnings).append(reason)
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
            "step time (ms)": f"{loop.step_time * 1e3:.2f}",
            "slow steps": self._slow_steps,
        }
        self._diagnostics.publish(STATE_NAMES[state], values, warnings=warnings, errors=errors)


def _situation(loop: ControlLoop) -> tuple[int, str, str]:
    """State, mission id and reason. A running mission comes before one that is on its way."""
    if request := loop.running:
        if loop.fault:
            return PlannerStatus.PAUSED, request.id, loop.fault
        return PlannerStatus.RUNNING, request.id, loop.step.reason if loop.step else ""
    if request := loop.queue.first:
        waiting_for = loop.queue.waiting_for
        return (
            PlannerStatus.WAITING if waiting_for else PlannerStatus.PREPARING,
            request.id,
            waiting_for,
        )
    if loop.request is not None and loop.request.outcome is not None:
        return _ENDINGS[loop.request.outcome], loop.request.id, loop.request.reason
    return PlannerStatus.IDLE, "", ""
