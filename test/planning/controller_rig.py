"""Robots, controllers and obligations for the tests of one control step."""

import pytest

from stl_mppi_ros.planning.controller import Controller, Extensions
from stl_mppi_ros.planning.obligation import Approach, Obligation
from stl_mppi_ros.planning.settings import PlannerSettings
from stl_mppi_ros.robots.integrators import DoubleIntegrator, SingleIntegrator
from stl_mppi_ros.robots.wheeled import Ackermann, DiffDrive, Omni
from stl_mppi_ros.stl.parser import parse

DT = 0.1
ROBOTS = [
    DiffDrive(radius=0.1, max_speed=1, max_accel=0.5),
    Omni(footprint=[(-0.2, -0.1), (0.2, -0.1), (0.2, 0.1), (-0.2, 0.1)]),
    Ackermann(radius=0.1),
    SingleIntegrator(max_speed=3),
    DoubleIntegrator(dimensions=3, max_speed=1.5, max_accel=1),
]
each_robot = pytest.mark.parametrize("robot", ROBOTS, ids=lambda robot: robot.model)


def controller_for(robot, **settings):
    return Controller(robot, PlannerSettings(**settings), DT, 0, Extensions(None, {}))


def visit(text, start, end, lattice):
    condition = parse(text)
    return Obligation(
        condition, start, end, 0, Approach(lattice.cost_to_go(condition, frozenset()), 0.1)
    )


def random_keep_out(random):
    x, y = (random.uniform(0.8, 2.5, 2) * random.choice([-1, 1], 2)).round(2)
    return random.choice(
        [
            f"clear(circle({x}, {y}, 0.6))",
            f"not in(box({x}, {y - 1}, {x + 0.01}, {y + 1}))",
            f"abs(x + y) <= {abs(x) + 2}",
            f"(in(circle({x}, {y}, 0.9)) implies speed <= 0.2)",
        ]
    )
