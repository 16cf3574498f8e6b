"""`stl-mppi bench ros`."""

from __future__ import annotations

import json
from typing import Annotated

import typer

_ROWS = {
    "periods": ("periods", "d"),
    "due_ms": ("due after the period begins (ms)", ".2f"),
    "latency_ms_p50": ("sent after it begins, median (ms)", ".2f"),
    "latency_ms_p99": ("  99th percentile (ms)", ".2f"),
    "within_2_ms": ("sent within 2 ms of being due", ".2%"),
}


def ros(
    seconds: Annotated[float, typer.Option(min=1, max=86400, help="Length of the patrol.")] = 60,
    rate: Annotated[float, typer.Option(min=1, max=1000, help="Commands per second.")] = 100,
    samples: Annotated[
        int | None, typer.Option(min=8, max=200_000, help="Rollouts; by default the planner's.")
    ] = None,
    send_phase: Annotated[
        float | None, typer.Option(min=0, max=1, help="Seconds; by default the planner's.")
    ] = None,
    points: Annotated[
        int, typer.Option(min=0, max=2_000_000, help="Also send a cloud of so many, at 10 Hz.")
    ] = 0,
    beams: Annotated[
        int, typer.Option(min=0, max=10_000, help="Patrol a hall with a lidar of so many.")
    ] = 0,
    walkers: Annotated[int, typer.Option(min=0, max=100, help="People in that hall.")] = 0,
    baseline: Annotated[bool, typer.Option(help="Then time a bare rclpy timer.")] = True,
    as_json: Annotated[bool, typer.Option("--json", help="Print one JSON object.")] = False,
) -> None:
    """Time the planner node's start-up and commands, and watch its memory on a patrol."""
    from stl_mppi_ros.bench.node_timing.measure import measure

    typer.echo(f"A patrol of {seconds:g} s at {rate:g} Hz, with markers subscribed", err=True)
    figures = measure(
        seconds,
        rate,
        samples=samples,
        send_phase=send_phase,
        baseline=baseline,
        points=points,
        beams=beams,
        walkers=walkers,
    )
    if as_json:
        typer.echo(json.dumps(figures))
        return
    columns = [name for name in ("planner", "bare_timer") if name in figures]
    typer.echo(" " * 44 + "".join(f"{name.replace('_', ' '):>12}" for name in columns))
    for key, (title, style) in _ROWS.items():
        typer.echo(f"{title:<44}" + "".join(f"{figures[name][key]:>12{style}}" for name in columns))
    memory = " ".join(f"{size:.1f}" for size in figures["resident_mb_on_patrol"])
    typer.echo(
        f"\nplanning step of {figures['samples']} samples, median: "
        f"{figures['step_ms_p50']:.2f} ms\n"
        f"pictures received: {figures['pictures']}\n"
        f"paused for a stale input: {figures['paused']:.1%} of the time\n"
        f"active after {figures['seconds_to_active']:.2f} s, "
        f"in {figures['resident_mb_when_active']:.0f} MB\n"
        f"MB at each tenth of the patrol: {memory}"
    )
