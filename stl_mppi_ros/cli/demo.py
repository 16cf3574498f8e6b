"""`stl-mppi demo`: planner, monitor and simulator as real ROS 2 processes."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from itertools import combinations
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from stl_mppi_ros.cli.exit_status import EXIT_STATUS
from stl_mppi_ros.cli.view import Port, require_viser
from stl_mppi_ros.errors import InputError

if TYPE_CHECKING:
    from stl_mppi_ros.nodes.bringup.demo import RoverRun
    from stl_mppi_ros.nodes.bringup.stack import Rover
    from stl_mppi_ros.traces.trace import Trace


def demo(
    scenario: Annotated[
        str,
        typer.Argument(help="A file or a bundled name; `fleet`, or a folder, for several rovers."),
    ] = "mars",
    seed: Annotated[int, typer.Option(min=0, max=2**32 - 1, help="Of the start and noise.")] = 0,
    plot: Annotated[Path, typer.Option(help="The picture: .png, .svg or .pdf.")] = Path("demo.png"),
    live: Annotated[
        bool, typer.Option("--live", help="Show it in a browser, and take missions until Ctrl-C.")
    ] = False,
    port: Port = None,
) -> None:
    """Run a mission on real ROS 2 nodes that never leave this host, and draw it."""
    from stl_mppi_ros.cli.demo_progress import show_progress
    from stl_mppi_ros.nodes.bringup.demo import run_demo
    from stl_mppi_ros.nodes.bringup.stack import find_rovers
    from stl_mppi_ros.viz.run_plot import check_format

    check_format(plot)
    if live:
        require_viser()
    if not plot.parent.is_dir():
        raise InputError(f"cannot write {plot}: name a file in a folder that exists")
    rovers = find_rovers(scenario)
    for rover in rovers:  # A typing error should not wait for the nodes to start.
        rover.scenario.formula()
    with show_progress() as report:
        runs = run_demo(rovers, seed, report, partial(_show, rovers, port) if live else None)

    traces = {run: trace for run in runs if (trace := run.trace())}
    for run in runs:
        typer.echo(f"{run.scenario.name}: {run.summary()}" if len(runs) > 1 else run.summary())
    outcomes = {run.outcome for run in runs}
    for between, gap in _tightest_gaps(traces):
        typer.echo(f"{'closest approach' if gap > 0 else 'CONTACT'} {between}: {gap:.3f} m")
        if gap <= 0:
            outcomes.add("violated")
    outcome = min(outcomes, key=("violated", "undecided", "satisfied").index)
    if traces:
        _draw(traces, plot, outcome)
        typer.echo(f"picture: {plot}")
    raise typer.Exit(EXIT_STATUS[outcome])


@contextmanager
def _show(rovers: Sequence[Rover], port: int | None, node: Any) -> Iterator[None]:
    from stl_mppi_ros.nodes.view.controls import MissionControls
    from stl_mppi_ros.nodes.view.live_view import live_view

    with live_view(node, [rover.namespace for rover in rovers], port) as view:
        MissionControls(node, view, rovers[0].namespace, rovers[0].scenario.mission)
        typer.echo(f"live view: {view.url} (Ctrl-C ends it)")
        yield


def _tightest_gaps(traces: dict[RoverRun, Trace]) -> Iterator[tuple[str, float]]:
    """Contact fails a run whatever its formula says."""
    from stl_mppi_ros.world.occupancy import NO_OBSTACLE

    gap = min((trace.columns["clearance"].min() for trace in traces.values()), default=NO_OBSTACLE)
    if gap < NO_OBSTACLE / 2:
        yield "to an obstacle", gap
    if len(traces) > 1:
        yield "between rovers", min(one.gap_to(other) for one, other in combinations(traces, 2))


def _draw(traces: dict[RoverRun, Trace], path: Path, outcome: str) -> None:
    from stl_mppi_ros.viz.run_plot import plot_fleet, plot_run

    if len(traces) > 1:
        missions = {run.scenario.name: run.scenario.mission for run in traces}
        plot_fleet(missions, dict(zip(missions, traces.values(), strict=True)), path)
        return
    ((run, trace),) = traces.items()
    scenario = run.scenario
    plot_run(
        scenario.mission,
        scenario.formula(),
        trace,
        path,
        scenario.grid,
        obstacles=scenario.world.shapes,
        title=scenario.name,
        verdict=outcome,
        judgements=run.judgements(),
    )
