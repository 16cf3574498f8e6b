"""The planner and the monitor, for a real robot."""

from launch import LaunchDescription

from stl_mppi_ros.nodes.bringup.launch_description import describe_robot


def generate_launch_description() -> LaunchDescription:
    return describe_robot()
