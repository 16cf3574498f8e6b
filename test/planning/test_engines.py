import math
from dataclasses import replace

import numpy as np
import pytest
from controller_rig import ROBOTS, controller_for, each_robot, random_keep_out, visit

from stl_mppi_ros.planning.obligation import Obligation
from stl_mppi_ros.planning.planner import Planner
from stl_mppi_ros.planning.routing.lattice import Lattice
from stl_mppi_ros.planning.routing.objective import ObjectiveTarget
from stl_mppi_ros.planning.settings import PlannerSettings
from stl_mppi_ros.stl.parser import parse
from stl_mppi_ros.world.agents import Track
from stl_mppi_ros.world.obstacle_map import ObstacleMap
from stl_mppi_ros.world.occupancy import OccupancyGrid
from stl_mppi_ros.world.snapshot import WorldSnapshot


@each_robot
@pytest.mark.parametrize("seed", range(3))
def test_the_engines_agree_on_costs_and_commands(robot, seed):
    random = np.random.default_rng(seed)
    lattice = Lattice(robot, (-4, -4, 4, 4), PlannerSettings())
    cells = np.zeros((80, 80), np.int8)
    cells[55:60, 20:60] = 100
    world = ObstacleMap(OccupancyGrid(cells, 0.1, (-3.0, -5.0), 0.2)).snapshot()
    obligations = (
        Obligation(parse(" and ".join(random_keep_out(random) for _ in range(8))), 0, math.inf, 0),
        Obligation(parse(random_keep_out(random)), 1.03, 2.03, 0),
        visit("in(sphere(2, -1, 0.3, 0.5))", 4, 5, lattice),
    )
    goal, others = (
        (
            ObjectiveTarget((3.0, 3.0), None),
            [Track(-1.5, 0, 0.6, 0, 0.2), Track(9, 1, -2, 0, 0.2, cooperative=True)],
        )
        if seed == 2
        else (None, [])
    )
    state = robot.state(yaw=random.uniform(-3, 3), vx=0.2)
    results = []
    for engine in ("fused", "torch"):
        controller = controller_for(robot, engine=engine, samples=300, projected_steps=seed)
        decision = controller.decide(
            0.0, state, robot.signals(state), obligations, replace(world, tracks=others), goal
        )
        results.append(
            (controller.mppi.costs, controller.dynamics.command(state, decision.control))
        )
    (costs, command), (torch_costs, torch_command) = results
    assert costs.std() > 0.1
    assert costs == pytest.approx(torch_costs, rel=2e-3, abs=2e-3)
    assert command == pytest.approx(torch_command, abs=2e-3)


def test_threads_change_no_cost():
    robot, costs = ROBOTS[0], []
    for threads in (1, 3):
        controller = controller_for(robot, samples=3333, threads=threads)
        obligations = (Obligation(parse("x <= 1"), 0, math.inf, 0),)
        controller.decide(
            0.0, robot.state(), robot.signals(robot.state()), obligations, WorldSnapshot()
        )
        costs.append(controller.mppi.costs)
    assert costs[0] == pytest.approx(costs[1], rel=1e-4)


@each_robot
def test_torch_rollouts_never_read_from_the_device(robot):
    """A meta tensor has no values, so any synchronisation with the host raises."""
    lattice, state = Lattice(robot, (-4, -4, 4, 4), PlannerSettings()), robot.state()
    keep = Obligation(parse("clear(circle(1, 1, 0.5)) and speed <= 2"), 0, 3, 0)
    obligations = (visit("in(circle(2, -1, 0.5))", 4, 5, lattice), keep)
    on_host = controller_for(robot, samples=50)
    on_host.decide(0.0, state, robot.signals(state), obligations, WorldSnapshot())
    problem = on_host.barrier.problem(0.0, robot.signals(state), obligations)
    engine = controller_for(robot, engine="torch", device="meta").engine
    costs = engine.device_costs(problem, state, 0.0, on_host.mppi.samples, True)
    assert costs.is_meta and costs.shape == (50,)


def test_torch_keeps_to_the_threads_setting_and_leaves_its_own():
    torch, seen = pytest.importorskip("torch"), set()

    def cost(signals, command):
        seen.add(torch.get_num_threads())
        return 0 * signals["x"]

    before = torch.get_num_threads()
    Planner(ROBOTS[0], PlannerSettings(samples=16, threads=before + 1), cost=cost)
    assert seen == {before + 1} and torch.get_num_threads() == before


@each_robot
def test_a_path_through_several_controls_ends_where_the_robot_would(robot):
    controller = controller_for(robot)
    dynamics, state = controller.dynamics, robot.state()
    problem = controller.barrier.problem(0.0, robot.signals(state), ())
    controls = np.random.default_rng(0).uniform(dynamics.low / 4, dynamics.high, (12, 3))
    path = dynamics.braking_path(problem, state, 0.0, controls)
    for control in (*controls, *np.zeros((100, 3))):
        state = robot.step(state, dynamics.command(state, control), dynamics.dt)
    assert np.hypot(*state[:2]) > 0.05
    assert path[:3, -1] == pytest.approx(state[:3], abs=2e-3)
    assert np.linalg.norm(np.diff(path[:3]), axis=0).max() <= 0.02 + 1e-6
