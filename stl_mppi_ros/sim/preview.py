"""The schedule that a scenario starts with, found as a run finds it but without driving."""

from __future__ import annotations

from contextlib import closing
from typing import NamedTuple

from stl_mppi_ros.planning.schedule.summary import ScheduleSummary, summarise
from stl_mppi_ros.sim.loop import make_planner, show_world
from stl_mppi_ros.sim.scenario import Scenario
from stl_mppi_ros.sim.simulator import Simulator


class Preview(NamedTuple):
    """There is no `summary` if the robot starts in breach of the mission; `problem` says how.

    `warnings` say what the schedule waits for, and which triggers could come too late.
    """

    summary: ScheduleSummary | None
    problem: str
    warnings: tuple[str, ...]


def preview(scenario: Scenario, seed: int = 0) -> Preview:
    """The planner knows the map and the first scan. Raises InfeasibleError if it refuses."""
    simulator = Simulator(scenario, seed)
    with closing(make_planner(scenario, seed)) as planner:
        show_world(planner, scenario, simulator.scan())
        prepared = planner.prepare(scenario.mission, simulator.sensed_state())
    dispatcher = prepared.executive.dispatcher
    warnings = tuple(filter(None, (prepared.caveat, *prepared.executive.foresee())))
    summary = summarise(dispatcher) if dispatcher else None
    return Preview(summary, prepared.executive.problem, warnings)
