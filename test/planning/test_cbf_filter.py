import math

import numpy as np
import pytest
from controller_rig import controller_for
from scipy.optimize import minimize

from stl_mppi_ros.planning.engines.fused.interpreter import barrier_values
from stl_mppi_ros.planning.obligation import Obligation
from stl_mppi_ros.planning.safety.cbf_filter import project, tightening, vertices
from stl_mppi_ros.robots.integrators import SingleIntegrator
from stl_mppi_ros.stl.parser import parse


@pytest.mark.parametrize("boxed", [False, True])
def test_the_projection_is_the_quadratic_programs_optimum(boxed):
    random, outcomes = np.random.default_rng(0), set()
    for _ in range(150):
        v, a, b = random.normal(0, 1.5, 3), random.normal(size=3), random.normal(0, 1.5)
        box = (-random.uniform(0.1, 1, 3), random.uniform(0.1, 1, 3)) if boxed else (None, None)
        u, feasible = project(v, a, b, *box)
        outcomes.add(feasible)
        assert feasible == (not boxed or (vertices(*box) @ a).min() <= b)
        if feasible:
            optimum = minimize(
                lambda u, v=v: (u - v) @ (u - v),
                np.zeros(3),
                bounds=list(zip(*box, strict=True)) if boxed else None,
                constraints={"type": "ineq", "fun": lambda u, a=a, b=b: b - a @ u},
                tol=1e-12,
            )
            assert u == pytest.approx(optimum.x, abs=1e-4)
    assert outcomes == ({True, False} if boxed else {True})


def test_the_tightening_covers_a_quadratics_linearisation_error():
    points = np.vstack([np.zeros(2), vertices(-np.ones(2), np.ones(2))])
    # h = -1.5 |u|^2 falls 3 short of its tangent at a corner.
    assert tightening(points, -3 * points, np.sqrt(2)) == pytest.approx(3)


@pytest.mark.parametrize("robust", [False, True])
def test_the_projection_restores_the_barrier_condition(robust):
    robot = SingleIntegrator(max_speed=2)
    controller, state = controller_for(robot, robust=robust), robot.state(x=0.78, y=0.1)
    obligations = (Obligation(parse("norm(x, y) <= 1"), 0, math.inf, 0),)
    problem = controller.barrier.problem(0, robot.signals(state), obligations)
    control, now, feasible = controller.shield.cbf_filter.project(
        problem, state, 0, np.array([2.0, 1, 0])
    )
    after = barrier_values(
        problem.program,
        problem.funnel,
        controller.dynamics.successors(problem, state, 0, control[None]),
    )[1]
    assert feasible and 0 < control[1] < 1
    assert after >= 0.6 * now if robust else after == pytest.approx(0.6 * now, abs=0.005)
