"""The launch files under launch_testing, which comes only with a ROS install.

Run by pytest, or by itself: launch_test test/launch/test_launch_files.py
"""

import unittest
from contextlib import ExitStack
from pathlib import Path

import pytest

from stl_mppi_ros.msg import PlannerStatus, Verdict
from stl_mppi_ros.nodes.bringup.processes import private_domain
from stl_mppi_ros.nodes.client import client_node, spin_until
from stl_mppi_ros.nodes.common.conversions import LATCHED

launch_testing = pytest.importorskip("launch_testing", reason="it comes only with a ROS install")

from ament_index_python import get_package_share_path  # noqa: E402
from launch import LaunchDescription  # noqa: E402
from launch.actions import ExecuteProcess, IncludeLaunchDescription  # noqa: E402
from launch_ros.actions import Node  # noqa: E402

SCENARIOS = Path(__file__).parents[1] / "scenarios"
PATIENCE = 240.0
domain = ExitStack()


def include(name, **arguments):
    path = get_package_share_path("stl_mppi_ros") / "launch" / f"{name}.launch.py"
    return IncludeLaunchDescription(str(path), launch_arguments=arguments.items())


def simulation():
    return [include("sim", scenario=str(SCENARIOS / "hop.yaml"))], [""]


def fleet():
    return [include("fleet", scenario=str(SCENARIOS / "pair"))], ["/east", "/west"]


def robot():
    """The simulator stands in for a real base, on a clock of its own."""
    hop = str(SCENARIOS / "hop.yaml")
    base = Node(
        package="stl_mppi_ros",
        executable="sim",
        namespace="rover",
        parameters=[{"scenario": hop, "clock_speed": 1.0}],
    )
    options = ["--namespace=rover", "--after-monitor", "--timeout=240"]
    send = ExecuteProcess(cmd=["stl-mppi", "send", hop, *options])
    return [base, send, include("planner", namespace="rover", use_sim_time="true")], ["/rover"]


@pytest.mark.launch_test
@launch_testing.parametrize("system", [simulation, fleet, robot])
def generate_test_description(system):
    domain.enter_context(private_domain())  # Fixtures do not reach a launch test.
    actions, namespaces = system()
    ready = launch_testing.actions.ReadyToTest()
    return LaunchDescription([*actions, ready]), {"namespaces": namespaces}


class TestMission(unittest.TestCase):
    def test_every_rover_finishes_and_its_monitor_agrees(self, namespaces):
        latest, expected = {}, {}
        with client_node() as node:
            for namespace in namespaces:
                for kind, topic, field, value in (
                    (PlannerStatus, f"{namespace}/planner_status", "state", PlannerStatus.FINISHED),
                    (Verdict, f"{namespace}/verdict", "verdict", Verdict.SATISFIED),
                ):

                    def take(message, topic=topic, field=field):
                        latest[topic] = getattr(message, field)

                    expected[topic] = value
                    node.create_subscription(kind, topic, take, LATCHED)
            spin_until(node, lambda: latest == expected, PATIENCE)
        assert latest == expected


@launch_testing.post_shutdown_test()
class TestShutdown(unittest.TestCase):
    def test_every_process_exits_cleanly(self, proc_info):
        domain.close()
        launch_testing.asserts.assertExitCodes(proc_info)
