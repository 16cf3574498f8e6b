"""`stl-mppi bench paper`: the paper's evaluation, with this planner on the same trials."""

from __future__ import annotations

import json
from enum import Enum
from pathlib import Path
from typing import Annotated

import typer

from stl_mppi_ros.cli.bench.sweeps import AsJson, Jobs

Out = Annotated[
    Path, typer.Option(help="The folder for results and pictures. An interrupted sweep resumes.")
]
Dask = Annotated[
    str | None, typer.Option(help="Run on Dask: a scheduler's address, or `local` with --jobs.")
]


class Actuation(str, Enum):
    BOTH = "both"
    LIMITED = "limited"
    UNLIMITED = "unlimited"


def paper(
    scenarios: Annotated[
        list[str] | None, typer.Argument(help="Files, bundled names or folders; else cases A to D.")
    ] = None,
    method: Annotated[
        list[str] | None, typer.Option(help="Run only this method. May be repeated.")
    ] = None,
    trials: Annotated[int, typer.Option(min=1, max=100_000, help="Seeds for each row.")] = 20,
    actuation: Annotated[
        Actuation, typer.Option(help="With the robot's limits, or without.")
    ] = Actuation.BOTH,
    samples: Annotated[int | None, typer.Option(help="For every method alike.")] = None,
    horizon: Annotated[int | None, typer.Option(help="In steps, for every method alike.")] = None,
    quick: Annotated[bool, typer.Option("--quick", help="One trial, with limits only.")] = False,
    out: Out = Path("results/paper"),
    jobs: Jobs = 1,
    dask: Dask = None,
    as_json: AsJson = False,
) -> None:
    """Compare this planner with the paper's method and its baselines.

    Exits with 1 if the default method misses a mission or passes a limit.
    """
    from stl_mppi_ros.bench.paper import report, sweep
    from stl_mppi_ros.bench.paper.methods.registry import METHODS
    from stl_mppi_ros.bench.paper.plots import plot_trials
    from stl_mppi_ros.bench.paper.published_results import CASES
    from stl_mppi_ros.bench.trials import run_trials

    if quick:
        trials, actuation = 1, Actuation.LIMITED
    limits = [True, False] if actuation is Actuation.BOTH else [actuation is Actuation.LIMITED]
    size = {key: n for key, n in (("samples", samples), ("horizon", horizon)) if n is not None}
    files = sweep.find_files(scenarios or [f"paper/{case}" for case in CASES])
    planned, skipped = sweep.list_trials(files, method or METHODS, limits, trials, size)
    records = run_trials(sweep.trial, planned, jobs=jobs, journal=out / "trials.jsonl", dask=dask)

    rows = report.summarise(records)
    ratios = report.speed_ratios(rows)
    table = report.as_markdown(rows, ratios, skipped)
    brief = [{key: value for key, value in r.items() if key != "path"} for r in records]
    document = json.dumps({"rows": rows, "ratios": ratios, "skipped": skipped, "records": brief})
    (out / "results.json").write_text(document + "\n")
    (out / "results.md").write_text(table + "\n", encoding="utf-8")
    typer.echo(document if as_json else table)
    plot_trials(records, out)
    typer.echo(f"Results and pictures are in {out}", err=True)
    ours = [row for row in rows if row["method"] == "default"]
    if any(min(row["satisfied"], row["within_limits"]) < row["trials"] for row in ours):
        raise typer.Exit(1)
