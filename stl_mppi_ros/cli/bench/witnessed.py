"""`stl-mppi bench witnessed` and `visits`: how complete the scheduler is, and how it scales."""

from __future__ import annotations

from enum import Enum
from typing import Annotated

import typer

from stl_mppi_ros.cli.bench.sweeps import AsJson, Jobs, Journal, report

Seed = Annotated[int, typer.Option(min=0, help="Of the first mission; the others count on.")]


class Group(Enum):
    SHORT = "short"
    LONG = "long"
    HARD = "hard"


def witnessed(
    group: Annotated[
        Group,
        typer.Option(
            "--set",
            help="short has 1 to 3 clauses, and long 5 to 7. hard has tight deadlines, far"
            " detours, free-form predicates and flight.",
        ),
    ] = Group.SHORT,
    trials: Annotated[int, typer.Option(min=1, help="Missions to run.")] = 400,
    seed: Seed = 0,
    drive: Annotated[bool, typer.Option(help="Drive each mission, or only schedule it.")] = True,
    show: Annotated[
        bool, typer.Option("--show", help="Print the first mission's scenario file, and run none.")
    ] = False,
    jobs: Jobs = 1,
    journal: Journal = None,
    as_json: AsJson = False,
) -> None:
    """Run random nested missions, each of which a known drive meets."""
    import yaml

    from stl_mppi_ros.bench.trials import run_trials
    from stl_mppi_ros.bench.witnessed import measure as bench
    from stl_mppi_ros.bench.witnessed.missions import witnessed_mission

    if show:
        document = witnessed_mission(group.value, seed).document
        typer.echo(yaml.safe_dump(document, sort_keys=False, default_flow_style=None, width=100))
        return
    todo = [{"group": group.value, "seed": seed + n, "drives": drive} for n in range(trials)]
    records = run_trials(bench.trial, todo, jobs=jobs, journal=journal, title="witnessed")
    report(bench.summarise(records), records, "seed", as_json)


def visits(
    count: Annotated[int, typer.Option(min=1, max=400, help="Visits in a mission.")] = 100,
    trials: Annotated[int, typer.Option(min=1, help="Missions to schedule.")] = 3,
    seed: Seed = 0,
    as_json: AsJson = False,
) -> None:
    """Schedule long rounds of timed visits, and report the processor time."""
    from stl_mppi_ros.bench.witnessed import measure as bench
    from stl_mppi_ros.bench.witnessed.visits import timed_visits

    records = [
        {"seed": n, "kind": "visits", **bench.measure(timed_visits(count, n), n, drives=False)}
        for n in range(seed, seed + trials)
    ]
    report(bench.summarise(records), records, "seed", as_json)
