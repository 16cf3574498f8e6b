"""`stl-mppi node`: one ROS 2 node, without `ros2 run`."""

from enum import Enum
from importlib import import_module
from typing import Annotated

import typer


class NodeName(str, Enum):
    PLANNER = "planner"
    MONITOR = "monitor"
    SIM = "sim"


def node(
    name: Annotated[NodeName, typer.Argument(help="The node to run.")],
    ros_args: Annotated[
        list[str] | None,
        typer.Argument(metavar="[--ros-args ...]", help="Parameters and remappings for ROS."),
    ] = None,
) -> None:
    """Run one ROS 2 node until it is interrupted."""
    import_module(f"stl_mppi_ros.nodes.{name.value}.node").main([name.value, *(ros_args or [])])
