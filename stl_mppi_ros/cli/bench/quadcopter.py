"""`stl-mppi bench quadcopter`: the paper's flight, on a simulated Crazyflie."""

from __future__ import annotations

import json
from pathlib import Path
from typing import Annotated

import typer

from stl_mppi_ros.cli.bench.paper import Dask, Out
from stl_mppi_ros.cli.bench.sweeps import AsJson, Jobs


def quadcopter(
    scenario: Annotated[str, typer.Argument(help="A file or bundled name.")] = "paper/quadcopter",
    trials: Annotated[int, typer.Option(min=1, max=100_000, help="Seeds to run.")] = 50,
    ros: Annotated[
        bool, typer.Option("--ros", help="Fly in closed loop with the planner and monitor nodes.")
    ] = False,
    out: Out = Path("results/quadcopter"),
    jobs: Jobs = 1,
    dask: Dask = None,
    as_json: AsJson = False,
) -> None:
    """Plan a flight, fly it on a Crazyflie in RotorPy, and judge the flown path.

    Exits with 1 if a flight misses the mission.
    """
    from stl_mppi_ros.bench.quadcopter import measure as bench
    from stl_mppi_ros.bench.quadcopter.plot import plot_flight
    from stl_mppi_ros.bench.trials import run_trials

    loaded = bench.load_flight(scenario)
    name, trial = ("closed_loop", bench.closed_loop_trial) if ros else ("flights", bench.trial)
    planned = [{"scenario": scenario, "seed": seed} for seed in range(trials)]
    records = run_trials(trial, planned, jobs=jobs, journal=out / f"{name}.jsonl", dask=dask)
    summary = bench.summarise(records)
    document = json.dumps({**summary, "records": records})
    (out / f"{name}.json").write_text(document + "\n")
    lines = [f"{key.replace('_', ' '):<26}{round(value, 3)}" for key, value in summary.items()]
    typer.echo(document if as_json else "\n".join(lines))
    if not ros:
        plot_flight(loaded, bench.plan_and_fly(loaded, 0), out / "flight.png")
    typer.echo(f"Results are in {out}", err=True)
    if summary["flights_satisfied"] < trials:
        raise typer.Exit(1)
