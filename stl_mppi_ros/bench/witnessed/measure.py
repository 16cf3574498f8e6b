"""Runs witnessed missions. Each one can be met, so each failure is the planner's."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import closing
from functools import cache
from time import process_time
from typing import Any

import numpy as np

from stl_mppi_ros.bench.witnessed.missions import witnessed_mission
from stl_mppi_ros.sim.loop import Episode
from stl_mppi_ros.sim.scenario import Scenario
from stl_mppi_ros.stl.mission import Mission

PROMPT_SECONDS = 3.0


def trial(group: str, seed: int, drives: bool = True) -> dict[str, Any]:
    mission = witnessed_mission(group, seed)
    return {"kind": mission.kind, **measure(mission.scenario(), seed, drives=drives)}


def measure(scenario: Scenario, seed: int, *, drives: bool) -> dict[str, Any]:
    """Unless it `drives`, a mission succeeds by being accepted. Times are the processor's."""
    _load_kernels()
    began = process_time()
    with closing(Episode(scenario, seed)) as episode:
        seconds, verdict, reason = process_time() - began, "scheduled", ""
        if drives or episode.is_over:
            while not episode.is_over:
                episode.plan()
                if not episode.is_over:
                    episode.move()
            result = episode.result()
            verdict, reason = result.verdict, result.reason
    success = verdict in ("satisfied", "scheduled")
    return {"success": success, "verdict": verdict, "prepare_seconds": seconds, "reason": reason}


def summarise(records: Sequence[dict[str, Any]]) -> dict[str, Any]:
    seconds = np.array([record["prepare_seconds"] for record in records])
    kinds = dict.fromkeys(record["kind"] for record in records)
    return {
        "missions": len(records),
        "succeeded": sum(record["success"] for record in records),
        **{
            f"share_of_{kind}": float(np.mean([r["success"] for r in records if r["kind"] == kind]))
            for kind in kinds
        },
        "refused": sum(record["verdict"] == "infeasible" for record in records),
        "called_impossible": sum(record["reason"].startswith("impossible") for record in records),
        "share_prepared_within_3_s": float(np.mean(seconds <= PROMPT_SECONDS)),
        "median_prepare_seconds": float(np.median(seconds)),
        "slowest_prepare_seconds": float(seconds.max()),
    }


@cache
def _load_kernels() -> None:
    """A robot has them loaded before its first mission, so no trial should pay for that."""
    Episode(Scenario("", Mission("eventually[0,30] in(circle(2, 0, 0.5))"))).close()
