"""Drives a scenario among people as a user's program would, and counts the touches."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path
from time import thread_time
from typing import Any

import numpy as np

from stl_mppi_ros.bench.crowd import scenes
from stl_mppi_ros.errors import InfeasibleError
from stl_mppi_ros.planning.planner import Planner
from stl_mppi_ros.planning.step import Phase, Step
from stl_mppi_ros.sim.loop import make_planner
from stl_mppi_ros.sim.scenario import Scenario
from stl_mppi_ros.sim.simulator import Simulator
from stl_mppi_ros.sim.walkers.crowd import MOVING_SPEED

_PERIODS_A_SCAN = 2
_RANGE_NOISE = 0.015
_SURPRISE_SECONDS = 1.0
"""A touch by somebody who appeared less than this long before does not count."""


def trial(folder: str, scene: str, seed: int, sensing: str, legs: bool = False) -> dict[str, Any]:
    is_hall = scene == scenes.HALL
    scenario = scenes.hall(seed) if is_hall else scenes.crossing(Path(folder), scene, seed)
    walkers = tuple(replace(walker, legs=legs) for walker in scenario.walkers)
    return drive(replace(scenario, walkers=walkers), seed, sensing)


def period_ms(people: int) -> float:
    """The median processor time of a period that has a scan, with this many people around."""
    return float(drive(scenes.ring(people), 0, "lidar")["period_ms"])


def drive(
    scenario: Scenario,
    seed: int,
    sensing: str,
    on_step: Callable[[Simulator, Planner, Step], None] | None = None,
) -> dict[str, Any]:
    """Runs until the robot is in the goal, has given up, or has hit a wall.

    `sensing` is lidar; off, which is the same without prediction; or true, in which the planner is
    told where everybody is and its lidar sees only walls.
    """
    settings = scenario.settings.model_copy(update={"predict_tracks": sensing != "off"})
    scenario = replace(scenario, settings=settings)
    simulator = Simulator(scenario, seed, start_time=-scenes.WATCH_SECONDS)
    seen = Simulator(replace(scenario, walkers=()), seed) if sensing == "true" else simulator
    planner, noise = make_planner(scenario, seed), np.random.default_rng([seed, 2])
    goal = scenario.mission.regions["goal"]
    seconds, reason, periods, least_clearance = None, "", [], math.inf
    first, last = (round(t / scenario.dt) for t in (-scenes.WATCH_SECONDS, scenes.DEADLINE))
    for period in range(first, last):
        seen.state = state = simulator.state
        signals = scenario.robot.signals(state)
        least_clearance = min(least_clearance, simulator.clearance())
        if least_clearance <= 0:
            reason = "contact with a wall"
            break
        if goal.distance(signals["x"], signals["y"]) <= 0:
            seconds = simulator.time
            break
        scan = None if period % _PERIODS_A_SCAN else seen.scan()
        if scan:
            ranges = np.asarray(scan.ranges)
            scan = replace(scan, ranges=ranges + noise.normal(0, _RANGE_NOISE, len(ranges)))
        began = thread_time()
        if scan:
            planner.add_scan(scan)
        if sensing == "true":
            planner.set_tracks(simulator.crowd.tracks())
        try:
            if period == 0:
                planner.start(planner.prepare(scenario.mission, state))
        except InfeasibleError as error:
            reason = str(error)
            break
        step = planner.step(simulator.time, state)
        if scan and period > 0:
            periods.append(thread_time() - began)
        if on_step:
            on_step(simulator, planner, step)
        reason = step.reason
        if step.phase is Phase.FAILED and step.at_rest:
            break
        simulator.advance(step.command)
    planner.close()
    touches = [one for one in simulator.crowd.touches if one.present_for >= _SURPRISE_SECONDS]
    return {
        "success": seconds is not None and not touches,
        "seconds": seconds,
        "touched_moving": any(one.was_moving for one in touches),
        "drove_into": any(one.approach > MOVING_SPEED for one in touches),
        "touched_standing": any(not one.was_moving for one in touches),
        "first_touch_s": touches[0].time if touches else None,
        "hit_wall": least_clearance <= 0,
        "period_ms": 1000 * float(np.median(periods)) if periods else None,
        "reason": "" if seconds is not None else reason or "it did not arrive",
    }


def summarise(records: Sequence[dict[str, Any]]) -> dict[str, Any]:
    """Counts of trials. The time is of those that arrived untouched."""
    times = [record["seconds"] for record in records if record["success"]]
    periods = [record["period_ms"] for record in records if record["period_ms"]]
    faults = ("touched_moving", "drove_into", "touched_standing", "hit_wall")
    return {
        "trials": len(records),
        "untouched": len(times),
        **{name: sum(record[name] for record in records) for name in faults},
        "not_arrived": sum(record["seconds"] is None for record in records),
        "median_s": float(np.median(times)) if times else None,
        "period_ms": float(np.median(periods)) if periods else None,
    }
