"""Runs random feasible missions, and checks each trace without trusting the planner or monitor."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from stl_mppi_ros.bench.soak.missions import KeepOut, random_mission
from stl_mppi_ros.monitor.verdict import Verdict
from stl_mppi_ros.numerics.arrays import Floats
from stl_mppi_ros.planning.step import Phase, Step
from stl_mppi_ros.sim.loop import Episode, RunResult, run
from stl_mppi_ros.sim.scenario import Scenario
from stl_mppi_ros.stl.evaluate import margin
from stl_mppi_ros.traces.trace import Trace

_POINTS_PER_PERIOD = 4


def breaks(keep_out: KeepOut, scenario: Scenario, trace: Trace) -> bool:
    """Whether a keep-out is entered, at a sample or on the line between two, until at rest."""
    times = np.linspace(0, trace.times[-1], _POINTS_PER_PERIOD * (len(trace.times) - 1) + 1)
    signals = {
        name: np.interp(times, trace.times, values) for name, values in trace.columns.items()
    }

    def margins(text: str) -> Floats:
        condition = replace(scenario.mission, spec=text).formula(scenario.robot.radius)
        return np.broadcast_to(margin(condition, signals), times.shape)

    in_force = (times <= keep_out.end) & ~np.logical_or.accumulate(margins(keep_out.release) >= 0)
    return bool((margins(keep_out.condition)[in_force] < 0).any())


def replay(
    index: int, on_step: Callable[[Episode, Step], None] | None = None, flawless: bool = False
) -> tuple[dict[str, Any], RunResult]:
    mission = random_mission(index, flawless)
    scenario, claims_success = mission.scenario(), False

    def watch(episode: Episode, step: Step) -> None:
        nonlocal claims_success
        claims_success |= episode.monitor.judgement.verdict is Verdict.SATISFIED
        claims_success |= step.phase is Phase.FINISHED
        if on_step:
            on_step(episode, step)

    result = run(scenario, on_step=watch)
    entered = any(breaks(keep_out, scenario, result.trace) for keep_out in mission.keep_outs)
    record: dict[str, Any] = {
        "model": mission.document["robot"]["model"],
        "verdict": result.verdict,
        "broke_keep_out": entered,
        "touched": result.min_clearance <= 0,
        "broke_limit": result.limit_excess > 0,
        "denied_offline": claims_success and result.judgement.verdict is not Verdict.SATISFIED,
        "reason": result.reason,
    }
    is_faulty = record["broke_keep_out"] or record["touched"] or record["broke_limit"]
    return {"success": result.verdict == "satisfied" and not is_faulty, **record}, result


def trial(index: int, flawless: bool = False) -> dict[str, Any]:
    return replay(index, flawless=flawless)[0]


def summarise(records: Sequence[dict[str, Any]]) -> dict[str, Any]:
    return {
        "missions": len(records),
        "broken_keep_outs": sum(record["broke_keep_out"] for record in records),
        "contacts": sum(record["touched"] for record in records),
        "broken_limits": sum(record["broke_limit"] for record in records),
        "denied_offline": sum(record["denied_offline"] for record in records),
        "refused": sum(record["verdict"] == "infeasible" for record in records),
        "share_with_all_deadlines_met": float(
            np.mean([record["verdict"] == "satisfied" for record in records])
        ),
    }
