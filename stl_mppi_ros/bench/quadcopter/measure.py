"""The paper's quadcopter study: plan with a double integrator, then fly the plan and judge that."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from statistics import fmean
from typing import TYPE_CHECKING

import numpy as np

from stl_mppi_ros.bench.quadcopter.crazyflie import TILT_LAG, Crazyflie
from stl_mppi_ros.bench.trials import Record
from stl_mppi_ros.errors import InputError
from stl_mppi_ros.monitor.offline import judge
from stl_mppi_ros.numerics.arrays import Floats
from stl_mppi_ros.planning.planner import Planner
from stl_mppi_ros.planning.step import PlannerSnapshot, Step
from stl_mppi_ros.robots.integrators import DoubleIntegrator
from stl_mppi_ros.sim import loop
from stl_mppi_ros.sim.scenario import Scenario, load_scenario
from stl_mppi_ros.traces.trace import Trace

if TYPE_CHECKING:
    from torch import Tensor

POSITION, VELOCITY, ACCELERATION = ("x", "y", "z"), ("vx", "vy", "vz"), ("u0", "u1", "u2")
_SETTINGS = {"samples": 100, "horizon": 20, "margin": 0.15}
"""The paper's K, and a margin for the error in tracking. A scenario's own settings come first."""
_CRUISE_HEIGHT = 1.0
_SECONDS_BETWEEN_VIEWS = 1.0


@dataclass(frozen=True, eq=False)
class Flight:
    """`flown` has the times of the plan's trace, and `views` some of the planner's rollouts."""

    plan: loop.RunResult
    flown: Trace
    views: list[PlannerSnapshot]


def load_flight(path_or_name: str) -> Scenario:
    scenario = load_scenario(path_or_name)
    robot = scenario.robot
    if not (isinstance(robot, DoubleIntegrator) and robot.dimensions == 3 and robot.max_accel):
        raise InputError(f"{path_or_name}: robot must be a 3-D double_integrator with max_accel")
    if scenario.grid or scenario.world.obstacles or scenario.dt > 0.02:
        raise InputError(f"{path_or_name}: a flight has no map or world.obstacles, and dt <= 0.02")
    given = scenario.settings.model_dump(exclude_unset=True)
    return replace(scenario, settings=scenario.settings.model_copy(update=_SETTINGS | given))


def stage_cost(dt: float, signals: Mapping[str, Tensor], command: Tensor) -> Tensor:
    """|u| + |z - 1| + |v|, with u and v per step of `dt` as in the paper's model."""
    height = (signals["z"] - _CRUISE_HEIGHT).abs()
    return command.norm(dim=-1) * dt**2 + height + signals["speed"] * dt


def plan_and_fly(scenario: Scenario, seed: int) -> Flight:
    dt = scenario.dt
    views: list[PlannerSnapshot] = []
    drone = Crazyflie(scenario.start_state(seed)[:3], dt)
    planner = Planner(
        scenario.robot, scenario.settings, dt=dt, seed=seed, cost=partial(stage_cost, dt)
    )

    def keep_view(episode: loop.Episode, step: Step) -> None:
        if episode.t >= len(views) * _SECONDS_BETWEEN_VIEWS:
            views.append(planner.snapshot(rollouts=40))

    plan = loop.run(scenario, seed, planner, keep_view)
    return Flight(plan, fly(drone, plan.trace), views)


def fly(drone: Crazyflie, plan: Trace) -> Trace:
    """Tracks a planned trace."""
    positions, velocities = stacked(plan, POSITION), stacked(plan, VELOCITY)
    # The body has to tilt before it accelerates sideways, so that is asked for early.
    early = [TILT_LAG, TILT_LAG, 0.0]
    accelerations = np.column_stack(
        [
            np.interp(plan.times + lead, plan.times, plan.columns[name], right=0.0)
            for name, lead in zip(ACCELERATION, early, strict=True)
        ]
    )
    rows = []
    for reference in zip(positions, velocities, accelerations, strict=True):
        rows.append([*drone.position, *drone.velocity])
        drone.track(*reference)
    return Trace(plan.times, dict(zip(POSITION + VELOCITY, np.transpose(rows), strict=True)))


def stacked(trace: Trace, names: Sequence[str]) -> Floats:
    return np.column_stack([trace.columns[name] for name in names])


def judge_flight(scenario: Scenario, flown: Trace) -> Record:
    speed = np.linalg.norm(stacked(flown, VELOCITY), axis=1)
    signals = {"speed": speed, "yaw": 0 * speed, **flown.columns}
    judgement = judge(scenario.formula(), flown.times, signals)
    return {"verdict": judgement.verdict.name.lower(), "robustness": judgement.robustness}


def trial(scenario: str, seed: int) -> Record:
    loaded = load_flight(scenario)
    flight = plan_and_fly(loaded, seed)
    plan = flight.plan
    error = stacked(flight.flown, POSITION) - stacked(plan.trace, POSITION)
    return judge_flight(loaded, flight.flown) | {
        "plan_verdict": plan.verdict,
        "plan_within_limits": plan.limit_excess == 0,
        "plan_seconds": float(plan.prepare_ms + plan.step_ms.sum()) / 1000,
        "tracking_error": float(np.linalg.norm(error, axis=1).max()),
        "reason": plan.reason,
    }


def closed_loop_trial(scenario: str, seed: int) -> Record:
    """The planner node flies the Crazyflie itself, and the monitor node judges it."""
    from stl_mppi_ros.bench.quadcopter.closed_loop import fly_by_nodes

    return fly_by_nodes(load_flight(scenario), seed)


def summarise(records: Sequence[Record]) -> Record:
    summary = {
        "trials": len(records),
        "flights_satisfied": sum(record["verdict"] == "satisfied" for record in records),
        "lowest_robustness": min(record["robustness"] for record in records),
    }
    if "plan_verdict" not in records[0]:
        return summary
    return summary | {
        "plans_satisfied": sum(record["plan_verdict"] == "satisfied" for record in records),
        "plans_within_limits": sum(record["plan_within_limits"] for record in records),
        "largest_tracking_error": max(record["tracking_error"] for record in records),
        "mean_plan_seconds": fmean(record["plan_seconds"] for record in records),
    }
