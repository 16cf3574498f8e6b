"""The parts of the Nav2 interface that need no Nav2: missions from goals, and who has a name."""

import math
from contextlib import closing

import numpy as np
import pytest
from geometry_msgs.msg import PoseStamped
from lifecycle_msgs.srv import GetState
from nav_msgs.msg import Path
from rclpy.node import Node

from stl_mppi_ros import api
from stl_mppi_ros.geometry.transform import Transform
from stl_mppi_ros.nodes.planner.nav2.names import Name, Names
from stl_mppi_ros.nodes.planner.nav2.navigation import Failure, Navigation
from stl_mppi_ros.nodes.planner.parameters import GoalSettings
from stl_mppi_ros.nodes.planner.requests.goal_pose import GoalPoseRequest
from stl_mppi_ros.nodes.planner.requests.request import Outcome
from stl_mppi_ros.sim.scenario import Scenario

ROBOT, SETTINGS = api.DiffDrive(radius=0.2), GoalSettings()


def pose(x, y):
    made = PoseStamped()
    made.pose.position.x, made.pose.position.y = float(x), float(y)
    return made


def driven(goal):
    mission = goal.mission(ROBOT, "", lambda _frame: Transform())
    result = api.run(Scenario("", mission, ROBOT))
    assert result.verdict == "satisfied", result.reason
    return np.column_stack([result.trace.columns["x"], result.trace.columns["y"]])


def test_poses_are_passed_in_their_order_and_not_the_shortest():
    stops = [(3, 0), (1, 1.5), (3, 2.5), (0.5, -1)]
    *via, last = [pose(*stop) for stop in stops]
    positions = driven(GoalPoseRequest(last, SETTINGS, via))
    arrivals = [np.flatnonzero(np.hypot(*(positions - stop).T) <= 0.35)[0] for stop in stops]
    assert arrivals == sorted(arrivals)


@pytest.mark.parametrize("radius", [0.5, 1.5])
def test_a_path_that_ends_where_it_starts_is_driven(radius):
    angles = np.linspace(0, math.tau, 60)
    path = Path(poses=[pose(radius * math.sin(a), radius * (1 - math.cos(a))) for a in angles])
    positions = driven(GoalPoseRequest(path.poses[-1], SETTINGS, path=path))
    assert positions[:, 1].max() > 1.4 * radius


class Refusing:
    """Takes missions as the node does, and ends each with the next outcome."""

    def __init__(self, *outcomes):
        self.outcomes, self.goals = iter(outcomes), []

    def submit(self, request):
        self.goals.append(request.content.pose.pose.position.x)
        request.end(next(self.outcomes), "why")
        request.release()


def test_waypoints_out_of_reach_are_skipped_until_something_else_takes_over():
    node = Refusing(*[Outcome.INFEASIBLE] * 3, Outcome.PREEMPTED)
    navigation = Navigation.waypoints(node, [pose(x, 0) for x in range(3)], SETTINGS, 1, loops=2)
    navigation.start()
    assert node.goals == [1, 2, 0, 1]
    assert [miss.number for miss in navigation.missed] == [1, 2, 0]
    assert navigation.failure is Failure.INTERRUPTED


def test_a_goal_succeeds_only_on_the_judges_word():
    navigation = Navigation.through(Refusing(Outcome.FINISHED), [pose(1, 0)], SETTINGS)
    navigation.start()
    assert navigation.failure is Failure.NO_PROGRESS


def test_an_empty_goal_is_invalid():
    for navigation in (
        Navigation.through(Refusing(), [], SETTINGS),
        Navigation.waypoints(Refusing(), [], SETTINGS),
        Navigation.along(Refusing(), Path(), SETTINGS),
    ):
        navigation.start()
        assert navigation.failure is Failure.INVALID


def test_a_speed_limit_acts_on_a_running_mission_and_can_be_lifted():
    state, speeds = ROBOT.state(), []
    with closing(api.Planner(ROBOT)) as planner:
        planner.start(planner.prepare(api.Mission("eventually[0,600] in(circle(9, 0, 1))"), state))
        for period in range(180):
            if period in (60, 120):
                planner.limit_speed(0.2 if period == 60 else math.inf)
            state = ROBOT.step(state, planner.step(period * 0.05, state).command, 0.05)
            speeds.append(ROBOT.signals(state)["speed"])
    assert min(speeds[50:60]) > 0.4 and min(speeds[170:]) > 0.4
    assert min(speeds[90:120]) > 0.1 and max(speeds[72:120]) <= 0.2


def test_a_name_is_left_to_whoever_else_has_it(ros):
    ours, served = Node("ours", context=ros.context), set()

    def name(service, owner="nobody"):
        def serve():
            served.add(service)
            ours.create_service(GetState, service, lambda _request, response: response)
            return lambda: served.remove(service)

        return Name(service, owner, serve)

    def settles_on(*expected):
        ros.wait_for(lambda: names.update() or served == {*expected}, f"only {expected}")

    rival = ros.node.create_service(GetState, "taken", lambda _request, response: response)
    wanted = [name("taken"), name("later"), name("owned", "bt_navigator"), name("free")]
    names = Names(ours, wanted, take_over=False)
    settles_on("later", "owned", "free")
    ros.node.destroy_service(rival)  # A server that has crashed will want its name back.
    ros.node.create_service(GetState, "later", lambda _request, response: response)
    unconfigured = Node("bt_navigator", context=ros.context)
    settles_on("free")
    Names(ours, [name("later")], take_over=True)
    assert served == {"free", "later"}
    for node in (ours, unconfigured):
        node.destroy_node()
