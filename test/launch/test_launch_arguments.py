"""What the launch files make of their arguments, under the `ros2 launch` of a ROS install.

RViz and Gazebo need a screen, so programs that record their arguments take their place.
"""

import json
import os
import shutil
import signal
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path

import pytest
import yaml
from geometry_msgs.msg import TransformStamped, Twist
from nav_msgs.msg import Odometry

from stl_mppi_ros.msg import StlSpec, Verdict
from stl_mppi_ros.nodes.common.conversions import LATCHED

pytestmark = pytest.mark.skipif(not shutil.which("ros2"), reason="ros2 comes only with ROS")

SCENARIOS = Path(__file__).parents[1] / "scenarios"
RECORDER = f"""#!{sys.executable}
import json, pathlib, sys
draft = pathlib.Path(sys.argv[0] + ".draft")
draft.write_text(json.dumps(sys.argv[1:]))
draft.rename(sys.argv[0] + ".json")
"""
GAZEBO_LAUNCH = """
from launch import LaunchDescription
from launch.substitutions import LaunchConfiguration
from launch_ros.actions import Node

def generate_launch_description():
    arguments = [LaunchConfiguration("gz_args")]
    return LaunchDescription([Node(package="ros_gz_sim", executable="gz", arguments=arguments)])
"""


@pytest.fixture
def arguments_of(ros, tmp_path, monkeypatch):
    """Waits for a recorder to be started, and gives its arguments."""
    programs = {"rviz2": "rviz2", "ros_gz_sim": "gz", "ros_gz_bridge": "parameter_bridge"}
    files = {"share/ros_gz_sim/launch/gz_sim.launch.py": GAZEBO_LAUNCH}
    for package, program in programs.items():
        files[f"share/ament_index/resource_index/packages/{package}"] = ""
        files[f"lib/{package}/{program}"] = RECORDER
    for name, text in files.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
        (tmp_path / name).chmod(0o755)
    monkeypatch.setenv("AMENT_PREFIX_PATH", str(tmp_path), prepend=os.pathsep)

    def read(package):
        record = tmp_path / "lib" / package / f"{programs[package]}.json"
        ros.wait_for(record.exists, package)
        return json.loads(record.read_text())

    return read


@contextmanager
def launched(name, **arguments):
    settings = (f"{key}:={value}" for key, value in arguments.items())
    command = ["ros2", "launch", "stl_mppi_ros", f"{name}.launch.py", *settings]
    with subprocess.Popen(command, stdin=subprocess.DEVNULL, start_new_session=True) as process:
        try:
            yield
        finally:
            os.killpg(process.pid, signal.SIGINT)
        assert process.wait(60) == 0


def subscribers(ros, topic):
    return {peer.node_name for peer in ros.node.get_subscriptions_info_by_topic(topic)}


def test_a_robot_with_its_own_topic_names_and_its_own_tf(ros, arguments_of):
    from tf2_msgs.msg import TFMessage

    names = {
        "odom": "wheels/odometry",
        "cmd_vel": "wheels/reference",
        "scan": "front/scan",
        "points": "depth/points",
        "map": "/site/map",
    }
    topics = {f"{topic}_topic": name for topic, name in names.items()}
    localiser = TransformStamped(child_frame_id="map")
    localiser.header.frame_id, localiser.transform.translation.x = "site", 10.0
    transforms = ros.node.create_publisher(TFMessage, "/rover/tf_static", LATCHED)
    transforms.publish(TFMessage(transforms=[localiser]))
    missions = ros.node.create_publisher(StlSpec, "/rover/stl_spec", 1)
    verdicts = ros.record(Verdict, "/rover/verdict", LATCHED)
    commands = ros.record(Twist, "/rover/wheels/reference")
    poses = ros.record(Odometry, "/rover/wheels/odometry")
    ros.start("sim", {"scenario": str(SCENARIOS / "hop.yaml")}, namespace="rover", remappings=names)

    options = {"namespace": "rover", "namespaced_tf": "true", "rviz": "true", "rviz_frame": "site"}
    with launched("planner", **options, **topics):
        both = {"stl_planner", "stl_monitor"}
        ros.wait_for(lambda: subscribers(ros, "/rover/wheels/odometry") >= both, "both nodes")
        ros.wait_for(missions.get_subscription_count, "the planner")
        mission = StlSpec(formula="eventually[0,30] (x >= 10.5) and always (clearance >= 0)")
        mission.header.frame_id = "site"
        missions.publish(mission)
        ros.wait_for(lambda: commands and poses and poses[-1].pose.pose.position.x >= 0.5, "it")
        ros.wait_for(
            lambda: verdicts and verdicts[-1].clauses[0].verdict == Verdict.SATISFIED, "a verdict"
        )
        for topic in ("/rover/front/scan", "/rover/depth/points", "/site/map", "/rover/tf"):
            assert subscribers(ros, topic) == both, topic
        for topic in ("/tf", "/tf_static", *(f"/rover/{topic}" for topic in names)):
            assert not subscribers(ros, topic), topic
        rviz = arguments_of("rviz2")
    assert Path(rviz[1]).is_file() and rviz[2:4] == ["-f", "site"]
    assert {"__ns:=/rover", "/tf:=tf", "scan:=front/scan"} <= set(rviz)


def test_rviz_is_given_the_whole_fleet(arguments_of):
    with launched("fleet", scenario=SCENARIOS / "pair", rviz="true"):
        configuration = Path(arguments_of("rviz2")[1])
        displays = yaml.safe_load(configuration.read_text())["Visualization Manager"]["Displays"]
    assert {"east", "west"} <= {display["Name"] for display in displays}
    assert not configuration.exists()


def test_gazebo_is_given_the_world_and_the_planner_its_clock(ros, arguments_of):
    with launched("gazebo", gz_options="-r -s"):
        *options, world = arguments_of("ros_gz_sim")[0].split(maxsplit=2)
        assert options == ["-r", "-s"] and Path(world).is_file()
        bridged = {word.partition("@")[0] for word in arguments_of("ros_gz_bridge") if "@" in word}
        ros.wait_for(
            lambda: all(
                "stl_planner" in subscribers(ros, topic) for topic in bridged - {"/cmd_vel"}
            ),
            "the planner to read all that is bridged",
        )
        assert "/clock" in bridged and ros.node.count_publishers("/cmd_vel") == 1
