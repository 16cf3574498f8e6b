"""The planner and the monitor, for a real robot."""

from launch import LaunchDescription
from launch.actions import DeclareLaunchArgument
from launch.substitutions import LaunchConfiguration, PathJoinSubstitution
from launch_ros.actions import Node
from launch_ros.substitutions import FindPackageShare

PACKAGE = "stl_mppi_ros"


def generate_launch_description() -> LaunchDescription:
    defaults = PathJoinSubstitution([FindPackageShare(PACKAGE), "config", "planner.yaml"])
    arguments = [
        DeclareLaunchArgument(
            "params_file", default_value=defaults, description="Parameters of both nodes."
        ),
        DeclareLaunchArgument("namespace", default_value="", description="The robot's namespace."),
        DeclareLaunchArgument("use_sim_time", default_value="false", description="Follow /clock."),
    ]
    nodes = [
        Node(
            package=PACKAGE,
            executable=executable,
            namespace=LaunchConfiguration("namespace"),
            parameters=[
                LaunchConfiguration("params_file"),
                {"use_sim_time": LaunchConfiguration("use_sim_time")},
            ],
            output="screen",
        )
        for executable in ("planner", "monitor")
    ]
    return LaunchDescription([*arguments, *nodes])
