"""`stl-mppi bench crowd`: crossings among recorded and scripted people."""

from __future__ import annotations

import json
from enum import Enum
from itertools import groupby
from pathlib import Path
from typing import Annotated, Any

import typer

from stl_mppi_ros.cli.bench.sweeps import AsJson, Jobs, Journal
from stl_mppi_ros.errors import InputError
from stl_mppi_ros.files.text import quote, suggest

_PEOPLE = (0, 10, 20, 40, 80)


class Sensing(str, Enum):
    LIDAR = "lidar"
    OFF = "off"
    TRUE = "true"


def crowd(
    folder: Annotated[
        Path, typer.Argument(metavar="DIR", help="A folder of CSV files with t, id, x and y.")
    ],
    trials: Annotated[int, typer.Option(min=0, help="For each scene and way of sensing.")] = 100,
    seed: Annotated[int, typer.Option(min=0, help="Of the first trial.")] = 0,
    scene: Annotated[
        list[str] | None, typer.Option(help="A file's name without .csv, or hall. Default: all.")
    ] = None,
    sensing: Annotated[
        list[Sensing] | None,
        typer.Option(help="lidar; off, without prediction; true, with the true tracks."),
    ] = None,
    legs: Annotated[bool, typer.Option(help="The lidar sees legs, not bodies.")] = False,
    timing: Annotated[bool, typer.Option(help="Time a period against the people around.")] = True,
    jobs: Jobs = 1,
    journal: Journal = None,
    as_json: AsJson = False,
) -> None:
    """Cross recorded pedestrians, and a walled hall, among people who never give way."""
    from stl_mppi_ros.bench.crowd import measure, scenes
    from stl_mppi_ros.bench.trials import run_trials

    known = [*scenes.recordings(folder), scenes.HALL]
    for name in scene or ():
        if name not in known:
            raise InputError(f"no scene {quote(name)} in {folder}{suggest(name, known)}")
    wanted = [
        {"folder": str(folder), "scene": name, "sensing": way.value, "seed": index, "legs": legs}
        for name in scene or known
        for way in sensing or [Sensing.LIDAR, Sensing.OFF]
        for index in range(seed, seed + trials)
    ]
    records = run_trials(measure.trial, wanted, jobs=jobs, journal=journal, title="crowd")
    rows = [
        {"scene": name, "sensing": way, **measure.summarise(list(group))}
        for (name, way), group in groupby(records, lambda one: (one["scene"], one["sensing"]))
    ]
    periods = [{"people": n, "period_ms": measure.period_ms(n)} for n in _PEOPLE if timing]
    if as_json:
        typer.echo(json.dumps({"scenes": rows, "periods": periods, "records": records}))
        return
    for record in records:
        if not record["success"] and record["sensing"] != "off":
            faults = [name for name, value in record.items() if value is True and name != "legs"]
            where = f"{record['scene']}, {record['sensing']}, seed {record['seed']}"
            typer.echo(f"failed: {where}: {' '.join([*faults, record['reason']])}")
    for table in filter(None, (rows, periods)):
        _print_table(table)


def _print_table(rows: list[dict[str, Any]]) -> None:
    lines = [[name.replace("_", " ") for name in rows[0]]]
    lines += [[f"{v:.2f}" if isinstance(v, float) else str(v) for v in r.values()] for r in rows]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    for line in lines:
        typer.echo("  ".join(map(str.rjust, line, widths)))
