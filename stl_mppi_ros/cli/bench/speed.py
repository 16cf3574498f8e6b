"""`stl-mppi bench speed`."""

from __future__ import annotations

import json
from dataclasses import asdict
from importlib.util import find_spec
from pathlib import Path
from typing import Annotated

import typer

from stl_mppi_ros.errors import InputError


def speed(
    map_file: Annotated[
        Path | None, typer.Option("--map", help="A map_server YAML file to time as well.")
    ] = None,
    quick: Annotated[bool, typer.Option("--quick", help="Only the reference workload.")] = False,
    seconds: Annotated[float, typer.Option(min=0, help="Time for each peer on a workload.")] = 1.0,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON, not a table.")] = False,
) -> None:
    """Time a whole planning step beside pytorch_mppi and the torch engine."""
    if not find_spec("pytorch_mppi"):
        raise InputError("this benchmark needs pytorch_mppi: install the `dev` extra")
    from rich.console import Console
    from rich.table import Table

    from stl_mppi_ros.bench.speed.measure import measure, workloads

    scenarios = [next(workloads())] if quick else list(workloads(map_file))
    timings = []
    for scenario in scenarios:
        typer.echo(f"timing {scenario.name}", err=True)
        timings.append(measure(scenario, seconds))
    if as_json:
        typer.echo(json.dumps({"timings": [asdict(timing) for timing in timings]}))
        return
    headers = "workload", "fused", "mean", "ns/sample-step", "torch", "pytorch_mppi", "ratio"
    table = Table(*headers, title="Milliseconds a step (medians)")
    for t in timings:
        figures = t.fused, t.fused_mean, 1e6 * t.fused / t.sample_steps, t.torch, t.pytorch_mppi
        table.add_row(
            t.workload, *(f"{f:.2f}" for f in figures), f"{t.pytorch_mppi / t.fused:.0f}x"
        )
    Console(markup=False).print(table)
