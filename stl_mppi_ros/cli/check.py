"""`stl-mppi check`: judge a recording."""

from __future__ import annotations

import json
import math
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from stl_mppi_ros.cli.exit_status import EXIT_STATUS
from stl_mppi_ros.errors import InputError
from stl_mppi_ros.files.text import quote, shorten

if TYPE_CHECKING:
    from stl_mppi_ros.monitor.verdict import ClauseJudgement, Judgement
    from stl_mppi_ros.sim.trace_review import Review

_CLAUSES_SHOWN = 30


def check(
    mission: Annotated[str, typer.Argument(help="A mission or scenario file, or a bundled name.")],
    trace: Annotated[Path, typer.Argument(help="A CSV or TUM file, or a ROS 1 or ROS 2 bag.")],
    topic: Annotated[
        str | None,
        typer.Option(help="The robot's odometry, pose or TF topic, if there are several."),
    ] = None,
    start: Annotated[
        float | None,
        typer.Option(help="Mission time 0 on the trace's own clock. [default: its first sample]"),
    ] = None,
    max_gap: Annotated[
        float | None,
        typer.Option(
            help="Seconds between samples beyond which nothing is known. "
            "[default: ten of the trace's longer steps, and at least 1]"
        ),
    ] = None,
    complete: Annotated[
        bool,
        typer.Option(
            "--complete", help="The trace is the whole mission: an unbounded always ends with it."
        ),
    ] = False,
    plot: Annotated[Path | None, typer.Option(help="Draw the trace (.png, .svg, .pdf).")] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print one JSON object.")] = False,
    signal: Annotated[
        list[str] | None,
        typer.Option(help="NAME=COLUMN, or in a bag NAME=TOPIC.FIELD. May be repeated."),
    ] = None,
    signal_timeout: Annotated[
        float, typer.Option(help="Seconds for which a value from another topic holds.")
    ] = 5.0,
    columns: Annotated[
        str | None, typer.Option(help="The names of a file's columns, as in t,x,y, if it has none.")
    ] = None,
    time_unit: Annotated[
        str | None, typer.Option(help="The unit of a file's times: s, ms, us, ns or min.")
    ] = None,
    base_frame: Annotated[
        str | None, typer.Option(help="Take the pose from TF, as that of this frame.")
    ] = None,
) -> None:
    """Judge a recorded trace against a mission."""
    from stl_mppi_ros.sim.trace_review import review
    from stl_mppi_ros.traces.recording import ReadOptions

    if max_gap is not None and not max_gap > 0:
        raise InputError(f"--max-gap must be a positive number of seconds, not {max_gap}")
    if start is not None and not abs(start) < 1e10:
        raise InputError(f"--start must be a time in seconds, not {start}")
    if not signal_timeout > 0:
        raise InputError(f"--signal-timeout must be positive, not {signal_timeout}")
    titles = tuple(columns.split(",")) if columns else ()
    options = ReadOptions(topic, _sources(signal or []), titles, time_unit, base_frame=base_frame)
    result = review(
        mission,
        trace,
        options=options,
        start=start,
        max_gap=max_gap,
        complete=complete,
        signal_timeout=signal_timeout,
    )
    for warning in result.warnings:
        typer.echo(f"warning: {warning}", err=True)
    if plot:
        _draw(result, mission, trace.name, plot)
    typer.echo(json.dumps(_summary(result)) if as_json else _report(result))
    raise typer.Exit(EXIT_STATUS[result.judgement.verdict.name.lower()])


def _sources(entries: list[str]) -> dict[str, str]:
    sources: dict[str, str] = {}
    for entry in entries:
        name, _, source = (part.strip() for part in entry.partition("="))
        if not name or not source:
            raise InputError(f"--signal {quote(entry)} is not of the form NAME=SOURCE")
        if sources.setdefault(name, source) != source:
            raise InputError(f"--signal names {quote(name)} twice")
    return sources


def _draw(result: Review, mission_file: str, title: str, path: Path) -> None:
    from stl_mppi_ros.sim.scenario import load_scenario
    from stl_mppi_ros.viz.run_plot import plot_run

    scenario = load_scenario(mission_file)
    plot_run(
        result.mission,
        result.formula,
        result.trace,
        path,
        scenario.grid,
        obstacles=scenario.world.shapes,
        title=title,
        max_gap=result.max_gap,
        verdict=result.judgement.verdict.name.lower(),
    )


def _figures(judged: Judgement | ClauseJudgement) -> dict[str, object]:
    """JSON has no infinity, so what is not finite is null."""
    numbers = {
        "robustness": judged.robustness,
        "robustness_lower": judged.lower,
        "robustness_upper": judged.upper,
    }
    finite = {
        name: value + 0.0 if math.isfinite(value) else None for name, value in numbers.items()
    }
    return {"verdict": judged.verdict.name.lower(), **finite}


def _summary(result: Review) -> dict[str, object]:
    decider = result.judgement.deciding_clause
    return {
        **_figures(result.judgement),
        "clause": decider.text if decider else None,
        "time": decider.time if decider else None,
        "clauses": [
            {"clause": clause.text, **_figures(clause), "time": clause.time}
            for clause in result.judgement.clauses
        ],
        "warnings": result.warnings,
    }


def _robustness(judged: Judgement | ClauseJudgement) -> str:
    lower, upper = judged.lower + 0.0, judged.upper + 0.0  # Adding 0 drops the sign of -0.
    return f"{lower:.4g}" if lower == upper else f"[{lower:.4g}, {upper:.4g}]"


def _report(result: Review) -> str:
    judgement = result.judgement
    lines = [
        f"{judgement.verdict.name.lower()}: robustness {_robustness(judgement)}",
        shorten(result.reason, 240),
        "",
        f"{'verdict':<11}{'time':>10}  {'robustness':<22}clause",
    ]
    clauses = list(judgement.clauses)
    if len(clauses) > _CLAUSES_SHOWN:
        clauses.sort(key=lambda clause: (clause.verdict.name == "SATISFIED", clause.upper))
    for clause in clauses[:_CLAUSES_SHOWN]:
        verdict, time = clause.verdict.name.lower(), clause.time
        moment = "" if time is None else f"{time:.2f} s"
        lines.append(f"{verdict:<11}{moment:>10}  {_robustness(clause):<22}{shorten(clause.text)}")
    if len(clauses) > _CLAUSES_SHOWN:
        lines.append(f"... and {len(clauses) - _CLAUSES_SHOWN} more; --json lists them all")
    return "\n".join(lines)
