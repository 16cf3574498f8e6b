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
    """Turns each goal into a MissionRequest, and its outcome into a result. Executor thread only.

    Every goal is accepted, because only a result can carry the reason for a refusal. The server
    lives as long as the node, so that a result can still be fetched after a cleanup.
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
        for request, goal in self._goals.items():
            if request.id == status.mission_id and request.on_end is not None:
                goal.publish_feedback(
                    ExecuteMission.Feedback(status=status, verdict=request.verdict())
                )

    async def _execute(self, goal: ServerGoalHandle) -> ExecuteMission.Result:
        ended = Future(executor=self._node.executor)
        spec = goal.request.mission
        request = MissionRequest(spec, spec.id, on_end=ended.set_result)
        self._goals[request] = goal
        if goal.is_cancel_requested:
            request.end(Outcome.CANCELED, "canceled by the client")
        else:
            self._submit(request)
            await ended
        del self._goals[request]
        result = ExecuteMission.Result(
            outcome=request.outcome, reason=request.reason, verdict=request.verdict()
        )
        if request.outcome is Outcome.FINISHED and result.verdict.verdict == Verdict.SATISFIED:
            goal.succeed()
        elif goal.is_cancel_requested:
            goal.canceled()
        else:
            if request.outcome is Outcome.FINISHED and request.judge:
                causes = request.reason, f"the mission is {request.judge.shortfall()}"
                result.reason = "; ".join(filter(None, causes))
            if request.judge and request.judge.fault:
                self._node.get_logger().warning(request.judge.fault)
            goal.abort()
        return result

    def _on_cancel(self, goal: ServerGoalHandle) -> CancelResponse:
        for request in [request for request, its_goal in self._goals.items() if its_goal == goal]:
            self._cancel(request)
        return CancelResponse.ACCEPT
