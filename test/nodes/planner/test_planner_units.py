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
from stl_mppi_ros.nodes.planner.requests.resume import remainder
from stl_mppi_ros.stl.parser import parse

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


@pytest.mark.parametrize(
    ("spec", "met", "rest"),
    [
        ("G x>0 & F[0,8] y>1 & F[20,30] y<0", [0, 1, 0], "G x>0 & F[10,20] y<0"),
        ("G[5,30] F[0,4] (x>0 | y>0)", [0], "G[0,20] F[0,4] (x>0 | y>0)"),
        ("(x>0) U[0,25] (y>1 & x<2)", [0], "x>0 U[0,15] (y>1 & x<2)"),
        ("F[0,5] x>1 | !G[0,40] y>0", [0], "false | !G[0,30] y>0"),
        ("G[0,12] x>1 -> F[0,40] y>0", [0], "!G[0,2] x>1 | F[0,30] y>0"),
        ("x<1 & F[0,60] x>1", [0, 0], "F[0,50] x>1"),
        ("G (x>0 -> F[0,5] y>0)", [0], "G (x>0 -> F[0,5] y>0)"),
        ("G x>0 & !F y>5 & F[0,8] y>1", [0, 0, 1], ""),
    ],
)
def test_what_remains_of_a_mission_after_ten_seconds(spec, met, rest):
    found = remainder(parse(spec), met, 10.0)
    assert (found and parse(found)) == (rest and parse(rest))
