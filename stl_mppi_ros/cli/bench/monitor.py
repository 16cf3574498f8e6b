"""`stl-mppi bench monitor`."""

from __future__ import annotations

import math
from typing import Annotated

import typer

_SECONDS_PER_CELL = 5.0


def monitor(
    samples: Annotated[
        int | None,
        typer.Option(min=10, max=10**7, help="[default: 20000, or 1000000 with --long]"),
    ] = None,
    long: Annotated[
        bool, typer.Option("--long", help="Ours alone: time and memory through a long run.")
    ] = False,
) -> None:
    """Time the online monitor beside RTAMT and mstlo."""
    if long:
        _long_run(samples or 1_000_000)
    else:
        _compare(samples or 20_000)


def _compare(count: int) -> None:
    from stl_mppi_ros.bench import monitor as bench

    typer.echo(f"Microseconds per sample at {bench.RATE} Hz, and in brackets as a multiple of ours")
    typer.echo(f"{'':<12}" + "".join(f"{name:>20}" for name in bench.MONITORS))
    for case in bench.CASES:
        ours, *peers = (
            bench.microseconds_per_sample(case, name, count, _SECONDS_PER_CELL)
            for name in bench.MONITORS
        )
        cells = ["not installed" if math.isnan(t) else f"{t:.1f} ({t / ours:.2f})" for t in peers]
        typer.echo(f"{case.name:<12}{ours:>20.1f}" + "".join(f"{cell:>20}" for cell in cells))
    typer.echo("\n" + "\n".join(f"{case.name:<12}{case.spec}" for case in bench.CASES))
    typer.echo(f"\n{bench.WORK_DIFFERS}\nThe peers install with: pip install rtamt mstlo-python")


def _long_run(count: int) -> None:
    from stl_mppi_ros.bench import monitor as bench

    typer.echo(f"Each tenth of {count} samples")
    for case in (*bench.CASES, bench.UNBOUNDED_UNTIL):
        times, sizes = zip(*bench.long_run(case, count), strict=True)
        typer.echo(f"{case.name}: {case.spec}")
        typer.echo("  us per sample" + "".join(f"{time:>7.1f}" for time in times))
        typer.echo("  kB held      " + "".join(f"{size / 1000:>7.1f}" for size in sizes))
