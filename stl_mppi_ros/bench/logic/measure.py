"""Time to the first command, and robustness, beside a mixed-integer planner."""

from __future__ import annotations

import math
from time import perf_counter
from typing import NamedTuple

import numpy as np

from stl_mppi_ros.bench.logic.milp import Encoding
from stl_mppi_ros.errors import InputError
from stl_mppi_ros.monitor.offline import judge
from stl_mppi_ros.numerics.arrays import Floats
from stl_mppi_ros.robots.integrators import DoubleIntegrator
from stl_mppi_ros.sim.loop import run
from stl_mppi_ros.sim.scenario import Scenario
from stl_mppi_ros.stl.formula import Formula, last_window

SCENARIOS = ("logic/either_or", "logic/random_multitarget", "logic/door_puzzle")


class Row(NamedTuple):
    """One planner on one mission. What does not exist is None.

    Attributes:
        seconds: from the mission to the first command; for the planner, the slowest seed's.
        robustness: at every control period; for the planner, the worst seed's.
        coarse_robustness: at the baseline's own steps only, which is all that it plans for.
    """

    scenario: str
    method: str
    outcome: str
    seconds: float | None
    robustness: float | None
    coarse_robustness: float | None = None


def measure_planner(scenario: Scenario, seeds: int, step: float = 1.0) -> Row:
    """Closed-loop runs. Kernels are loaded before the clock starts, as they are on a robot."""
    results = [run(scenario, seed) for seed in range(seeds)]
    outcome = f"met {sum(result.verdict == 'satisfied' for result in results)} of {seeds}"
    if any(result.verdict == "infeasible" for result in results):
        return Row(scenario.name, "stl_mppi_ros", outcome, None, None)
    slowest = max(result.prepare_ms + float(result.step_ms[0]) for result in results) / 1000
    worst = min(result.robustness for result in results)
    formula = scenario.formula()
    times = step * np.arange(math.ceil(last_window(formula) / step) + 1, dtype=np.float64)
    coarse = min(
        _robustness(formula, trace.times, np.column_stack([trace.columns[a] for a in "xy"]), times)
        for trace in (result.trace for result in results)
    )
    return Row(scenario.name, "stl_mppi_ros", outcome, slowest, worst, coarse)


def measure_baseline(scenario: Scenario, step: float, limit: float, *, maximise: bool) -> Row:
    """One open-loop plan with `step` seconds between samples, within `limit` seconds of solving."""
    robot = scenario.robot
    if not (isinstance(robot, DoubleIntegrator) and robot.max_speed and robot.max_accel):
        raise InputError("the baseline needs a double_integrator with max_speed and max_accel")
    formula, start = scenario.formula(), scenario.start_state()[:2]
    steps, began = math.ceil(last_window(formula) / step), perf_counter()
    plan = Encoding(formula, robot.limits, start, step, steps).solve(limit, maximise=maximise)
    seconds = perf_counter() - began
    method = "MILP, most robust" if maximise else "MILP, first plan"
    if plan.positions is None:
        return Row(scenario.name, method, plan.status, None, None)
    coarse = np.linspace(0.0, step * steps, steps + 1)
    fine = np.linspace(0.0, step * steps, round(step * steps / scenario.dt) + 1)
    figures = (_robustness(formula, coarse, plan.positions, times) for times in (fine, coarse))
    return Row(scenario.name, method, plan.status, seconds, *figures)


def _robustness(formula: Formula, planned: Floats, positions: Floats, times: Floats) -> float:
    """Of a plan at some times. Its model moves in a straight line from one step to the next."""
    x, y = (np.interp(times, planned, axis) for axis in positions.T)
    return judge(formula, times, {"x": x, "y": y}, complete=True).robustness
