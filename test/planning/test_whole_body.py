"""Overlaps and narrow views, in closed loop with default settings."""

import math

import numpy as np
import pytest

from stl_mppi_ros.api import DiffDrive, Mission, Phase, Planner, PlannerSettings
from stl_mppi_ros.sim.loop import run
from stl_mppi_ros.sim.scenario import ScenarioFile
from stl_mppi_ros.world.occupancy import OccupancyGrid

LONG = [(-0.5, -0.2), (0.5, -0.2), (0.5, 0.2), (-0.5, 0.2)]
BODIES = {
    "disc": {"model": "diff_drive", "radius": 0.25},
    "long": {"model": "diff_drive", "footprint": LONG},
    "tapered": {"model": "diff_drive", "footprint": [(-0.3, -0.3), (0.5, 0), (-0.3, 0.3)]},
    "omni": {"model": "omni", "footprint": LONG},
    "car": {"model": "ackermann", "radius": 0.25},
}


@pytest.mark.parametrize("name", BODIES)
def test_with_a_narrow_view_it_gets_past_a_pole_that_stands_unseen_beside_it(name):
    pole = {"circle": {"center": [0.35, 0.42], "radius": 0.03}}
    lidar = {"fov": math.radians(70), "beams": 140, "range": 4}
    document = {
        "spec": "eventually[0,30] in(circle(0.5, 2.5, 0.4))",
        "robot": BODIES[name],
        "world": {"obstacles": [pole], "lidar": lidar},
        "dt": 0.1,
    }
    result = run(ScenarioFile.model_validate(document).scenario(name))
    assert (result.verdict, result.reason) == ("satisfied", "") and result.min_clearance > 0


def beside_a_wall(gap, settings, sigma=0.0):
    """Drives along a mapped wall from `gap` metres off it; returns the gaps on the way."""
    robot, values = DiffDrive(radius=0.25), np.zeros((100, 140), np.int8)
    values[:20] = 100
    planner, state, gaps = Planner(robot, settings, dt=0.1), robot.state(y=0.25 + gap), []
    planner.set_map(OccupancyGrid(values, 0.05, (-2.0, -1.0)))
    planner.start(planner.prepare(Mission("eventually[0,20] in(circle(3, 1.5, 0.4))"), state))
    planner.set_pose_covariance(sigma**2 * np.eye(2))
    for period in range(200):
        step = planner.step(0.1 * period, state)
        if step.phase is not Phase.RUNNING:
            break
        state = robot.step(state, step.command, 0.1)
        gaps.append(state[1] - 0.25)
    assert (step.phase, step.reason) == (Phase.FINISHED, "")
    return gaps


def test_it_leaves_a_mapped_wall_that_it_overlaps_and_goes_no_deeper():
    assert min(beside_a_wall(-0.05, PlannerSettings())) > -0.051


def test_it_leaves_a_margin_that_has_widened_round_it():
    gaps = beside_a_wall(0.05, PlannerSettings(risk=0.01), sigma=0.3)
    assert min(gaps) > 0.049 and gaps[-1] > 0.9
