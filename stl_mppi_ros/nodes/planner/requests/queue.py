"""Takes a request as far as a prepared mission, without ever holding up the control loop."""

from __future__ import annotations

import traceback
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass, replace

from stl_mppi_ros.errors import InfeasibleError, InputError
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
from stl_mppi_ros.planning.mission_run import MissionRun
from stl_mppi_ros.planning.planner import Planner
from stl_mppi_ros.stl.mission import Mission

_MAX_QUEUED = 32


@dataclass(eq=False)
class _Entry:
    request: MissionRequest
    parameters: PlannerParameters
    checked: Future[tuple[Mission | GoalPoseRequest, SiteRules]]
    prepared: Future[MissionRun] | None = None


class RequestQueue:
    """Requests are checked, wait for their inputs and are prepared, in the order they came.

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
        self._worker = ThreadPoolExecutor(1, "prepare")
        endpoints.callback(self._worker.shutdown, wait=False, cancel_futures=True)

    @property
    def first(self) -> MissionRequest | None:
        return self._entries[0].request if self._entries else None

    def submit(self, request: MissionRequest, parameters: PlannerParameters) -> None:
        if len(self._entries) == _MAX_QUEUED:
            self.drop(
                self._entries[1].request, Outcome.PREEMPTED, "too many missions came after it"
            )
        request.received = self._inputs.now()
        self._entries.append(
            _Entry(request, parameters, self._worker.submit(_check, request, parameters))
        )

    def drop(self, request: MissionRequest, outcome: Outcome, reason: str) -> None:
        for entry in self._entries:
            if entry.request is request:
                entry.checked.cancel()
        if request is self.first:
            self.waiting_for, self.frame = "", None
        self._entries = [entry for entry in self._entries if entry.request is not request]
        request.end(outcome, reason)
        if outcome in (Outcome.INVALID, Outcome.INFEASIBLE):
            self._on_refusal(request)
        request.release()

    def clear(self, reason: str) -> None:
        while self.first is not None:
            self.drop(self.first, Outcome.CANCELED, reason)

    def advance(self, now: float) -> tuple[MissionRequest, MissionRun, StampedState] | None:
        """A mission that can start now, with the state that is its time 0."""
        self._weed()
        if not self._entries or not self._entries[0].checked.done():
            return None
        entry = self._entries[0]
        try:
            return self._advance(entry, now)
        except (NotReadyError, FrameError) as error:
            self.waiting_for = str(error)
            if isinstance(error, FrameError) and error.lasting:
                self._refuse(entry.request, error)
        except Exception as error:  # Whatever is wrong with this mission, the running one goes on.
            self._refuse(entry.request, error)
        return None

    def _weed(self) -> None:
        """Refuse what is malformed at once. Only a sound request displaces one that waits."""
        for entry in self._entries[1:]:
            if not entry.checked.done():
                return
            if error := entry.checked.exception():
                self._refuse(entry.request, error)
            elif self.waiting_for:
                self.drop(
                    self._entries[0].request, Outcome.PREEMPTED, f"replaced by {entry.request.id!r}"
                )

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
        inputs.neighbours(frame, now)
        self.waiting_for = ""
        if entry.prepared is None:
            start = state.as_array(entry.parameters.robot)
            entry.prepared = self._worker.submit(
                self._planner.prepare, request.mission, start, obstacle_map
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
            transform = self._inputs.frames.lookup(site, content.pose.header.frame_id, now)
            mission = content.mission(entry.parameters.robot, site, transform)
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
    request: MissionRequest, parameters: PlannerParameters
) -> tuple[Mission | GoalPoseRequest, SiteRules]:
    rules = SiteRules(parameters.standing_spec)
    if isinstance(request.content, GoalPoseRequest):
        request.content.checked()
        return request.content, rules
    mission = mission_from_msg(request.content)
    # By itself, so that an error points at a column of what the user wrote.
    replace(mission, regions={**rules.regions, **mission.regions}).formula()
    return mission, rules
