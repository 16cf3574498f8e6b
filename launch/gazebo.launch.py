"""A rover in Gazebo, through ros_gz, on a mission among obstacles that no map shows."""

from launch import LaunchDescription
from launch.actions import DeclareLaunchArgument, IncludeLaunchDescription
from launch.substitutions import LaunchConfiguration, PathJoinSubstitution
from launch_ros.actions import Node
from launch_ros.substitutions import FindPackageShare

from stl_mppi_ros.nodes.bringup.launch_description import send_mission, share

# `[` leads from Gazebo to ROS, and `]` the other way.
BRIDGED = [
    "/clock@rosgraph_msgs/msg/Clock[gz.msgs.Clock",
    "/odom@nav_msgs/msg/Odometry[gz.msgs.Odometry",
    "/tf@tf2_msgs/msg/TFMessage[gz.msgs.Pose_V",
    "/scan@sensor_msgs/msg/LaserScan[gz.msgs.LaserScan",
    "/cmd_vel@geometry_msgs/msg/Twist]gz.msgs.Twist",
]


def generate_launch_description() -> LaunchDescription:
    mission = DeclareLaunchArgument(
        "mission", default_value=share("config", "gazebo_mission.yaml"), description="Its file."
    )
    options = DeclareLaunchArgument(
        "gz_options", default_value="-r", description="Add -s --headless-rendering for no window."
    )
    gazebo = IncludeLaunchDescription(
        PathJoinSubstitution([FindPackageShare("ros_gz_sim"), "launch", "gz_sim.launch.py"]),
        launch_arguments=[
            ("gz_args", [LaunchConfiguration("gz_options"), " ", share("config", "gazebo.sdf")])
        ],
    )
    bridge = Node(package="ros_gz_bridge", executable="parameter_bridge", arguments=BRIDGED)
    planner = IncludeLaunchDescription(
        share("launch", "planner.launch.py"),
        launch_arguments=[
            ("params_file", share("config", "gazebo_rover.yaml")),
            ("use_sim_time", "true"),
            ("rviz_frame", "odom"),
        ],
    )
    send = send_mission(LaunchConfiguration("mission"))
    return LaunchDescription([mission, options, gazebo, bridge, planner, send])
