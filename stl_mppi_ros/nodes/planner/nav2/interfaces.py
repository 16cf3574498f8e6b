"""Nav2's actions, services and topics. Importing it needs `nav2_msgs`.

Their fields differ between distributions, so each is used only where the installed type has it.
"""

from __future__ import annotations

import time
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, Protocol

from geometry_msgs.msg import PoseStamped
from lifecycle_msgs.srv import GetState
from nav2_msgs import action, msg, srv
from nav_msgs.msg import Path
from rclpy.action import ActionServer, CancelResponse, GoalResponse
from rclpy.action.server import ServerGoalHandle
from rclpy.duration import Duration
from rclpy.node import Node
from rclpy.task import Future

from stl_mppi_ros.nodes.common.conversions import point, stamp_from_seconds, yaw_to_msg
from stl_mppi_ros.nodes.planner.nav2.names import Name
from stl_mppi_ros.nodes.planner.nav2.navigation import Failure, Missions, Navigation
from stl_mppi_ros.nodes.planner.parameters import PlannerParameters
from stl_mppi_ros.nodes.planner.snapshot import LoopSnapshot

_FEEDBACK_PERIOD = 0.1  # Seconds of wall time.
_ACTIONS = (
    (action.NavigateToPose, "navigate_to_pose", "bt_navigator"),
    (action.NavigateThroughPoses, "navigate_through_poses", "bt_navigator"),
    (action.FollowWaypoints, "follow_waypoints", "waypoint_follower"),
    (action.FollowPath, "follow_path", "controller_server"),
)
_COSTMAPS = (("local_costmap", "controller_server"), ("global_costmap", "planner_server"))
_CODES = {
    Failure.INVALID: ("INVALID_PATH", "NO_VALID_WAYPOINTS"),
    Failure.NO_TRANSFORM: ("TF_ERROR",),
    Failure.NO_ROUTE: ("NO_VALID_PATH", "NO_VALID_CONTROL"),
    Failure.NO_PROGRESS: ("FAILED_TO_MAKE_PROGRESS",),
    Failure.RULE: (),
}
"""Nav2's names for each failure. Where the installed actions have none of them, it is UNKNOWN."""


class Host(Missions, Protocol):
    """The planner node, as Nav2's interfaces use it."""

    @property
    def is_active(self) -> bool: ...

    @property
    def settings(self) -> PlannerParameters: ...

    def clear_obstacles(self) -> None: ...

    def limit_speed(self, speed: float) -> None: ...


class Nav2Interfaces:
    """Turns each goal into a Navigation, and its end into a result. Executor thread only."""

    def __init__(self, node: Node, host: Host) -> None:
        self._node, self._host = node, host
        self._goals: dict[Navigation, tuple[ServerGoalHandle, float]] = {}
        self._feedback_due = 0.0
        node.create_subscription(msg.SpeedLimit, "speed_limit", self._on_speed_limit, 10)

    @property
    def is_busy(self) -> bool:
        return bool(self._goals)

    def names(self) -> Iterator[Name]:
        for kind, name, owner in _ACTIONS:
            yield Name(f"{name}/_action/send_goal", owner, partial(self._serve_action, kind, name))
        services = [
            (GetState, "bt_navigator/get_state", "bt_navigator", self._on_get_state),
            *(
                (srv.ClearEntireCostmap, f"{name}/clear_entirely_{name}", owner, self._on_clear)
                for name, owner in _COSTMAPS
            ),
        ]
        for kind, name, owner, callback in services:
            yield Name(name, owner, partial(self._serve_service, kind, name, callback))

    def update(self, snapshot: LoopSnapshot) -> None:
        is_due = time.monotonic() >= self._feedback_due
        for navigation, (goal, began) in list(self._goals.items()):
            navigation.update(snapshot)
            if is_due and navigation.robot and goal.is_active:
                self._feedback_due = time.monotonic() + _FEEDBACK_PERIOD
                goal.publish_feedback(self._feedback(goal, navigation, snapshot.now - began))

    def _serve_service(self, kind: type, name: str, callback: Any) -> Callable[[], object]:
        return partial(self._node.destroy_service, self._node.create_service(kind, name, callback))

    def _serve_action(self, kind: Any, name: str) -> Callable[[], object]:
        server = ActionServer(
            self._node,
            kind,
            name,
            partial(self._execute, kind),
            goal_callback=self._on_goal,
            cancel_callback=self._on_cancel,
        )

        def stop() -> None:
            for navigation, (goal, _) in list(self._goals.items()):
                if isinstance(goal.request, kind.Goal):
                    del self._goals[navigation]
                    navigation.on_end = lambda: None  # There will be no server to send a result.
                    navigation.cancel()
            server.destroy()

        return stop

    def _on_goal(self, _goal: object) -> GoalResponse:
        return GoalResponse.ACCEPT if self._host.is_active else GoalResponse.REJECT

    def _on_cancel(self, goal: ServerGoalHandle) -> CancelResponse:
        for navigation, (its_goal, _) in list(self._goals.items()):
            if its_goal == goal:
                navigation.cancel()
        return CancelResponse.ACCEPT

    async def _execute(self, kind: Any, goal: ServerGoalHandle) -> Any:
        if goal.is_cancel_requested:
            goal.canceled()
            return kind.Result()
        inherited = self._inherit(goal.request.path) if kind is action.FollowPath else None
        navigation = inherited or self._navigation(goal.request)
        older = [other for other in self._goals if other is not navigation]
        for other in older:
            other.give_way()
        self._goals[navigation] = goal, self._node.get_clock().now().nanoseconds * 1e-9
        ended = Future(executor=self._node.executor)
        navigation.on_end = partial(ended.set_result, None)
        if not inherited:
            navigation.start()
        await ended
        for other in older:  # If this goal never started, they still drive, and nobody watches.
            other.cancel()
        if navigation not in self._goals or self._goals[navigation][0] != goal:
            goal.abort()  # As Nav2 does with a goal that a newer one preempts.
            return _filled(kind.Result(), error_msg="replaced by a newer path")
        del self._goals[navigation]
        if goal.is_cancel_requested:
            goal.canceled()
        elif navigation.failure:
            goal.abort()
            self._node.get_logger().warning(f"{kind.__name__} aborted: {navigation.reason}")
        else:
            goal.succeed()
        return _result(kind, navigation)

    def _inherit(self, path: Path) -> Navigation | None:
        """The running navigation, if a replanned path can be swapped into it."""
        for navigation in self._goals:
            if navigation.swap_path(path):
                navigation.on_end()
                return navigation
        return None

    def _navigation(self, goal: Any) -> Navigation:
        host, settings = self._host, self._host.settings.goal
        if isinstance(goal, action.FollowPath.Goal):
            return Navigation.along(host, goal.path, settings)
        if isinstance(goal, action.FollowWaypoints.Goal):
            start, loops = getattr(goal, "goal_index", 0), getattr(goal, "number_of_loops", 0)
            return Navigation.waypoints(host, goal.poses, settings, start, loops)
        if isinstance(goal, action.NavigateToPose.Goal):
            return Navigation.through(host, [goal.pose], settings)
        poses = getattr(goal.poses, "goals", goal.poses)
        for pose in poses:
            if not pose.header.frame_id and hasattr(goal.poses, "header"):
                pose.header = goal.poses.header
        return Navigation.through(host, poses, settings)

    def _feedback(self, goal: ServerGoalHandle, navigation: Navigation, elapsed: float) -> Any:
        robot, distance = navigation.robot, float(navigation.distance)
        assert robot is not None
        pose = PoseStamped()
        pose.header.stamp, pose.header.frame_id = stamp_from_seconds(robot.stamp), robot.frame
        pose.pose.position = point(robot.x, robot.y, robot.z)
        pose.pose.orientation = yaw_to_msg(robot.yaw)
        kind = next(kind for kind, *_ in _ACTIONS if isinstance(goal.request, kind.Goal))
        remaining = distance / self._host.settings.robot_model.top_speed
        return _filled(
            kind.Feedback(),
            current_pose=pose,
            navigation_time=Duration(seconds=max(elapsed, 0.0)).to_msg(),
            estimated_time_remaining=Duration(seconds=remaining).to_msg(),
            distance_remaining=distance,
            distance_to_goal=distance,
            speed=float(robot.signals()["speed"]),
            number_of_poses_remaining=len(navigation.poses) - navigation.passed,
            current_waypoint=navigation.passed,
        )

    def _on_get_state(self, _request: object, response: GetState.Response) -> GetState.Response:
        state, is_active = response.current_state, self._host.is_active
        state.id = state.PRIMARY_STATE_ACTIVE if is_active else state.PRIMARY_STATE_INACTIVE
        state.label = "active" if is_active else "inactive"
        return response

    def _on_clear(self, _request: object, response: object) -> object:
        self._host.clear_obstacles()
        return response

    def _on_speed_limit(self, limit: msg.SpeedLimit) -> None:
        scale = self._host.settings.robot_model.top_speed / 100 if limit.percentage else 1.0
        self._host.limit_speed(limit.speed_limit * scale)


def _filled(message: Any, **values: object) -> Any:
    for field in values.keys() & message.get_fields_and_field_types():
        setattr(message, field, values[field])
    return message


def _code(kind: Any, failure: Failure | None) -> int:
    """A navigator passes on the codes of the planner and the controller below it."""
    if failure not in _CODES:
        return 0
    below = () if kind is action.FollowWaypoints else (action.ComputePathToPose, action.FollowPath)
    for source in (kind, *below):
        for name in _CODES[failure]:
            if hasattr(source.Result, name):
                return int(getattr(source.Result, name))
    return getattr(kind.Result, "UNKNOWN", getattr(action.FollowPath.Result, "UNKNOWN", 0))


def _result(kind: Any, navigation: Navigation) -> Any:
    result = kind.Result()
    _filled(result, error_code=_code(kind, navigation.failure), error_msg=navigation.reason)
    if kind is not action.FollowWaypoints:
        return result
    record = getattr(msg, "WaypointStatus", None) or getattr(msg, "MissedWaypoint", None)
    result.missed_waypoints = [
        number
        if record is None
        else _filled(
            record(),
            index=number,
            waypoint_index=number,
            goal=navigation.poses[number],
            waypoint_pose=navigation.poses[number],
            waypoint_status=getattr(record, "FAILED", 0),
            error_code=_code(action.NavigateToPose, failure),
            error_msg=reason,
        )
        for number, failure, reason in navigation.missed
    ]
    return result
