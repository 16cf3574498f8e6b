import json

import numpy as np
import pytest
from typer.testing import CliRunner

from stl_mppi_ros.bench.quadcopter import measure as quadcopter
from stl_mppi_ros.bench.quadcopter.crazyflie import Crazyflie
from stl_mppi_ros.cli.bench.app import app
from stl_mppi_ros.errors import InputError
from stl_mppi_ros.traces.trace import Trace

pytest.importorskip("rotorpy", reason="flying needs the quadcopter extra")
pytest.importorskip("torch", reason="the stage cost needs the torch extra")

HOP = """
spec: G[0,3] (clear(circle(1, 0.2, 0.25)) and z >= 0.3) and F[3,3] in(sphere(2.2, 0, 1, 0.6))
robot: {model: double_integrator, dimensions: 3, radius: 0.08, max_speed: 2, max_accel: 3}
start: {z: 1}
dt: 0.02
"""


@pytest.fixture
def hop(tmp_path):
    (tmp_path / "hop.yaml").write_text(HOP)
    return str(tmp_path / "hop.yaml")


def test_the_crazyflie_hovers_and_must_tilt_before_it_moves():
    drone, sideways = Crazyflie(np.array([0, 0, 1]), 0.02), []
    for _ in range(50):
        drone.accelerate(np.array([2.0, 0, 0]))
        sideways.append(drone.velocity[0])
    assert sideways[4] < 0.25 * 2.0 * 0.1
    assert 1.2 < sideways[-1] < 2.0
    assert drone.position[2] == pytest.approx(1, abs=0.05)


def test_it_is_the_flown_path_that_is_judged(hop):
    scenario, times = quadcopter.load_flight(hop), np.arange(151) * 0.02
    columns = dict.fromkeys(["y", *quadcopter.VELOCITY, *quadcopter.ACCELERATION], 0 * times)
    leap = Trace(times, columns | {"x": 2.2 * (times > 2.9), "z": 1 + 0 * times})
    assert quadcopter.judge_flight(scenario, leap)["verdict"] == "satisfied"
    flown = quadcopter.fly(Crazyflie(np.array([0, 0, 1]), 0.02), leap)
    assert quadcopter.judge_flight(scenario, flown)["verdict"] == "violated"


def test_the_command_plans_flies_and_draws(hop, tmp_path):
    arguments = ["quadcopter", hop, "--trials=1", "--json", f"--out={tmp_path}"]
    summary = json.loads(CliRunner().invoke(app, arguments, catch_exceptions=False).stdout)
    assert summary["flights_satisfied"] == summary["plans_within_limits"] == 1
    assert 0 < summary["largest_tracking_error"] < 0.3
    assert (tmp_path / "flight.png").read_bytes().startswith(b"\x89PNG")


def test_the_planner_node_flies_it_in_closed_loop(hop, ros_domain):
    record = quadcopter.closed_loop_trial(hop, 0)
    assert record["verdict"] == "satisfied", record


def test_a_rover_cannot_fly():
    with pytest.raises(InputError, match="3-D double_integrator"):
        quadcopter.load_flight("basic/gate")
