"""Simulated rovers that keep clear of each other, each with its own planner and monitor."""

from launch import LaunchDescription
from launch.actions import DeclareLaunchArgument

from stl_mppi_ros.nodes.bringup.launch_description import describe_simulation


def generate_launch_description() -> LaunchDescription:
    about = "A folder with a scenario file for each rover. The file's name is its namespace."
    return describe_simulation(
        DeclareLaunchArgument("scenario", default_value="fleet", description=about)
    )
