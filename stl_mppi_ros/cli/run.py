"""`stl-mppi run`: the closed loop without ROS."""

from __future__ import annotations

import json
import math
from dataclasses import replace
from enum import Enum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from stl_mppi_ros.cli.exit_status import EXIT_STATUS
from stl_mppi_ros.errors import InputError

if TYPE_CHECKING:
    from stl_mppi_ros.sim.loop import RunResult


class Engine(str, Enum):
    auto = "auto"
    fused = "fused"
    torch = "torch"


class Physics(str, Enum):
    kinematic = "kinematic"
    mujoco = "mujoco"


def run(
    scenario: Annotated[str, typer.Argument(help="A file, or a bundled name such as basic/gate.")],
    seed: Annotated[int, typer.Option(min=0, max=2**32 - 1, help="Of the start and noise.")] = 0,
    engine: Annotated[Engine | None, typer.Option(help="Overrides planner.engine.")] = None,
    method: Annotated[str, typer.Option(help="Or one of the paper's methods.")] = "default",
    physics: Annotated[Physics | None, typer.Option(help="Overrides world.physics.")] = None,
    duration: Annotated[
        float | None, typer.Option(help="Cut the run off after this many seconds of mission time.")
    ] = None,
    trace: Annotated[Path | None, typer.Option(help="Write the trace to this CSV file.")] = None,
    plot: Annotated[
        Path | None, typer.Option(help="Draw the run (.png, .svg, .pdf) or animate it (.gif).")
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print one JSON object.")] = False,
) -> None:
    """Simulate a scenario in closed loop without ROS, as fast as it computes."""
    from stl_mppi_ros.sim import loop
    from stl_mppi_ros.sim.scenario import load_scenario
    from stl_mppi_ros.traces.trace import write_csv

    if duration is not None and not 0 < duration < math.inf:
        raise InputError(f"--duration must be a positive number of seconds, not {duration}")
    for path in filter(None, (trace, plot)):
        if path.is_dir() or not path.parent.is_dir():
            raise InputError(f"cannot write {path}: name a file in a folder that exists")
    loaded = load_scenario(scenario)
    if engine:
        loaded = replace(
            loaded, settings=loaded.settings.model_copy(update={"engine": engine.value})
        )
    if physics:
        loaded = replace(loaded, world=loaded.world.model_copy(update={"physics": physics.value}))
    controller = None
    if method != "default":
        from stl_mppi_ros.bench.paper.methods.registry import make_controller

        controller = make_controller(method, loaded, seed)
    recorder = None
    if plot:
        from stl_mppi_ros.viz.animation import Recorder

        recorder = Recorder(loaded, plot)

    result = loop.run(loaded, seed, controller, recorder, duration)
    if trace:
        write_csv(result.trace, trace)
    if recorder:
        recorder.save(result)
    _report(result, as_json)
    raise typer.Exit(EXIT_STATUS[result.verdict])


def _report(result: RunResult, as_json: bool) -> None:
    import numpy as np

    from stl_mppi_ros.world.occupancy import NO_OBSTACLE

    p50, p99 = np.percentile(result.step_ms, [50, 99]) if len(result.step_ms) else [math.nan] * 2
    figures = {
        "robustness": result.robustness,
        "duration": result.duration,
        "prepare_ms": result.prepare_ms,
        "step_ms_p50": p50,
        "step_ms_p99": p99,
        "limit_excess": result.limit_excess,
        "min_clearance": result.min_clearance
        if result.min_clearance < NO_OBSTACLE / 2
        else math.nan,
    }
    if as_json:
        numbers = {name: value if math.isfinite(value) else None for name, value in figures.items()}
        typer.echo(json.dumps({"verdict": result.verdict, **numbers, "reason": result.reason}))
    if result.verdict == "infeasible":
        typer.echo(f"infeasible: {result.reason}", err=True)
    elif not as_json:
        typer.echo(f"{result.verdict}: robustness {result.robustness:.3f}")
        if result.reason:
            typer.echo(result.reason)
        typer.echo(
            f"{result.duration:.2f} s simulated; prepared in {result.prepare_ms:.0f} ms; "
            f"a step took {p50:.2f} ms (p99 {p99:.2f} ms)"
        )
