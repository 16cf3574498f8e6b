"""One request for a mission, from its arrival to its outcome."""

from __future__ import annotations

import uuid
from collections.abc import Callable
from dataclasses import dataclass, field
from enum import IntEnum

from stl_mppi_ros.action import ExecuteMission
from stl_mppi_ros.msg import StlSpec, Verdict
from stl_mppi_ros.nodes.mission_judge import MissionJudge
from stl_mppi_ros.nodes.planner.requests.goal_pose import GoalPoseRequest
from stl_mppi_ros.stl.mission import Mission


class Outcome(IntEnum):
    FINISHED = ExecuteMission.Result.FINISHED
    FAILED = ExecuteMission.Result.FAILED
    CANCELED = ExecuteMission.Result.CANCELED
    PREEMPTED = ExecuteMission.Result.PREEMPTED
    INVALID = ExecuteMission.Result.INVALID
    INFEASIBLE = ExecuteMission.Result.INFEASIBLE


@dataclass(eq=False)
class MissionRequest:
    """A mission that was asked for, and what became of it. Executor thread only.

    Attributes:
        content: what was asked for.
        on_end: called once, when `outcome` is final. With it, the planner judges the mission too.
        resumes: the mission, as first accepted, of which `content` is the remainder.
        fallback: tried in its place, with no refusal, if it is infeasible.
        mission: the request as it is planned, with its frame and the site rules.
        origin: the ROS time from which the formula's windows count. Unless it is given, it is
            the stamp of the odometry at which the mission starts.
        error: the missing input that keeps it from starting, if there is one.
    """

    content: StlSpec | GoalPoseRequest
    id: str = ""
    on_end: Callable[[MissionRequest], None] | None = None
    resumes: StlSpec | None = None
    fallback: MissionRequest | None = None
    received: float = 0.0
    mission: Mission = field(default_factory=lambda: Mission(""))
    origin: float | None = None
    error: Exception | None = None
    judge: MissionJudge | None = None
    outcome: Outcome | None = None
    reason: str = ""

    def __post_init__(self) -> None:
        self.id = self.id or uuid.uuid4().hex[:8]

    @property
    def is_stop(self) -> bool:
        """Whether it is the formula `true` with no objective, which asks for nothing but rest."""
        spec = self.content
        return (
            isinstance(spec, StlSpec)
            and spec.formula.strip() == "true"
            and not (spec.goal or spec.path.poses)
        )

    def end(self, outcome: Outcome, reason: str) -> None:
        """The first outcome stands."""
        if self.outcome is None:
            self.outcome, self.reason = outcome, reason

    def release(self) -> None:
        """Tell whoever waits for the outcome."""
        on_end, self.on_end = self.on_end, None
        if on_end is not None:
            on_end(self)

    def verdict(self) -> Verdict:
        if self.judge is not None:
            return self.judge.verdict()
        return Verdict(id=self.id, robustness_lower=-float("inf"), robustness_upper=float("inf"))
