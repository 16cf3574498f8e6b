"""The files in config/, and the car's output."""

import math
from pathlib import Path

import pytest
import yaml
from planner_rig import CALM

from stl_mppi_ros import api
from stl_mppi_ros.nodes.bringup.rviz import fleet_configuration
from stl_mppi_ros.nodes.common.parameters import _points
from stl_mppi_ros.nodes.monitor.node import MonitorParameters
from stl_mppi_ros.nodes.planner.commands import steering_angle
from stl_mppi_ros.nodes.planner.parameters import PlannerParameters
from stl_mppi_ros.sim.scenario import Scenario

CONFIG = Path(__file__).parents[3] / "config"


def parameters(file, node, model):
    values = yaml.safe_load((CONFIG / f"{file}.yaml").read_text()).get(f"/**/{node}", {})
    values = values.get("ros__parameters", {})
    for owner in (values, values.get("robot", {})):
        if "footprint" in owner:
            owner["footprint"] = _points("footprint", owner["footprint"])
    return model.model_validate(values)


@pytest.mark.parametrize("file", ["turtlebot3", "jackal", "f1tenth", "gazebo_rover"])
def test_each_ready_robot_meets_a_mission(file):
    planner = parameters(file, "stl_planner", PlannerParameters)
    planner.check_output()
    assert parameters(file, "stl_monitor", MonitorParameters).footprint == planner.robot.footprint
    spec = "always clear(circle(1.8, 0, 0.3)) and eventually[0,40] in(circle(3.5, 0, 0.4))"
    scenario = Scenario("", api.Mission(spec), planner.robot, settings=planner.planner)
    assert api.run(scenario).verdict == "satisfied"


def test_rviz_shows_every_rover_of_a_fleet():
    single = (CONFIG / "stl_mppi.rviz").read_text()
    displays = yaml.safe_load(fleet_configuration(single, ["a", "b"]))["Visualization Manager"]
    topics = {d["Topic"]["Value"] for g in displays["Displays"] for d in g.get("Displays", ())}
    assert topics >= {f"/{n}/{t}" for n in "ab" for t in ("odom", "rollouts", "mission_markers")}


def test_steering_follows_the_bicycle_model_backwards_too():
    assert steering_angle(1.0, 2.0, 0.5, 0.0) == pytest.approx(math.pi / 4)
    assert steering_angle(-1.0, 2.0, 0.5, 0.0) == pytest.approx(-math.pi / 4)
    assert steering_angle(0.0, 0.0, 0.5, 0.3) == 0.3


def test_a_car_is_driven_by_speed_and_steering(own_rig):
    messages = pytest.importorskip("ackermann_msgs.msg", reason="needs ackermann_msgs")
    car = {"robot.model": "ackermann", "robot.min_turn_radius": 1.0, "wheelbase": 0.5}
    rig, angles = own_rig(CALM, start=False), []
    rig.parameters |= car | {"command_type": "ackermann_stamped"}
    twists = rig.node.create_publisher(rig.base._subscription.msg_type, "cmd_vel", 10)

    def steer(message):
        twist, drive = twists.msg_type(), message.drive
        twist.linear.x = drive.speed
        twist.angular.z = drive.speed * math.tan(drive.steering_angle) / 0.5
        angles.append(drive.steering_angle)
        twists.publish(twist)

    rig.node.create_subscription(messages.AckermannDriveStamped, "drive", steer, 10)
    rig.start_planner()
    rig.completes(rig.ready().send("eventually[0,30] in(circle(2, 2, 0.4))"))
    assert 0.2 < max(angles) <= math.atan(0.5 / 1.0) + 0.05
