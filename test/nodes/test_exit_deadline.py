"""A process ends as it meant to, even if it gets stuck in C code on its way out."""

import subprocess
import sys

import pytest

# Through PyDLL the call keeps the interpreter lock, as a stuck middleware does.
HANG = "ctypes.PyDLL(None).sleep(600)"

STUCK_TOOL = f"""
import ctypes
from stl_mppi_ros.nodes.common.exit_deadline import set_exit_deadline

print("the answer")
set_exit_deadline(3)
{HANG}
"""

STUCK_NODE = f"""
import ctypes, signal
from rclpy.node import Node
from stl_mppi_ros.nodes.common.lifetime import spin_until_signal

class Stuck(Node):
    def __init__(self):
        super().__init__("stuck")
        signal.raise_signal(signal.SIGTERM)

    def finish(self):
        print("stopped the robot")

    def destroy_node(self):
        {HANG}

spin_until_signal(Stuck, [])
"""


def outcome(program):
    result = subprocess.run(
        [sys.executable, "-c", program], capture_output=True, text=True, timeout=60
    )
    return result.returncode, result.stdout, result.stderr


def test_the_status_and_the_output_are_kept():
    assert outcome(STUCK_TOOL) == (3, "the answer\n", "")


@pytest.mark.usefixtures("ros_domain")
def test_a_node_that_cannot_be_destroyed_still_winds_down_and_exits():
    assert outcome(STUCK_NODE) == (0, "stopped the robot\n", "")
