"""The simulator as a process, and the base controller inside it."""

import math

import numpy as np
import pytest
from nav_msgs.msg import OccupancyGrid as GridMessage
from nav_msgs.msg import Odometry
from PIL import Image
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import LaserScan

from stl_mppi_ros.nodes.common.conversions import COMMAND_MESSAGES, LATCHED, seconds_from_stamp
from stl_mppi_ros.nodes.sim.base import SimulatedBase
from stl_mppi_ros.robots.integrators import DoubleIntegrator
from stl_mppi_ros.robots.wheeled import Omni
from stl_mppi_ros.sim.scenario import Scenario, Start
from stl_mppi_ros.sim.simulator import Simulator
from stl_mppi_ros.stl.mission import Mission


def write_scenario(folder, text):
    (folder / "scenario.yaml").write_text(f"spec: 'true'\n{text}")
    return str(folder / "scenario.yaml")


def speed(odometry):
    return odometry[-1].twist.twist.linear.x if odometry else math.nan


@pytest.mark.parametrize(
    ("command_type", "physics"),
    [*((name, "kinematic") for name in COMMAND_MESSAGES), ("twist", "mujoco")],
)
def test_it_follows_commands_and_brakes_when_they_stop(ros, tmp_path, command_type, physics):
    if physics == "mujoco":
        pytest.importorskip("mujoco")
    scenario = write_scenario(tmp_path, "start: {yaw: 1.5708}")
    odometry = ros.record(Odometry, "odom")
    sim = ros.start("sim", {"scenario": scenario, "command_type": command_type, "physics": physics})
    message = COMMAND_MESSAGES[command_type]()
    kind, _, stamped = command_type.partition("_")
    (getattr(message, kind) if stamped else message).linear.x = 0.4
    publisher = ros.node.create_publisher(
        type(message), "cmd_accel" if kind == "accel" else "cmd_vel", 1
    )
    ros.wait_for(lambda: publisher.publish(message) or speed(odometry) > 0.35, "full speed")
    ros.wait_for(lambda: abs(speed(odometry)) < 1e-3, "the command timeout")

    position = odometry[-1].pose.pose.position
    assert position.y > 0.1
    assert position.x == pytest.approx(0, abs=0.02)
    assert sim.stop() == 0


def test_it_publishes_map_scan_and_clock(ros, tmp_path):
    Image.new("L", (100, 60), 255).save(tmp_path / "room.png")
    (tmp_path / "room.yaml").write_text(
        "image: room.png\nresolution: 0.1\norigin: [-5, -3, 0]\n"
        "negate: 0\noccupied_thresh: 0.65\nfree_thresh: 0.2"
    )
    world = (
        "world: {lidar: {beams: 91, fov: 2}, obstacles: [{circle: {center: [2, 0], radius: 1}}]}"
    )
    scenario = write_scenario(tmp_path, f"map: room.yaml\n{world}")
    maps = ros.record(GridMessage, "/one/map", LATCHED)
    scans, odometry = ros.record(LaserScan, "/one/scan"), ros.record(Odometry, "/one/odom")
    clocks = ros.record(Clock, "/clock")
    ros.start("sim", {"scenario": scenario, "clock_speed": 2, "rate": 20}, namespace="one")
    ros.wait_for(lambda: maps and scans and len(odometry) > 5 and clocks, "every topic")

    assert (maps[0].info.width, maps[0].info.height) == (100, 60)
    assert maps[0].header.frame_id == odometry[0].header.frame_id == "map"
    assert scans[0].header.frame_id == odometry[0].child_frame_id == "one/base_link"
    assert scans[0].ranges[45] == pytest.approx(1.0)
    stamps = [seconds_from_stamp(message.header.stamp) for message in odometry]
    assert np.median(np.diff(stamps)) == pytest.approx(0.05)
    assert max(stamps[0], seconds_from_stamp(clocks[0].clock)) < 1000  # Not the wall clock.


def test_a_missing_scenario_is_bad_input(ros):
    sim = ros.start("sim", {"scenario": "marz"})
    assert sim.wait(90) == 2
    assert "did you mean 'mars'" in sim.log


@pytest.mark.parametrize("takes_acceleration", [False, True])
@pytest.mark.parametrize("robot", [Omni(), DoubleIntegrator(max_accel=1.0)])
def test_commands_are_in_the_body_frame_for_every_kind_of_model(robot, takes_acceleration):
    simulator = Simulator(Scenario("turned", Mission("true"), robot, Start(yaw=math.pi / 2)))
    base = SimulatedBase(simulator, takes_acceleration, timeout=10.0)
    base.command((0.0, 0.3, 0.0, 0.0))
    base.advance(1.0)
    signals = robot.signals(simulator.state)
    assert (signals["vx"], signals["vy"]) == pytest.approx((-0.3, 0.0))

    base.command((math.nan, 0.0, 0.0, 0.0))
    base.advance(0.1)
    assert robot.signals(simulator.state)["speed"] == pytest.approx(0.2)
