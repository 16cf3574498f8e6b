"""`stl-mppi bench barn`, `fleet` and `soak`: sweeps of closed-loop runs."""

from __future__ import annotations

import json
from collections.abc import Sequence
from pathlib import Path
from typing import Annotated, Any

import typer

Jobs = Annotated[int, typer.Option(help="Processes to use; -1 is one for each core.")]
Journal = Annotated[
    Path | None, typer.Option(help="Keep each result in this file, and resume from it.")
]
AsJson = Annotated[bool, typer.Option("--json", help="Print one JSON object, with every trial.")]


def barn(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="The folder of worlds.json.")],
    delay: Annotated[float, typer.Option(min=0, max=5, help="Of commands, in seconds.")] = 0.0,
    noise: Annotated[float, typer.Option(min=0, max=1, help="Of ranges, in metres.")] = 0.0,
    strays: Annotated[float, typer.Option(min=0, max=1, help="The share of stray returns.")] = 0.0,
    mast: Annotated[bool, typer.Option("--mast", help="The lidar sees a mast behind it.")] = False,
    every: Annotated[int, typer.Option(min=1, help="6 gives the 50 public test worlds.")] = 1,
    jobs: Jobs = 1,
    journal: Journal = None,
    as_json: AsJson = False,
) -> None:
    """Cross BARN's cluttered worlds by lidar alone, in a kinematic simulation."""
    from stl_mppi_ros.bench import barn as bench
    from stl_mppi_ros.bench.trials import run_trials

    worlds = range(0, len(bench.load_worlds(str(folder))), every)
    flaws = {"delay": delay, "noise": noise, "strays": strays, "mast": mast}
    trials = [{"folder": str(folder), "world": world, **flaws} for world in worlds]
    records = run_trials(bench.trial, trials, jobs=jobs, journal=journal, title="BARN")
    report(bench.summarise(records), records, "world", as_json)


def fleet(
    seeds: Annotated[int, typer.Option(min=1, help="Trials to run.")] = 20,
    rovers: Annotated[int, typer.Option(min=2, max=12, help="Rovers on the circle.")] = 4,
    jobs: Jobs = 1,
    journal: Journal = None,
    as_json: AsJson = False,
) -> None:
    """Let rovers swap corners through one centre, each with its own planner."""
    from stl_mppi_ros.bench import fleet as bench
    from stl_mppi_ros.bench.trials import run_trials

    trials = [{"seed": seed, "rovers": rovers} for seed in range(seeds)]
    records = run_trials(bench.trial, trials, jobs=jobs, journal=journal, title="fleet")
    report(bench.summarise(records), records, "seed", as_json)


def soak(
    missions: Annotated[int, typer.Option(min=1, help="How many to run.")] = 2000,
    first: Annotated[int, typer.Option(min=0, help="The index of the first.")] = 0,
    replay: Annotated[
        int | None, typer.Option(min=0, help="Print the mission of this index, and run only it.")
    ] = None,
    plot: Annotated[Path | None, typer.Option(help="Draw or animate the replayed run.")] = None,
    flawless: Annotated[
        bool, typer.Option("--flawless", help="Exact bases and maps, and no lidar.")
    ] = False,
    jobs: Jobs = 1,
    journal: Journal = None,
    as_json: AsJson = False,
) -> None:
    """Run random feasible missions on every model, and count each kind of fault."""
    from stl_mppi_ros.bench.soak import measure as bench
    from stl_mppi_ros.bench.trials import run_trials

    if replay is not None:
        records = [{"index": replay, "flawless": flawless, **_replay(replay, plot, flawless)}]
    elif plot:
        raise typer.BadParameter("--plot needs --replay")
    else:
        trials = [
            {"index": index, "flawless": flawless} for index in range(first, first + missions)
        ]
        records = run_trials(bench.trial, trials, jobs=jobs, journal=journal, title="soak")
    report(bench.summarise(records), records, "index", as_json)


def _replay(index: int, plot: Path | None, flawless: bool) -> dict[str, Any]:
    import yaml

    from stl_mppi_ros.bench.soak.measure import replay
    from stl_mppi_ros.bench.soak.missions import random_mission
    from stl_mppi_ros.viz.animation import Recorder

    mission = random_mission(index, flawless)
    note = "# world.obstacles are mapped; with a lidar, every other one.\n" if mission.grid else ""
    text = yaml.safe_dump(mission.document, sort_keys=False, default_flow_style=None, width=100)
    typer.echo(note + text, err=True)
    recorder = Recorder(mission.scenario(), plot) if plot else None
    record, result = replay(index, recorder, flawless)
    if recorder:
        recorder.save(result)
    return record


def report(
    summary: dict[str, Any], records: Sequence[dict[str, Any]], key: str, as_json: bool
) -> None:
    if as_json:
        typer.echo(json.dumps({**summary, "records": records}))
        return
    for record in records:
        if not record["success"]:
            faults = [
                name for name, value in record.items() if value is True and name != "flawless"
            ]
            typer.echo(f"failed: {key} {record[key]}: {' '.join([*faults, record['reason']])}")
    for name, value in summary.items():
        shown = f"{value:.4g}" if isinstance(value, float) else value
        typer.echo(f"{name.replace('_', ' '):<30}{shown}")
