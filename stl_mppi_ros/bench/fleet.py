"""Rovers on a circle swap places, so that all their straight routes meet in the centre."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

from stl_mppi_ros.robots.catalogue import DEFAULT_ROBOT
from stl_mppi_ros.sim.fleet import run_fleet
from stl_mppi_ros.sim.scenario import Scenario, ScenarioFile

_RING_RADIUS = 3.0
_DEADLINE = 30


def swap_scenarios(rovers: int, scatter: float) -> list[Scenario]:
    """Each rover faces the centre, from up to `scatter` metres and radians off its place."""
    scenarios = []
    for index in range(rovers):
        angle = math.tau * (index + 0.5) / rovers
        x, y = _RING_RADIUS * math.cos(angle), _RING_RADIUS * math.sin(angle)
        start = {"x": x, "y": y, "yaw": angle + math.pi}
        document = {
            "spec": f"eventually[0,{_DEADLINE}] in(goal)",
            "regions": {"goal": {"circle": {"center": [-x, -y], "radius": 0.3}}},
            "robot": DEFAULT_ROBOT,
            "start": {name: [value - scatter, value + scatter] for name, value in start.items()},
        }
        scenarios.append(ScenarioFile.model_validate(document).scenario(f"rover{index + 1}"))
    return scenarios


def trial(seed: int, rovers: int) -> dict[str, Any]:
    """Even seeds start in perfect symmetry, which invites deadlock; odd ones are scattered."""
    result = run_fleet(swap_scenarios(rovers, 0.2 * (seed % 2)), seed)
    all_arrived = all(run.verdict == "satisfied" for run in result.runs)
    return {
        "success": all_arrived and result.min_gap > 0,
        "min_gap": result.min_gap,
        "duration": max(run.duration for run in result.runs),
        "reason": "; ".join(f"{run.verdict} {run.reason}".strip() for run in result.runs),
    }


def summarise(records: Sequence[dict[str, Any]]) -> dict[str, Any]:
    return {
        "trials": len(records),
        "successes": sum(record["success"] for record in records),
        "contacts": sum(record["min_gap"] <= 0 for record in records),
        "least_gap_m": min(record["min_gap"] for record in records),
        "longest_run_s": max(record["duration"] for record in records),
    }
