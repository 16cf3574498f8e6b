"""Takes a request as far as a prepared mission, without ever holding up the control loop."""

from __future__ import annotations

import traceback
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from itertools import takewhile

from stl_mppi_ros.errors import InfeasibleError, InputError
from stl_mppi_ros.msg import StlSpec
from stl_mppi_ros.nodes.common.background import job_runner
from stl_mppi_ros.nodes.common.conversions import mission_from_msg
from stl_mppi_ros.nodes.common.endpoints import Endpoints
from stl_mppi_ros.nodes.inputs.frames import FrameError, frame_name
from stl_mppi_ros.nodes.inputs.obstacles import NotReadyError
from stl_mppi_ros.nodes.inputs.odometry import StampedState
from stl_mppi_ros.nodes.planner.inputs import PlannerInputs
from stl_mppi_ros.nodes.planner.parameters import PlannerParameters
from stl_mppi_ros.nodes.planner.requests.goal_pose import GoalPoseRequest
from stl_mppi_ros.nodes.planner.requests.request import MissionRequest, Outcome
from stl_mppi_ros.nodes.planner.requests.standing_spec import SiteRules
from stl_mppi_ros.planning.jobs import Job
from stl_mppi_ros.planning.mission_run import MissionRun
from stl_mppi_ros.planning.planner import Planner
from stl_mppi_ros.stl.mission import Mission

_MAX_QUEUED = 32
"""Bounds the memory if requests come faster than they can be checked."""


@dataclass(eq=False)
class _Entry:
    request: MissionRequest
    parameters: PlannerParameters
    checked: Job[tuple[Mission | GoalPoseRequest, SiteRules]]
    prepared: Job[MissionRun] | None = None

    def cancel(self) -> None:
        self.checked.cancel()
        if self.prepared is not None:
            self.prepared.cancel()


class RequestQueue:
    """Checks each request, waits for its inputs and has it scheduled. Executor thread only.

    A request that passes the check preempts all before it, and cancels their search. Checks have
    a thread of their own, so that they never wait for a search.

    `waiting_for` says what holds up the first of them, and `frame` is its frame once known.
    """

    def __init__(
        self,
        endpoints: Endpoints,
        planner: Planner,
        inputs: PlannerInputs,
        on_refusal: Callable[[MissionRequest], None],
    ) -> None:
        self._logger = endpoints.node.get_logger()
        self._planner = planner
        self._inputs = inputs
        self._on_refusal = on_refusal
        self._entries: list[_Entry] = []
        self.waiting_for = ""
        self.frame: str | None = None
        self._checks, self._searches = job_runner(endpoints), job_runner(endpoints)

    @property
    def first(self) -> MissionRequest | None:
        return self._entries[0].request if self._entries else None

    def __contains__(self, request: MissionRequest) -> bool:
        return any(entry.request is request for entry in self._entries)

    def submit(self, request: MissionRequest, parameters: PlannerParameters) -> None:
        if len(self._entries) == _MAX_QUEUED:
            self.drop(
                self._entries[1].request, Outcome.PREEMPTED, "too many missions came after it"
            )
        self._entries.append(self._entry(request, parameters))

    def drop(self, request: MissionRequest, outcome: Outcome, reason: str) -> None:
        for entry in self._entries:
            if entry.request is request:
                entry.cancel()
        if request is self.first:
            self.waiting_for, self.frame = "", None
        self._entries = [entry for entry in self._entries if entry.request is not request]
        request.end(outcome, reason)
        if outcome in (Outcome.INVALID, Outcome.INFEASIBLE):
            self._on_refusal(request)
        request.release()

    def clear(self, outcome: Outcome, reason: str) -> None:
        while self.first is not None:
            self.drop(self.first, outcome, reason)

    def advance(self, now: float) -> tuple[MissionRequest, MissionRun, StampedState] | None:
        """A mission that can start now, with the state that is its time 0."""
        self._keep_newest()
        if not self._entries or not self._entries[0].checked.done():
            return None
        entry = self._entries[0]
        entry.request.error = None
        try:
            return self._advance(entry, now)
        except (NotReadyError, FrameError) as error:
            self.waiting_for, entry.request.error = str(error), error
            if isinstance(error, FrameError) and error.lasting:
                self._refuse(entry.request, error)
        except Exception as error:  # Whatever is wrong with this mission, the running one goes on.
            if isinstance(error, InfeasibleError) and entry.request.fallback:
                self._entries[0] = self._entry(entry.request.fallback, entry.parameters)
            else:
                self._refuse(entry.request, error)
        return None

    def _entry(self, request: MissionRequest, parameters: PlannerParameters) -> _Entry:
        request.received = self._inputs.now()
        checked = self._checks.submit(partial(_check, request.content, parameters))
        return _Entry(request, parameters, checked)

    def _keep_newest(self) -> None:
        """Refuses malformed requests at once. A well-formed one preempts the one before it."""
        older = None
        for entry in list(takewhile(lambda entry: entry.checked.done(), self._entries)):
            try:
                entry.checked.result()
            except Exception as error:
                self._refuse(entry.request, error)
                continue
            if older is not None:
                self.drop(older, Outcome.PREEMPTED, f"replaced by {entry.request.id!r}")
            older = entry.request

    def _advance(
        self, entry: _Entry, now: float
    ) -> tuple[MissionRequest, MissionRun, StampedState] | None:
        inputs, request = self._inputs, entry.request
        content, rules = entry.checked.result()
        state = inputs.fresh(now)
        if entry.prepared is None:
            inputs.check_arrived()
            request.mission = self._place(content, rules, entry, now)
            self.frame = request.mission.frame
        frame = request.mission.frame
        state = inputs.in_frame(state, frame)
        obstacle_map = inputs.obstacles.in_frame(frame, now)
        inputs.told_tracks(frame, now)
        if entry.prepared is None:
            inputs.check_signals(request.mission.spec, frame, now, request.received)
            self._planner.set_signals(inputs.signal_values(frame, now))
        self.waiting_for = ""
        if entry.prepared is None:
            start = state.as_array(self._planner.robot)
            entry.prepared = self._searches.submit(
                partial(self._planner.prepare, request.mission, start, obstacle_map.snapshot())
            )
        if not entry.prepared.done():
            return None
        prepared = entry.prepared.result()
        # The clock may have jumped back since; then any sample will do.
        if state.stamp < request.received <= now:
            return None
        self._entries.remove(entry)
        self.frame = None
        return request, prepared, state

    def _place(
        self, content: Mission | GoalPoseRequest, rules: SiteRules, entry: _Entry, now: float
    ) -> Mission:
        site = rules.frame or frame_name(entry.parameters.frame) or self._inputs.natural_frame(now)
        if isinstance(content, GoalPoseRequest):
            mission = content.mission(
                self._planner.robot, site, lambda own: self._inputs.frames.lookup(site, own, now)
            )
        else:
            mission = replace(content, frame=frame_name(content.frame) or site)
        return mission if entry.request.resumes else rules.join(mission, site)

    def _refuse(self, request: MissionRequest, error: BaseException) -> None:
        reason = str(error)
        if not isinstance(error, InputError | InfeasibleError | FrameError):
            self._logger.error("".join(traceback.format_exception(error)))
            reason = f"preparing it raised {error!r}"
        infeasible = isinstance(error, InfeasibleError)
        self.drop(request, Outcome.INFEASIBLE if infeasible else Outcome.INVALID, reason)


def _check(
    content: StlSpec | GoalPoseRequest, parameters: PlannerParameters
) -> tuple[Mission | GoalPoseRequest, SiteRules]:
    rules = SiteRules(parameters.standing_spec, parameters.signal_names)
    if isinstance(content, GoalPoseRequest):
        content.checked()
        return content, rules
    mission = mission_from_msg(content)
    # By itself, so that an error points at a column of what the user wrote.
    alone = replace(mission, regions={**rules.regions, **mission.regions})
    alone.formula(signals=parameters.signal_names)
    return mission, rules
