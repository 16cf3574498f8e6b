"""One Nav2 goal, carried out as a sequence of missions."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from enum import Enum, auto
from itertools import pairwise
from typing import NamedTuple, Protocol

from geometry_msgs.msg import PoseStamped
from nav_msgs.msg import Path

from stl_mppi_ros.geometry.regions import Circle
from stl_mppi_ros.msg import PlannerStatus, Verdict
from stl_mppi_ros.nodes.inputs.frames import FrameError
from stl_mppi_ros.nodes.inputs.odometry import StampedState
from stl_mppi_ros.nodes.planner.parameters import GoalSettings
from stl_mppi_ros.nodes.planner.requests.goal_pose import GoalPoseRequest, stops_of
from stl_mppi_ros.nodes.planner.requests.request import MissionRequest, Outcome
from stl_mppi_ros.nodes.planner.snapshot import LoopSnapshot
from stl_mppi_ros.planning.obligation import next_visit

_POSES_PER_MISSION = 8
"""Each pose nests the formula one level deeper, so a longer route takes several missions."""
_TRANSFORM_PATIENCE = 5.0
"""Seconds that a goal waits for its transform. Nav2's clients expect an answer, not a wait."""
_SAME_POSITION = 0.05
_SAME_ORIENTATION = 0.9997
"""Paths end alike within these metres, and this product of their quaternions (0.05 rad)."""


class Missions(Protocol):
    """The part of the planner node that takes missions."""

    def submit(self, request: MissionRequest) -> None: ...

    def cancel(self, request: MissionRequest) -> None: ...

    def follow(self, request: MissionRequest, path: Path) -> bool:
        """Replaces the objective of a request; False unless it is the one that runs."""


class Failure(Enum):
    INVALID = auto()
    NO_TRANSFORM = auto()
    NO_ROUTE = auto()
    NO_PROGRESS = auto()
    RULE = auto()
    """A clause of the standing spec was broken, or could not be judged."""
    INTERRUPTED = auto()


class Stage(NamedTuple):
    """One mission. `first` counts the goal's poses that come before it."""

    goal: GoalPoseRequest
    first: int


class Miss(NamedTuple):
    number: int
    failure: Failure
    reason: str


class Navigation:
    """Submits each stage when the last has ended. Executor thread only.

    A stage succeeds only if the judge finds its mission satisfied, the standing spec included.
    With `skips`, a pose that cannot be reached is noted in `missed`, and the next is tried.

    Attributes:
        on_end: called once, when `failure` and `reason` are final.
        passed: how many of the goal's poses lie behind the robot; the index of the next one.
        distance: an estimate of the metres to go.
    """

    def __init__(
        self,
        missions: Missions,
        poses: Sequence[PoseStamped],
        stages: Iterator[Stage],
        *,
        skips: bool = False,
    ) -> None:
        self.poses, self.missed = poses, list[Miss]()
        self.on_end: Callable[[], None] = lambda: None
        self.failure: Failure | None = None
        self.reason = ""
        self.is_over = False
        self.passed, self.distance = 0, 0.0
        self.robot: StampedState | None = None
        self._missions, self._stages, self._skips = missions, stages, skips
        self._stage: Stage | None = None
        self._request: MissionRequest | None = None
        self._ahead: list[Circle] | None = None
        self._has_reached_any = False
        self._is_replaced = False

    @classmethod
    def through(
        cls, missions: Missions, poses: Sequence[PoseStamped], settings: GoalSettings
    ) -> Navigation:
        """Passes the poses in order, and stops at the last."""
        in_passing = settings.model_copy(
            update={"xy_tolerance": settings.passing_tolerance, "yaw_tolerance": math.pi}
        )

        def stages() -> Iterator[Stage]:
            for first in range(0, len(poses), _POSES_PER_MISSION):
                *via, last = poses[first : first + _POSES_PER_MISSION]
                is_final = first + _POSES_PER_MISSION >= len(poses)
                yield Stage(GoalPoseRequest(last, settings if is_final else in_passing, via), first)

        return cls(missions, poses, stages())

    @classmethod
    def waypoints(
        cls,
        missions: Missions,
        poses: Sequence[PoseStamped],
        settings: GoalSettings,
        start: int = 0,
        loops: int = 0,
    ) -> Navigation:
        """Stops at each pose from `start` on, then at all of them `loops` times more."""
        order = range(start, len(poses) * (loops + 1) if start < len(poses) else 0)
        stages = (
            Stage(GoalPoseRequest(poses[count % len(poses)], settings), count % len(poses))
            for count in order
        )
        return cls(missions, poses, stages, skips=True)

    @classmethod
    def along(cls, missions: Missions, path: Path, settings: GoalSettings) -> Navigation:
        """Follows the path as an objective, and stops at its end."""
        ends = [PoseStamped(header=path.header, pose=last.pose) for last in path.poses[-1:]]
        stages = (Stage(GoalPoseRequest(end, settings, path=path), 0) for end in ends)
        return cls(missions, ends, stages)

    def start(self) -> None:
        if not self._advance():
            self._end(Failure.INVALID, "the goal has no pose to go to")

    def give_way(self) -> None:
        """To a newer goal. The running stage goes on until that one starts, but no other begins."""
        self._is_replaced = True

    def cancel(self) -> None:
        self.give_way()
        if self._request is not None and not self.is_over:
            self._missions.cancel(self._request)

    def swap_path(self, path: Path) -> bool:
        """Takes a replanned path into the running mission, if it has the same end."""
        if self._stage is None or self._request is None or not path.poses:
            return False
        goal = self._stage.goal
        if not (goal.path and _end_alike(goal.path, path)):
            return False
        # A loop's mission names a point on it, which the new path need not pass.
        if len(self._ahead or ()) != 1 or not self._missions.follow(self._request, path):
            return False
        self._stage = self._stage._replace(goal=goal._replace(path=path))
        return True

    def update(self, snapshot: LoopSnapshot) -> None:
        """Takes in one period of the control loop."""
        request = self._request
        if request is None or self._stage is None or request.outcome is not None:
            return
        if isinstance(request.error, FrameError):
            if snapshot.now - request.received > _TRANSFORM_PATIENCE:
                request.end(Outcome.INVALID, str(request.error))
                self._missions.cancel(request)
            return
        is_running = (snapshot.mission_id, snapshot.status) == (request.id, PlannerStatus.RUNNING)
        if not (is_running and snapshot.robot and snapshot.planner):
            return
        self.robot, here = snapshot.robot, (snapshot.robot.x, snapshot.robot.y)
        ahead = self._ahead = self._ahead or stops_of(request.mission)
        while len(ahead) > 1 and ahead[0].distance(*here) <= 0:
            del ahead[0]
            self.passed += self._stage.goal.path is None
        # The cost to go knows of detours. It ends at the edge of the pose's circle.
        to_next = math.dist(here, ahead[0].center)
        if (visit := next_visit(snapshot.planner.obligations)) and visit.approach:
            to_next = max(to_next, visit.approach.cost_to_go.at_point(*here))
        later = self.poses[self._stage.first + len(self._stage.goal.via) :]
        self.distance = (
            to_next
            + _length([stop.center for stop in ahead])
            + _length([(p.pose.position.x, p.pose.position.y) for p in later])
        )

    def _advance(self) -> bool:
        """False if no stage is left."""
        self._stage, self._ahead = next(self._stages, None), None
        if self._stage is None:
            return False
        if self._is_replaced:
            self._end(Failure.INTERRUPTED, "")
            return True
        self.passed = self._stage.first
        self._request = MissionRequest(self._stage.goal, on_end=self._on_stage_end)
        self._missions.submit(self._request)
        return True

    def _on_stage_end(self, request: MissionRequest) -> None:
        failure, reason = _judge(request)
        if failure is None:
            self._has_reached_any = True
        elif self._skips and failure not in (Failure.RULE, Failure.INTERRUPTED):
            self.missed.append(Miss(self.passed, failure, reason))
        else:
            self._end(failure, reason)
            return
        if not self._advance():
            self.passed = len(self.poses)
            self._end(*((None, "") if self._has_reached_any else (failure, reason)))

    def _end(self, failure: Failure | None, reason: str) -> None:
        if self._is_replaced and failure is Failure.INTERRUPTED:
            reason = "canceled, or replaced by a newer goal"
        self.failure, self.reason, self.is_over = failure, reason, True
        self.on_end()


def _judge(request: MissionRequest) -> tuple[Failure | None, str]:
    """The first clause is the goal's own, and the others are the standing spec's."""
    if request.outcome in (Outcome.CANCELED, Outcome.PREEMPTED):
        return Failure.INTERRUPTED, request.reason
    if request.outcome is Outcome.INFEASIBLE:
        return Failure.NO_ROUTE, request.reason
    if request.outcome is Outcome.INVALID:
        is_frame = isinstance(request.error, FrameError)
        return Failure.NO_TRANSFORM if is_frame else Failure.INVALID, request.reason
    verdict = request.verdict()
    if request.outcome is Outcome.FINISHED and verdict.verdict == Verdict.SATISFIED:
        return None, ""
    for clause in verdict.clauses[1:]:
        if clause.verdict == Verdict.VIOLATED:
            return Failure.RULE, f"the standing_spec's clause {clause.text!r} was violated"
        if clause.verdict == Verdict.UNDECIDED and verdict.clauses[0].verdict == Verdict.SATISFIED:
            return Failure.RULE, f"the standing_spec's clause {clause.text!r} is undecided"
    return Failure.NO_PROGRESS, request.reason or "odometry did not show the robot at the goal"


def _end_alike(first: Path, second: Path) -> bool:
    one, other = first.poses[-1].pose, second.poses[-1].pose
    apart = math.hypot(one.position.x - other.position.x, one.position.y - other.position.y)
    product = sum(getattr(one.orientation, k) * getattr(other.orientation, k) for k in "xyzw")
    return (
        first.header.frame_id == second.header.frame_id
        and apart <= _SAME_POSITION
        and abs(product) >= _SAME_ORIENTATION
    )


def _length(points: Sequence[Sequence[float]]) -> float:
    return sum(math.dist(a, b) for a, b in pairwise(points))
