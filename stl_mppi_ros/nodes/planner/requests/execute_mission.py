"""The `execute_mission` action."""

from __future__ import annotations

from collections.abc import Callable

from rclpy.action import ActionServer, CancelResponse
from rclpy.action.server import ServerGoalHandle
from rclpy.node import Node
from rclpy.task import Future

from stl_mppi_ros.action import ExecuteMission
from stl_mppi_ros.msg import PlannerStatus, Verdict
from stl_mppi_ros.nodes.planner.requests.request import MissionRequest, Outcome


class MissionAction:
    """Accepts every goal, because only a result can carry the reason for a refusal.

    It lives as long as the node, so that a result can still be fetched after a cleanup.
    """

    def __init__(
        self,
        node: Node,
        submit: Callable[[MissionRequest], None],
        cancel: Callable[[MissionRequest], None],
    ) -> None:
        self._node = node
        self._submit = submit
        self._cancel = cancel
        self._goals: dict[MissionRequest, ServerGoalHandle] = {}
        self._server = ActionServer(
            node,
            ExecuteMission,
            "execute_mission",
            self._execute,
            cancel_callback=self._on_cancel,
        )

    @property
    def is_busy(self) -> bool:
        return bool(self._goals)

    def report(self, status: PlannerStatus) -> None:
        for job, goal in self._goals.items():
            if job.id == status.mission_id and job.on_end is not None:
                goal.publish_feedback(ExecuteMission.Feedback(status=status, verdict=job.verdict()))

    async def _execute(self, goal: ServerGoalHandle) -> ExecuteMission.Result:
        ended = Future(executor=self._node.executor)
        spec = goal.request.mission
        job = MissionRequest(spec, spec.id, on_end=ended.set_result)
        self._goals[job] = goal
        if goal.is_cancel_requested:
            job.end(Outcome.CANCELED, "canceled by the client")
        else:
            self._submit(job)
            await ended
        del self._goals[job]
        result = ExecuteMission.Result(
            outcome=job.outcome, reason=job.reason, verdict=job.verdict()
        )
        if job.outcome is Outcome.FINISHED and result.verdict.verdict == Verdict.SATISFIED:
            goal.succeed()
        elif goal.is_cancel_requested:
            goal.canceled()
        else:
            goal.abort()
        return result

    def _on_cancel(self, goal: ServerGoalHandle) -> CancelResponse:
        for job in [job for job, its_goal in self._goals.items() if its_goal == goal]:
            self._cancel(job)
        return CancelResponse.ACCEPT
