"""Nav2's own commander drives the simulated rover. These skip unless Nav2 is installed."""

import math
import time
from itertools import pairwise

import numpy as np
import pytest
import rclpy
from action_msgs.msg import GoalStatus
from geometry_msgs.msg import PoseStamped, Twist
from nav_msgs.msg import Odometry, Path
from ros_fixtures import confined

from stl_mppi_ros.msg import StlSpec
from stl_mppi_ros.nodes.bringup.processes import NodeProcess, stop_all
from stl_mppi_ros.nodes.common.conversions import LATCHED

commander = pytest.importorskip(
    "nav2_simple_commander.robot_navigator", reason="needs nav2_msgs and nav2_simple_commander"
)
nav2_msgs = pytest.importorskip("nav2_msgs.msg", reason="needs nav2_msgs")
bond = pytest.importorskip("bond.msg", reason="needs bond")
SUCCEEDED, FAILED, CANCELED = (
    commander.TaskResult[name] for name in ("SUCCEEDED", "FAILED", "CANCELED")
)
PIT, PIT_RADIUS, BODY = (1.0, 0.0), 0.25, 0.2


class Client(commander.BasicNavigator):
    def __init__(self):
        super().__init__()
        self.positions, self.speeds, self.missions, self.bonds = [], [], [], []
        self.create_subscription(Odometry, "odom", self._on_odometry, 1000)
        self.create_subscription(Twist, "cmd_vel", lambda m: self.speeds.append(m.linear.x), 1000)
        self.create_subscription(StlSpec, "active_spec", lambda m: self.missions.append(m), LATCHED)
        self.create_subscription(bond.Status, "bond", lambda m: self.bonds.append(m), 10)

    def _on_odometry(self, message):
        self.positions.append((message.pose.pose.position.x, message.pose.pose.position.y))

    def until(self, condition):
        deadline = time.monotonic() + 120
        while not condition():
            assert time.monotonic() < deadline
            rclpy.spin_once(self, timeout_sec=0.05)

    def finish(self):
        """The result, and each feedback on the way."""
        feedback = []
        self.feedback = None
        self.until(lambda: feedback.append(self.feedback) or self.isTaskComplete())
        return self.getResult(), [each for each in feedback if each]

    def gap_to(self, x, y):
        return np.hypot(*(np.array(self.positions) - (x, y)).T).min()

    @property
    def result(self):
        return self.result_future.result().result


@pytest.fixture(scope="module")
def system(tmp_path_factory):
    folder = tmp_path_factory.mktemp("nav2")
    scenario = folder / "rover.yaml"
    scenario.write_text(f"spec: 'true'\nrobot: {{model: diff_drive, radius: {BODY}}}\n")
    planner = {
        "standing_spec": f"always clear(circle({PIT[0]}, {PIT[1]}, {PIT_RADIUS}))",
        "robot.radius": BODY,
        "planner.samples": 300,
        "odom_timeout": 3.0,
        "goal.yaw_tolerance": 3.2,
    }
    with confined(folder):
        processes = [
            NodeProcess("sim", folder / "sim.log", {"scenario": str(scenario)}),
            NodeProcess("planner", folder / "planner.log", planner),
        ]
        rclpy.init(args=[])
        try:
            client = Client()
            client.until(client.nav_to_pose_client.server_is_ready)
            client.waitUntilNav2Active(localizer="bt_navigator")
            yield client
        finally:
            stop_all(processes)
            print(processes[1].log)
            rclpy.shutdown()
    assert "Traceback" not in processes[1].log


@pytest.fixture
def client(system):
    system.until(lambda: system.positions)
    del system.positions[:-1], system.speeds[:], system.missions[:]
    yield system
    assert system.gap_to(*PIT) >= PIT_RADIUS + BODY


def pose(x, y, frame="map"):
    made = PoseStamped()
    made.header.frame_id, made.pose.position.x, made.pose.position.y = frame, float(x), float(y)
    return made


def path(*corners):
    points = np.vstack([np.linspace(a, b, 20) for a, b in pairwise(corners)])
    return Path(header=pose(0, 0).header, poses=[pose(*point) for point in points])


def test_navigate_to_pose_goes_round_the_keep_out(client):
    assert client.goToPose(pose(2, 0))
    result, feedback = client.finish()
    assert result == SUCCEEDED and math.dist(client.positions[-1], (2, 0)) <= 0.2
    assert feedback[0].distance_remaining > 1.5 > 0.5 > feedback[-1].distance_remaining
    assert feedback[-1].current_pose.pose.position.x > 1.5


def test_navigate_through_poses(client, monkeypatch):
    poses = [pose(2, 1), pose(1, -1), pose(0, -1)]
    if hasattr(commander, "Goals"):
        # Kilted's commander logs len() of this message, which has none.
        monkeypatch.setattr(commander.Goals, "__len__", lambda m: len(m.goals), raising=False)
        poses = commander.Goals(goals=poses)
    assert client.goThroughPoses(poses)
    result, feedback = client.finish()
    assert result == SUCCEEDED and max(client.gap_to(2, 1), client.gap_to(1, -1)) <= 0.35
    assert [*dict.fromkeys(each.number_of_poses_remaining for each in feedback)] == [3, 2, 1]


def test_follow_waypoints_reports_the_one_inside_the_keep_out(client):
    assert client.followWaypoints([pose(0, -0.4), pose(*PIT), pose(0, 0.2)])
    result, feedback = client.finish()
    assert result == SUCCEEDED and math.dist(client.positions[-1], (0, 0.2)) <= 0.2
    (missed,) = client.result.missed_waypoints
    assert getattr(missed, "waypoint_index", getattr(missed, "index", missed)) == 1
    assert feedback[-1].current_waypoint == 2


def test_a_replanned_path_swaps_in_without_a_jolt(client):
    assert client.followPath(path(client.positions[-1], (2, 0), (4, 0)))
    client.until(lambda: client.positions[-1][0] > 2)
    began = len(client.speeds)
    assert client.followPath(path(client.positions[-1], (3, 0.2), (4, 0)))
    client.until(lambda: client.positions[-1][0] > 3)
    assert min(client.speeds[began:]) > 0.3
    assert client.finish()[0] == SUCCEEDED and len(client.missions) == 1


def test_a_speed_limit_is_obeyed_and_a_cancel_stops(client):
    limits = client.create_publisher(nav2_msgs.SpeedLimit, "speed_limit", 1)
    assert client.goToPose(pose(30, 0))
    client.until(lambda: client.speeds[-1:] > [0.4] and limits.get_subscription_count())
    limits.publish(nav2_msgs.SpeedLimit(percentage=True, speed_limit=40.0))
    client.until(lambda: len(client.speeds) > 20 and 0.1 < max(client.speeds[-20:]) <= 0.2)
    limits.publish(nav2_msgs.SpeedLimit())
    client.until(lambda: client.speeds[-1] > 0.4)
    client.cancelTask()
    assert client.finish()[0] == CANCELED and client.speeds[-1] < 0.4
    client.until(lambda: client.speeds[-1] == 0)


@pytest.mark.parametrize(("goal", "cause"), [(pose(*PIT), "clear"), (pose(1, 1, "moon"), "moon")])
def test_a_goal_that_cannot_be_met_fails_with_a_code(client, goal, cause):
    assert client.goToPose(goal)
    assert client.finish()[0] == FAILED
    if hasattr(client.result, "error_code"):
        assert client.result.error_code and cause in client.result.error_msg


def test_a_goal_that_fails_does_not_leave_the_one_before_it_driving(client):
    assert client.followWaypoints([pose(30, 0), pose(4, 0)])
    forgotten = client.result_future  # The commander can cancel only its newest goal.
    client.until(lambda: client.speeds[-1:] > [0.4])
    assert client.goToPose(pose(*PIT))
    assert client.finish()[0] == FAILED
    client.until(lambda: forgotten.done() or client.positions[-1][0] > 10)
    assert forgotten.done() and forgotten.result().status == GoalStatus.STATUS_ABORTED
    client.until(lambda: client.speeds[-1] == 0)


def test_the_costmaps_can_be_cleared_and_the_bond_beats(client):
    client.clearAllCostmaps()
    assert {(m.id, m.active) for m in client.bonds} == {("stl_planner", True)}
    assert len({m.instance_id for m in client.bonds}) == 1
