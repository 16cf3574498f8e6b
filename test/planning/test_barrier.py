"""The barrier, on obligations made as in the paper's Table I."""

import math

import numpy as np
from controller_rig import DT, controller_for, random_keep_out, visit

from stl_mppi_ros.monitor.offline import judge
from stl_mppi_ros.monitor.verdict import Verdict
from stl_mppi_ros.planning.engines.fused.interpreter import barrier_values
from stl_mppi_ros.planning.obligation import Obligation
from stl_mppi_ros.planning.routing.lattice import Lattice
from stl_mppi_ros.planning.settings import PlannerSettings
from stl_mppi_ros.robots.integrators import SingleIntegrator
from stl_mppi_ros.stl.parser import parse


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
