"""What sim.launch.py and fleet.launch.py share. Only they import it, since it needs launch."""

from __future__ import annotations

from launch import Action, LaunchContext, LaunchDescription
from launch.actions import DeclareLaunchArgument, ExecuteProcess, OpaqueFunction
from launch.conditions import IfCondition
from launch.substitutions import LaunchConfiguration, PathJoinSubstitution
from launch_ros.actions import Node
from launch_ros.substitutions import FindPackagePrefix, FindPackageShare

from stl_mppi_ros.nodes.bringup.stack import find_rovers, node_entries

_PACKAGE = "stl_mppi_ros"


def describe_simulation(scenario: DeclareLaunchArgument) -> LaunchDescription:
    """`scenario` declares the argument of that name."""
    rviz = DeclareLaunchArgument("rviz", default_value="false", description="Show it in RViz.")
    seed = DeclareLaunchArgument("seed", default_value="0", description="Of start and noise.")
    return LaunchDescription([scenario, rviz, seed, OpaqueFunction(function=_actions)])


def _actions(context: LaunchContext) -> list[Action]:
    arguments = context.launch_configurations
    rovers = find_rovers(arguments["scenario"])
    nodes = [
        Node(
            package=_PACKAGE,
            executable=entry.executable,
            namespace=entry.namespace,
            parameters=[entry.parameters],
            output="screen",
        )
        for entry in node_entries(rovers, int(arguments["seed"]))
    ]
    senders = [
        ExecuteProcess(
            cmd=[
                PathJoinSubstitution([FindPackagePrefix(_PACKAGE), "bin", "stl-mppi"]),
                *("send", str(rover.file), f"--namespace={rover.namespace}"),
                "--after-monitor",
                "--timeout=600",  # The planner's first start compiles its kernels.
            ],
            name="send",
            output="screen",
        )
        for rover in rovers
    ]
    view = PathJoinSubstitution([FindPackageShare(_PACKAGE), "config", "stl_mppi.rviz"])
    rviz = Node(
        package="rviz2",
        executable="rviz2",
        namespace=rovers[0].namespace,
        arguments=["-d", view, "-f", rovers[0].scenario.mission.frame or "map"],
        condition=IfCondition(LaunchConfiguration("rviz")),
    )
    return [*nodes, *senders, rviz]
