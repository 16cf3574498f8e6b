"""The barrier and the shield, on obligations made as in the paper's Table I."""

import math
from dataclasses import replace

import numpy as np
import pytest

from stl_mppi_ros.monitor.offline import judge
from stl_mppi_ros.monitor.verdict import Verdict
from stl_mppi_ros.planning.controller import Controller, Extensions
from stl_mppi_ros.planning.engines.fused.interpreter import barrier_values
from stl_mppi_ros.planning.obligation import Approach, Obligation
from stl_mppi_ros.planning.routing.lattice import Lattice
from stl_mppi_ros.planning.routing.objective import ObjectiveTarget
from stl_mppi_ros.planning.settings import PlannerSettings
from stl_mppi_ros.robots.integrators import DoubleIntegrator, SingleIntegrator
from stl_mppi_ros.robots.wheeled import Ackermann, DiffDrive, Omni
from stl_mppi_ros.stl.evaluate import margin
from stl_mppi_ros.stl.parser import parse
from stl_mppi_ros.world.agents import Track
from stl_mppi_ros.world.obstacle_map import ObstacleMap
from stl_mppi_ros.world.occupancy import OccupancyGrid
from stl_mppi_ros.world.snapshot import WorldSnapshot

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


def test_a_barrier_kept_non_negative_implies_satisfaction():
    random, robot = np.random.default_rng(1), SingleIntegrator(max_speed=2)
    lattice = Lattice(robot, (-4, -4, 4, 4), PlannerSettings())
    times, kept, violated = (np.arange(41) * DT).round(6), 0, 0
    for _ in range(40):
        guard, keep = (" and ".join(random_keep_out(random) for _ in range(n)) for n in (1, 3))
        centre, (a, b, witness) = (
            random.uniform(-2, 2, 2).round(2),
            times[random.integers([0, 20, 25], [10, 41, 36])],
        )
        goal = f"in(circle({centre[0]}, {centre[1]}, 0.7))"
        until = random.random() < 0.5
        reach = f"(({guard}) until[2,4] {goal})" if until else f"eventually[2,4] {goal}"
        formula = parse(f"always[{a},{b}] ({keep}) and {reach}")
        obligations = (
            Obligation(parse(keep), a, b, 0),
            visit(goal, witness, witness, lattice),
            *([Obligation(parse(guard), 0, witness, 1)] if until else []),
        )
        controller = controller_for(robot, horizon=10)
        for _ in range(5):
            corners = np.array(
                [(0, 0), random.uniform(-2, 2, 2), centre + random.normal(0, 0.4, 2)]
            )
            x, y = (np.interp(times, [0, 1.3, 2.6], corners[:, axis]) for axis in range(2))
            vx, vy = np.gradient(x, DT), np.gradient(y, DT)
            lowest = math.inf
            for t, *values in zip(times, x, y, vx, vy, strict=True):
                state = robot.state(**dict(zip(("x", "y", "vx", "vy"), values, strict=True)))
                problem = controller.barrier.problem(t, robot.signals(state), obligations)
                column = controller.dynamics.column(problem, state, t)[:, None].copy()
                lowest = min(lowest, barrier_values(problem.program, problem.funnel, column)[0])
            verdict = judge(formula, times, {"x": x, "y": y, "speed": np.hypot(vx, vy)}).verdict
            assert lowest < 0 or verdict is Verdict.SATISFIED
            kept, violated = kept + (lowest >= 0), violated + (verdict is Verdict.VIOLATED)
    assert kept >= 20 and violated >= 20


@each_robot
def test_the_braking_check_keeps_keep_outs_between_samples_whatever_is_asked(robot):
    random, refused = np.random.default_rng(2), 0
    for _ in range(3):
        text = " and ".join([*(random_keep_out(random) for _ in range(8)), "norm(x, y, z) <= 4"])
        keep = parse(text, radius=robot.radius)
        obligations, controller = (Obligation(keep, 0, math.inf, 0),), controller_for(robot)
        state, dynamics = robot.state(), controller.dynamics
        for period, control in enumerate(np.repeat(random.normal(0, 3, (10, 3)), 40, axis=0)):
            problem = controller.barrier.problem(period * DT, robot.signals(state), obligations)
            if not controller.shield.can_stop_after(problem, state, period * DT, control, None):
                control, refused = dynamics.stop(state), refused + 1
            command = dynamics.command(state, control)
            between = [
                robot.signals(robot.step(state, command, DT * share))
                for share in np.linspace(0.1, 1, 10)
            ]
            assert (
                margin(keep, {name: [s[name] for s in between] for name in between[0]}).min() >= 0
            )
            state = robot.step(state, command, DT)
    assert refused > 20


@pytest.mark.parametrize("robust", [False, True])
def test_the_projection_restores_the_barrier_condition(robust):
    robot = SingleIntegrator(max_speed=2)
    controller, state = controller_for(robot, robust=robust), robot.state(x=0.78, y=0.1)
    obligations = (Obligation(parse("norm(x, y) <= 1"), 0, math.inf, 0),)
    problem = controller.barrier.problem(0, robot.signals(state), obligations)
    control, now, feasible = controller.shield.project(problem, state, 0, np.array([2.0, 1, 0]))
    after = barrier_values(
        problem.program,
        problem.funnel,
        controller.dynamics.successors(problem, state, 0, control[None]),
    )[1]
    assert feasible and 0 < control[1] < 1
    assert after >= 0.6 * now if robust else after == pytest.approx(0.6 * now, abs=0.005)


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
        (ObjectiveTarget((3.0, 3.0), None), [Track(-1.5, 0, 0.3, 0, 0.2)])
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
