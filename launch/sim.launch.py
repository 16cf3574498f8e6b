"""A scenario on the simulator, with planner and monitor. Its mission is sent at start-up."""

from launch import LaunchDescription
from launch.actions import DeclareLaunchArgument

from stl_mppi_ros.nodes.bringup.launch_description import describe_simulation


def generate_launch_description() -> LaunchDescription:
    about = "A scenario file, or the name of a bundled one."
    return describe_simulation(
        DeclareLaunchArgument("scenario", default_value="mars", description=about)
    )
