"""`stl-mppi bench logic`."""

from __future__ import annotations

import json
from typing import Annotated

import typer


def logic(
    scenarios: Annotated[
        list[str] | None,
        typer.Argument(help="[default: either-or, multi-target and the door puzzle]"),
    ] = None,
    seeds: Annotated[int, typer.Option(min=1, help="Closed-loop runs of the planner.")] = 5,
    step: Annotated[
        float, typer.Option(min=0.1, max=10, help="Seconds between the baseline's samples.")
    ] = 1.0,
    limit: Annotated[
        float, typer.Option(min=0, help="Seconds for each of the baseline's solves.")
    ] = 35.0,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON, not a table.")] = False,
) -> None:
    """Time to the first command, and robustness, beside a mixed-integer planner (HiGHS)."""
    from rich.console import Console
    from rich.table import Table

    from stl_mppi_ros.bench.logic import measure as bench
    from stl_mppi_ros.sim.scenario import load_scenario

    rows = []
    for scenario in [load_scenario(name) for name in scenarios or bench.SCENARIOS]:
        typer.echo(f"timing {scenario.name}", err=True)
        baseline = [
            bench.measure_baseline(scenario, step, limit, maximise=maximise)
            for maximise in (False, True)
        ]
        rows += [bench.measure_planner(scenario, seeds, step), *baseline]
    if as_json:
        typer.echo(json.dumps({"rows": [row._asdict() for row in rows]}))
        return
    headers = "mission", "method", "outcome", "first command, s", "robustness", "at its steps"
    table = Table(*headers, box=None)
    for row in rows:
        table.add_row(*row[:3], *("-" if value is None else f"{value:.3f}" for value in row[3:]))
    Console(markup=False, width=110).print(table)
