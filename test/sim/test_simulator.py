import math

import numpy as np
import pytest

from stl_mppi_ros.errors import InputError
from stl_mppi_ros.geometry.regions import Box, Circle, Polygon
from stl_mppi_ros.sim.scenario import ScenarioFile
from stl_mppi_ros.sim.simulator import Simulator
from stl_mppi_ros.sim.true_world import TrueWorld
from stl_mppi_ros.world.occupancy import OccupancyGrid


def simulator(**keys):
    return Simulator(ScenarioFile(spec="true", **keys).scenario("test"))


def drive(sim, command, steps, dt=None):
    for _ in range(steps):
        sim.advance(np.array(command), dt)
    return sim.scenario.robot.signals(sim.state)


@pytest.mark.parametrize("delay", [0.0, 0.1, 0.13])
def test_a_delay_costs_exactly_its_time_whatever_the_periods(delay):
    sim = simulator(world={"delay": delay})
    drive(sim, [0.5, 0], 10)
    assert drive(sim, [0.5, 0], 25, dt=0.02)["x"] == pytest.approx(0.5 * (1 - delay))


def test_lag_is_first_order():
    x = drive(simulator(world={"lag": 0.2, "delay": 0.1}), [1.0, 0], 10)["x"]
    assert x == pytest.approx(0.4 - 0.2 * (1 - math.exp(-2)))


def test_pose_noise_touches_only_the_sensed_position():
    sim = simulator(world={"pose_noise": 0.02})
    errors = []
    for _ in range(400):
        sim.advance(np.array([0.5, 0.3]))
        errors.append(sim.sensed_state() - sim.state)
    assert np.std(errors, axis=0) == pytest.approx([0.02, 0.02, 0, 0, 0, 0, 0], abs=0.003)
    assert sim.state == pytest.approx(
        simulator().scenario.robot.state(**drive(simulator(), [0.5, 0.3], 400), yaw_rate=0.3)
    )


def test_the_lidar_turns_with_the_robot_and_the_gap_is_from_the_body():
    obstacles = [{"circle": {"center": [0, 2], "radius": 0.5}}]
    world = {"obstacles": obstacles, "lidar": {"range": 5, "beams": 3, "fov": math.pi}}
    sim = simulator(world=world, start={"yaw": math.pi}, robot={"model": "omni", "radius": 0.22})
    assert sim.scan().ranges == pytest.approx([1.5, math.inf, math.inf])
    assert sim.clearance() == pytest.approx(1.5 - 0.22)


def test_rays_end_on_the_first_surface():
    values = np.where(np.random.default_rng(1).random((30, 30)) < 0.02, 100, 0).astype(np.int8)
    grid = OccupancyGrid(values, 0.2, (0.5, -4.0), 0.7)
    shapes = [Circle((1, 1), 0.4), Box((-2, -1), (-1, 0)), Polygon(((0, -1), (1, -2), (1, -0.5)))]
    world = TrueWorld(shapes, grid)
    angles = np.linspace(0, math.tau, 200)

    ranges = world.cast(0.1, 0.2, angles, 20.0)

    along = np.outer(np.append(np.linspace(0, 1 - 1e-6, 300), 1 + 1e-6), ranges)
    x, y = 0.1 + along * np.cos(angles), 0.2 + along * np.sin(angles)
    free = grid.is_known_free(x, y) & (TrueWorld(shapes).distance(x, y) > 0)
    assert free[:-1].all()
    assert not free[-1].any()


def test_the_mujoco_rover_follows_commands_but_has_inertia():
    pytest.importorskip("mujoco")
    sim = simulator(world={"physics": "mujoco"}, start={"x": 512000, "yaw": math.pi / 2})
    assert 0.05 < drive(sim, [0.5, 0], 2)["speed"] < 0.3
    end = drive(sim, [0.5, 0], 38)
    assert (end["x"] - 512000, end["vy"]) == pytest.approx((0, 0.5), abs=0.02)
    assert 0.85 < end["y"] < 0.97
    drive(sim, [0.3, 1.0], 40)
    assert sim.scenario.robot.twist(sim.state) == pytest.approx((0.3, 0, 0, 1.0), abs=0.06)
    assert drive(sim, [0, 0], 20)["speed"] < 1e-3


def test_mujoco_refuses_other_models():
    with pytest.raises(InputError, match="diff_drive"):
        simulator(world={"physics": "mujoco"}, robot={"model": "omni"})
