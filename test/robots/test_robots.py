import math

import numpy as np
import pytest

from stl_mppi_ros.geometry.regions import Polygon
from stl_mppi_ros.planning.engines.dynamics import KinematicDynamics
from stl_mppi_ros.planning.settings import PlannerSettings
from stl_mppi_ros.robots.integrators import DoubleIntegrator, SingleIntegrator
from stl_mppi_ros.robots.wheeled import Ackermann, DiffDrive, Omni


@pytest.mark.parametrize(
    "robot",
    [
        DiffDrive(max_reverse_speed=0),
        Omni(),
        Ackermann(min_turn_radius=0.2, max_accel=2),
        SingleIntegrator(max_speed=2, dimensions=3),
        DoubleIntegrator(max_speed=1, max_accel=0.5),
    ],
    ids=lambda robot: robot.model,
)
def test_any_control_gives_a_command_within_limits_and_zero_stops(robot):
    dynamics, random = KinematicDynamics(robot, PlannerSettings(), 0.05), np.random.default_rng(0)
    state, fastest = robot.state(), 0.0
    for control in [*np.repeat(random.normal(0, 3, (40, 3)), 25, axis=0), *np.zeros((60, 3))]:
        command = dynamics.command(state, control)
        assert robot.limit_excess(state, command, 0.05) == 0
        state = robot.step(state, command, 0.05)
        fastest = max(fastest, abs(state[4]))
    assert fastest == pytest.approx(robot.top_speed)
    assert robot.twist(state) == pytest.approx((0, 0, 0, 0))


def test_limit_excess_sees_each_limit():
    car = Ackermann(min_turn_radius=1.0)
    assert car.limit_excess(car.state(vx=0.5), np.array([0.52, 0]), 0.05) == pytest.approx(0.02)
    assert car.limit_excess(car.state(), np.array([0.1, 0]), 0.05) == pytest.approx(1.0)
    assert car.limit_excess(car.state(), np.array([0, 0.1]), 0.05) == pytest.approx(0.1)


def test_a_turning_base_follows_the_exact_arc():
    robot = DiffDrive()
    state = robot.state()
    for _ in range(20):
        state = robot.step(state, np.array([0.5, math.pi / 2]), 0.05)
    assert state[:4] == pytest.approx([1 / math.pi, 1 / math.pi, 0, math.pi / 2], abs=1e-8)


def test_a_double_integrator_moves_before_it_accelerates():
    robot = DoubleIntegrator()
    signals = robot.signals(robot.step(robot.state(vx=1), np.array([10.0, 0]), 0.1))
    assert (signals["x"], signals["vx"]) == pytest.approx((0.1, 2))


@pytest.mark.parametrize("robot", [Omni(), SingleIntegrator()])
def test_twist_is_in_the_base_frame(robot):
    state = robot.state(yaw=math.pi / 2, vx=0.3)
    assert robot.twist(state) == pytest.approx((0, -0.3, 0, 0))
    assert robot.signals(state)["vx"] == pytest.approx(0.3)


@pytest.mark.parametrize(
    "corners",
    [
        [(-0.5, -0.25), (0.5, -0.25), (0.5, 0.25), (-0.5, 0.25)],
        [(-0.2, -0.3), (0.9, 0.0), (-0.2, 0.3)],
        [(-0.3, -0.3), (0.6, -0.3), (0.6, -0.1), (0, -0.1), (0, 0.3), (-0.3, 0.3)],
    ],
)
def test_discs_cover_a_footprint_snugly(corners):
    robot, body = DiffDrive(footprint=corners), Polygon(tuple(corners))
    x, y = np.random.default_rng(0).uniform(-1.2, 1.2, (2, 200_000))
    to_discs = np.min([np.hypot(x - cx, y - cy) - r for cx, cy, r in robot.discs], axis=0)
    assert to_discs[body.distance(x, y) <= 0].max() <= 0
    assert body.distance(x, y)[to_discs <= 0].max() < 0.06
    assert robot.radius == pytest.approx(max(math.hypot(*corner) for corner in corners))
