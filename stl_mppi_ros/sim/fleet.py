"""Several robots in one closed loop. Each knows the others only by their odometry."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations

from stl_mppi_ros.errors import InputError
from stl_mppi_ros.numerics.arrays import Floats
from stl_mppi_ros.sim.loop import Episode, RunResult, make_planner
from stl_mppi_ros.sim.scenario import Scenario
from stl_mppi_ros.world.agents import Track


@dataclass(frozen=True)
class FleetResult:
    """`min_gap` is the least true distance between two bodies, as discs; 0 or less is contact."""

    runs: tuple[RunResult, ...]
    min_gap: float


def run_fleet(scenarios: Sequence[Scenario], seed: int = 0) -> FleetResult:
    """Runs until every robot has ended. One that is done stays parked in the others' way."""
    if len({scenario.dt for scenario in scenarios}) != 1:
        raise InputError("the robots of a fleet must share one control period")
    seeds = range(seed * len(scenarios), (seed + 1) * len(scenarios))
    planners = list(map(make_planner, scenarios, seeds))
    try:
        episodes = list(map(Episode, scenarios, seeds, planners))
        min_gap = math.inf
        while not all(episode.is_over for episode in episodes):
            bodies = [_body(episode, episode.simulator.state) for episode in episodes]
            for a, b in combinations(bodies, 2):
                min_gap = min(min_gap, math.hypot(a.x - b.x, a.y - b.y) - a.radius - b.radius)
            reports = [_body(episode, episode.simulator.sensed_state()) for episode in episodes]
            for index, (episode, planner) in enumerate(zip(episodes, planners, strict=True)):
                if not episode.is_over:
                    episode.neighbours = bodies[:index] + bodies[index + 1 :]
                    planner.set_tracks(reports[:index] + reports[index + 1 :])
                    episode.plan()
                if not episode.is_over:
                    episode.move()
        return FleetResult(tuple(episode.result() for episode in episodes), min_gap)
    finally:
        for planner in planners:
            planner.close()


def _body(episode: Episode, state: Floats) -> Track:
    robot = episode.scenario.robot
    signals = robot.signals(state)
    is_known_to_move = not episode.is_over and math.isfinite(signals["speed"])
    vx, vy = (signals["vx"], signals["vy"]) if is_known_to_move else (0.0, 0.0)
    return Track(signals["x"], signals["y"], vx, vy, robot.radius, cooperative=True)
