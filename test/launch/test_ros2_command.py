"""The nodes as a ROS user drives them, with the `ros2` command of a ROS install."""

import os
import shutil
import signal
import subprocess
from pathlib import Path

import pytest

from stl_mppi_ros.msg import PlannerStatus, Verdict
from stl_mppi_ros.nodes.common.conversions import LATCHED

pytestmark = pytest.mark.skipif(not shutil.which("ros2"), reason="ros2 comes only with ROS")

HOP = Path(__file__).parents[1] / "scenarios" / "hop.yaml"


def ros2(*arguments):
    return subprocess.check_output(["ros2", *arguments], text=True, timeout=120)


@pytest.fixture
def planner(ros):
    command = ["ros2", "run", "stl_mppi_ros", "planner", "--ros-args", "-p", "autostart:=false"]
    with subprocess.Popen(command, start_new_session=True) as process:
        yield process
        os.killpg(process.pid, signal.SIGINT)  # As Ctrl-C does: `ros2 run` passes no signal on.
        assert process.wait(60) == 0


def test_lifecycle_parameter_topic_and_action(ros, planner):
    statuses = ros.record(PlannerStatus, "planner_status", LATCHED)
    verdicts = ros.record(Verdict, "verdict", LATCHED)
    ros.start("sim", {"scenario": str(HOP)})
    ros.start("monitor")
    ros.wait_for(lambda: "stl_planner" in ros.node.get_node_names(), "the planner")

    direct = ("--no-daemon", "--spin-time", "3", "/stl_planner")
    assert "successful" in ros2("param", "set", *direct, "rate", "25")
    for transition in ("configure", "activate"):
        assert "successful" in ros2("lifecycle", "set", *direct, transition)

    there = "{formula: 'eventually[0,30] (x >= 0.5)'}"
    ros2("topic", "pub", "--once", "/stl_spec", "stl_mppi_ros/msg/StlSpec", there)
    ros.wait_for(lambda: verdicts and verdicts[-1].verdict == Verdict.SATISFIED, "the verdict")
    ros.wait_for(lambda: statuses[-1].state == PlannerStatus.FINISHED, "the planner to finish")

    back = "{mission: {formula: 'eventually[0,30] (x <= 0)'}}"
    action = ("/execute_mission", "stl_mppi_ros/action/ExecuteMission")
    assert "SUCCEEDED" in ros2("action", "send_goal", *action, back)
