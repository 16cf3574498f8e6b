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
        Path | None, typer.Option("--map", help="A map_server YAML file for the row with a map.")
    ] = None,
    quick: Annotated[bool, typer.Option("--quick", help="Only the reference workload.")] = False,
    seconds: Annotated[
        float, typer.Option(min=0, help="Time for the torch engine on a workload.")
    ] = 1.0,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON, not a table.")] = False,
) -> None:
    """Time a whole planning step beside JAX, pytorch_mppi and the torch engine."""
    if not (find_spec("pytorch_mppi") and find_spec("jax")):
        raise InputError("this benchmark needs pytorch_mppi and jax: install the `dev` extra")
    from rich.console import Console
    from rich.table import Table

    from stl_mppi_ros.bench.speed.measure import alone, beside_peers
    from stl_mppi_ros.bench.speed.workloads import with_sensors, without_sensors

    scenarios = (
        [next(without_sensors())] if quick else [*without_sensors(), *with_sensors(map_file)]
    )
    timings = []
    for scenario in scenarios:
        typer.echo(f"timing {scenario.name}", err=True)
        timings.append(alone(scenario) if scenario.world.lidar else beside_peers(scenario, seconds))
    if as_json:
        typer.echo(json.dumps({"timings": [asdict(timing) for timing in timings]}))
        return
    headers = "workload", "fused", "p99", "torch", "pytorch_mppi", "jax", "best peer / fused"
    table = Table(*headers, title="Milliseconds a step (medians)")
    for t in timings:
        figures = t.fused, t.fused_p99, t.torch, t.pytorch_mppi, t.jax
        ratio = f"{min(t.pytorch_mppi, t.jax) / t.fused:.1f}" if t.pytorch_mppi and t.jax else ""
        table.add_row(t.workload, *(f"{f:.2f}" if f else "" for f in figures), ratio)
    table.caption = "\n".join(
        f"{t.workload}: not solved by {', '.join(t.unsolved)}" for t in timings if t.unsolved
    )
    Console(markup=False).print(table)
