"""What the launch files describe. Only they import it, since it needs launch."""

from __future__ import annotations

import json
import subprocess
from collections.abc import Sequence
from pathlib import Path
from tempfile import NamedTemporaryFile
from typing import Any

from launch import Action, LaunchContext, LaunchDescription
from launch.actions import (
    DeclareLaunchArgument,
    ExecuteProcess,
    OpaqueFunction,
    RegisterEventHandler,
)
from launch.conditions import IfCondition
from launch.event_handlers import OnShutdown
from launch.substitutions import LaunchConfiguration, PathJoinSubstitution
from launch_ros.actions import Node
from launch_ros.substitutions import FindPackagePrefix, FindPackageShare

from stl_mppi_ros.errors import StlMppiError
from stl_mppi_ros.nodes.bringup.rviz import fleet_configuration

_PACKAGE = "stl_mppi_ros"
_TOPICS = ("odom", "map", "scan", "points", "cmd_vel")
_RVIZ = DeclareLaunchArgument("rviz", default_value="false", description="Show it in RViz.")


def share(*parts: str) -> PathJoinSubstitution:
    return PathJoinSubstitution([FindPackageShare(_PACKAGE), *parts])


def send_mission(file: Any, namespace: str = "") -> ExecuteProcess:
    return ExecuteProcess(
        cmd=[
            PathJoinSubstitution([FindPackagePrefix(_PACKAGE), "bin", "stl-mppi"]),
            *("send", file, f"--namespace={namespace}"),
            "--after-monitor",
            "--timeout=600",  # The planner's first start compiles its kernels.
        ],
        name="send",
        output="screen",
    )


def describe_robot() -> LaunchDescription:
    arguments = [
        ("params_file", share("config", "planner.yaml"), "Parameters of both nodes."),
        ("namespace", "", "The robot's namespace."),
        ("use_sim_time", "false", "Follow /clock."),
        ("namespaced_tf", "false", "Read tf in the namespace, as a namespaced Nav2 does."),
        ("rviz_frame", "map", "RViz's fixed frame."),
        *((f"{topic}_topic", topic, f"The robot's name for {topic}.") for topic in _TOPICS),
    ]
    declared = [
        DeclareLaunchArgument(name, default_value=default, description=about)
        for name, default, about in arguments
    ]
    return LaunchDescription([*declared, _RVIZ, OpaqueFunction(function=_robot)])


def describe_simulation(scenario: DeclareLaunchArgument) -> LaunchDescription:
    """`scenario` declares the argument of that name."""
    seed = DeclareLaunchArgument("seed", default_value="0", description="Of start and noise.")
    return LaunchDescription([scenario, _RVIZ, seed, OpaqueFunction(function=_simulation)])


def _robot(context: LaunchContext) -> list[Action]:
    arguments = context.launch_configurations
    remappings = [(topic, arguments[f"{topic}_topic"]) for topic in _TOPICS]
    if IfCondition(LaunchConfiguration("namespaced_tf")).evaluate(context):
        remappings += [("/tf", "tf"), ("/tf_static", "tf_static")]
    shared = {
        "namespace": LaunchConfiguration("namespace"),
        # ROS takes the first rule that matches, so an idle one would hide an including file's.
        "remappings": [(old, new) for old, new in remappings if old != new],
    }
    clock = {"use_sim_time": LaunchConfiguration("use_sim_time")}
    nodes = [
        Node(
            package=_PACKAGE,
            executable=executable,
            parameters=[LaunchConfiguration("params_file"), clock],
            output="screen",
            **shared,
        )
        for executable in ("planner", "monitor")
    ]
    view = share("config", "stl_mppi.rviz")
    return [*nodes, _rviz(view, arguments["rviz_frame"], parameters=[clock], **shared)]


def _simulation(context: LaunchContext) -> list[Action]:
    arguments = context.launch_configurations
    plan = _plan(arguments["scenario"], int(arguments["seed"]))
    nodes = [
        Node(
            package=_PACKAGE,
            executable=executable,
            namespace=namespace,
            parameters=[parameters],
            output="screen",
        )
        for executable, namespace, parameters in plan["nodes"]
    ]
    senders = [send_mission(file, namespace) for namespace, file in plan["missions"].items()]
    return [*nodes, *senders, *_fleet_rviz(context, list(plan["missions"]), plan["frame"])]


def _plan(scenario: str, seed: int) -> Any:
    """Asks the `python3` on the PATH, as the nodes' scripts do."""
    command = ["python3", "-m", "stl_mppi_ros.nodes.bringup.launch_plan", scenario, str(seed)]
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    if done.returncode:
        raise StlMppiError(done.stderr.strip())
    return json.loads(done.stdout)


def _fleet_rviz(context: LaunchContext, namespaces: Sequence[str], frame: str) -> list[Action]:
    """RViz in the first rover's namespace, so that its goal tool commands that one."""
    if not IfCondition(LaunchConfiguration("rviz")).evaluate(context):
        return []
    single = Path(share("config", "stl_mppi.rviz").perform(context)).read_text(encoding="utf-8")
    with NamedTemporaryFile("w", encoding="utf-8", suffix=".rviz", delete=False) as file:
        file.write(fleet_configuration(single, namespaces))
    tidy = OnShutdown(on_shutdown=lambda _event, _context: Path(file.name).unlink(missing_ok=True))
    return [_rviz(file.name, frame, namespace=namespaces[0]), RegisterEventHandler(tidy)]


def _rviz(configuration: Any, frame: str, **options: Any) -> Node:
    return Node(
        package="rviz2",
        executable="rviz2",
        arguments=["-d", configuration, "-f", frame],
        condition=IfCondition(LaunchConfiguration("rviz")),
        **options,
    )
