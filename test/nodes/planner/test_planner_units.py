"""The planner node's parts that need no running node, and the files that derive from them."""

import math
from pathlib import Path

import numpy as np
import pytest
import yaml
from nav_msgs.msg import Odometry
from parameter_page import page
from scipy.spatial.transform import Rotation

from stl_mppi_ros.nodes.inputs.odometry import state_from_msg
from stl_mppi_ros.nodes.monitor.node import MonitorParameters
from stl_mppi_ros.nodes.planner.parameters import PlannerParameters

ROOT = Path(__file__).parents[3]


def test_the_parameter_page_is_current():
    advice = "run: python tools/parameter_page.py > docs/reference/parameters.md"
    assert (ROOT / "docs/reference/parameters.md").read_text() == page(), advice


@pytest.mark.parametrize(
    ("node", "model"), [("stl_planner", PlannerParameters), ("stl_monitor", MonitorParameters)]
)
def test_the_parameter_file_shows_the_defaults(node, model):
    values = yaml.safe_load((ROOT / "config/planner.yaml").read_text())[f"/**/{node}"]
    assert model.model_validate(values["ros__parameters"]).model_dump() == model().model_dump()


def test_a_tilted_body_has_its_twist_turned_into_the_odometry_frame():
    rotation = Rotation.from_euler("ZYX", [2.0, 0.3, -0.4])
    message = Odometry()
    q, linear = message.pose.pose.orientation, message.twist.twist.linear
    q.x, q.y, q.z, q.w = (1.01 * rotation.as_quat()).tolist()
    linear.x, linear.y, linear.z = 1.0, -2.0, 0.5
    motion = state_from_msg(message)
    assert np.allclose([motion.vx, motion.vy, motion.vz], rotation.apply([1.0, -2.0, 0.5]))
    assert math.isclose(motion.yaw, 2.0)
