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
    job: MissionRequest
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
        return self._entries[0].job if self._entries else None

    def submit(self, job: MissionRequest, parameters: PlannerParameters) -> None:
        if len(self._entries) == _MAX_QUEUED:
            self.drop(self._entries[1].job, Outcome.PREEMPTED, "too many missions came after it")
        job.received = self._inputs.now()
        self._entries.append(_Entry(job, parameters, self._worker.submit(_check, job, parameters)))

    def drop(self, job: MissionRequest, outcome: Outcome, reason: str) -> None:
        for entry in self._entries:
            if entry.job is job:
                entry.checked.cancel()
        if job is self.first:
            self.waiting_for, self.frame = "", None
        self._entries = [entry for entry in self._entries if entry.job is not job]
        job.end(outcome, reason)
        if outcome in (Outcome.INVALID, Outcome.INFEASIBLE):
            self._on_refusal(job)
        job.release()

    def clear(self, reason: str) -> None:
        while self.first is not None:
            self.drop(self.first, Outcome.CANCELED, reason)

    def advance(self, now: float) -> tuple[MissionRequest, MissionRun, StampedState] | None:
        """A mission that can start now, with the motion that is its time 0."""
        self._weed()
        if not self._entries or not self._entries[0].checked.done():
            return None
        entry = self._entries[0]
        try:
            return self._advance(entry, now)
        except (NotReadyError, FrameError) as error:
            self.waiting_for = str(error)
            if isinstance(error, FrameError) and error.lasting:
                self._refuse(entry.job, error)
        except Exception as error:  # Whatever is wrong with this mission, the running one goes on.
            self._refuse(entry.job, error)
        return None

    def _weed(self) -> None:
        """Refuse what is malformed at once. Only a sound request displaces one that waits."""
        for entry in self._entries[1:]:
            if not entry.checked.done():
                return
            if error := entry.checked.exception():
                self._refuse(entry.job, error)
            elif self.waiting_for:
                self.drop(self._entries[0].job, Outcome.PREEMPTED, f"replaced by {entry.job.id!r}")

    def _advance(
        self, entry: _Entry, now: float
    ) -> tuple[MissionRequest, MissionRun, StampedState] | None:
        inputs, job = self._inputs, entry.job
        request, rules = entry.checked.result()
        motion = inputs.fresh(now)
        if entry.prepared is None:
            inputs.check_arrived()
            job.mission = self._place(request, rules, entry, now)
            self.frame = job.mission.frame
        frame = job.mission.frame
        motion = inputs.in_frame(motion, frame)
        obstacle_map = inputs.obstacles.in_frame(frame, now)
        inputs.neighbours(frame, now)
        self.waiting_for = ""
        if entry.prepared is None:
            state = motion.state(entry.parameters.robot)
            entry.prepared = self._worker.submit(
                self._planner.prepare, job.mission, state, obstacle_map
            )
        if not entry.prepared.done():
            return None
        prepared = entry.prepared.result()
        # The clock may have jumped back since; then any sample will do.
        if motion.stamp < job.received <= now:
            return None
        self._entries.remove(entry)
        self.frame = None
        return job, prepared, motion

    def _place(
        self, request: Mission | GoalPoseRequest, rules: SiteRules, entry: _Entry, now: float
    ) -> Mission:
        site = rules.frame or frame_name(entry.parameters.frame) or self._inputs.natural_frame(now)
        if isinstance(request, GoalPoseRequest):
            transform = self._inputs.frames.lookup(site, request.pose.header.frame_id, now)
            mission = request.mission(entry.parameters.robot, site, transform)
        else:
            mission = replace(request, frame=frame_name(request.frame) or site)
        return mission if entry.job.resumes else rules.join(mission, site)

    def _refuse(self, job: MissionRequest, error: BaseException) -> None:
        reason = str(error)
        if not isinstance(error, InputError | InfeasibleError | FrameError):
            self._logger.error("".join(traceback.format_exception(error)))
            reason = f"preparing it raised {error!r}"
        infeasible = isinstance(error, InfeasibleError)
        self.drop(job, Outcome.INFEASIBLE if infeasible else Outcome.INVALID, reason)


def _check(
    job: MissionRequest, parameters: PlannerParameters
) -> tuple[Mission | GoalPoseRequest, SiteRules]:
    rules = SiteRules(parameters.standing_spec)
    if isinstance(job.request, GoalPoseRequest):
        job.request.checked()
        return job.request, rules
    mission = mission_from_msg(job.request)
    # By itself, so that an error points at a column of what the user wrote.
    replace(mission, regions={**rules.regions, **mission.regions}).formula()
    return mission, rules
