"""The demo's live status on standard error: a table on a terminal, lines anywhere else."""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager

from rich import box
from rich.console import Console, Group, RenderableType
from rich.live import Live
from rich.spinner import Spinner
from rich.table import Table
from rich.text import Text

from stl_mppi_ros.files.text import printable
from stl_mppi_ros.monitor.verdict import Verdict
from stl_mppi_ros.nodes.bringup.demo import RoverRun
from stl_mppi_ros.numerics.first_start import NOTICE

_STARTING = "Starting planner, monitor and simulator."
_COMPILING = f"They are {NOTICE}."
_MARKS = {
    Verdict.UNDECIDED: Text("undecided", "yellow"),
    Verdict.SATISFIED: Text("satisfied", "bold green"),
    Verdict.VIOLATED: Text("violated", "bold red"),
}
_LINE_PERIOD = 3.0  # Seconds.
_MAX_CLAUSES = 16


@contextmanager
def show_progress() -> Iterator[Callable[[Sequence[RoverRun]], None]]:
    console = Console(stderr=True, markup=False, highlight=False)
    if console.is_terminal:
        spinner = Spinner("dots", _STARTING)
        with Live(spinner, console=console, auto_refresh=False) as live:

            def draw(runs: Sequence[RoverRun]) -> None:
                if _is_compiling(runs):
                    spinner.update(text=f"{_STARTING} {_COMPILING}")
                live.update(_board(runs) or spinner, refresh=True)

            yield draw
        return
    console.print(_STARTING)
    printed_at, has_told = -math.inf, False

    def print_lines(runs: Sequence[RoverRun]) -> None:
        nonlocal printed_at, has_told
        if _is_compiling(runs) and not has_told:
            has_told = True
            console.print(_COMPILING)
        if _has_begun(runs) and time.monotonic() - printed_at > _LINE_PERIOD:
            printed_at = time.monotonic()
            for run in runs:
                clauses = run.verdict.clauses
                met = sum(Verdict(clause.verdict) is Verdict.SATISFIED for clause in clauses)
                console.print(f"{_status(run)}  {met}/{len(clauses)} clauses met", soft_wrap=True)

    yield print_lines


def _is_compiling(runs: Sequence[RoverRun]) -> bool:
    return any(run.waits_for_compiler for run in runs)


def _has_begun(runs: Sequence[RoverRun]) -> bool:
    return any(run.status and run.status.mission_id == run.id for run in runs)


def _board(runs: Sequence[RoverRun]) -> RenderableType | None:
    if not _has_begun(runs):
        return None
    table = Table(box=box.SIMPLE_HEAD, expand=True)
    table.add_column("clause", no_wrap=True, ratio=1)
    table.add_column("verdict", width=9)
    table.add_column("robustness", justify="right", width=14)
    for run in runs:
        owner = f"{run.scenario.name}: " if len(runs) > 1 else ""
        for clause in run.verdict.clauses[:_MAX_CLAUSES]:
            table.add_row(
                Text(owner + " ".join(printable(clause.text).split())),
                _MARKS[Verdict(clause.verdict)],
                f"{clause.robustness_lower:.2f} to {clause.robustness_upper:.2f}",
            )
    return Group(*(Text(_status(run), "bold") for run in runs), table)


def _status(run: RoverRun) -> str:
    status = run.status
    if status is None or not run.states:
        return f"{run.scenario.name}  starting"
    state = run.states[-1]
    parts = [
        run.scenario.name,
        f"{run.planner_state:8}",
        f"{status.mission_time:5.1f} s",
        f"at ({state.x:5.2f}, {state.y:5.2f})",
        f"{state.signals()['speed']:.2f} m/s",
    ]
    if run.planner_state == "running" and math.isfinite(status.slack):
        parts.append(f"slack {status.slack:4.1f} s")
    return "  ".join([*parts, printable(status.reason)]).rstrip()
