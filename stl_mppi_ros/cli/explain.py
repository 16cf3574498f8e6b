"""`stl-mppi explain`: validate a mission, and show a scenario's schedule or why it has none."""

from __future__ import annotations

import json
import math
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from stl_mppi_ros.cli.exit_status import EXIT_STATUS
from stl_mppi_ros.errors import InfeasibleError, InputError
from stl_mppi_ros.files.text import shorten

if TYPE_CHECKING:
    from stl_mppi_ros.planning.schedule.summary import ScheduleSummary
    from stl_mppi_ros.sim.scenario import Scenario

_ROWS_SHOWN = 40


def explain(
    mission: Annotated[str, typer.Argument(help="A mission or scenario file, or a bundled name.")],
    seed: Annotated[int, typer.Option(min=0, max=2**32 - 1, help="Of the start.")] = 0,
    plot: Annotated[Path | None, typer.Option(help="Draw the schedule (.png, .svg, .pdf).")] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print one JSON object.")] = False,
) -> None:
    """Validate a mission; for a scenario, print its schedule or why there is none."""
    from stl_mppi_ros.files.schema import validate
    from stl_mppi_ros.files.yaml_file import read_yaml
    from stl_mppi_ros.sim.scenario import ScenarioFile, find_scenario
    from stl_mppi_ros.stl.formula import clauses
    from stl_mppi_ros.stl.mission import MissionFile
    from stl_mppi_ros.stl.signals import BUILT_IN_SIGNALS

    path = find_scenario(mission)
    file = validate(ScenarioFile, read_yaml(path), str(path))
    formula = file.mission().formula(file.robot.radius, (*BUILT_IN_SIGNALS, *file.world.signals))
    texts = [clause.source.text for clause in clauses(formula)]
    if file.model_fields_set - MissionFile.model_fields.keys():
        _schedule(file.scenario(path.stem, path.parent), texts, seed, plot, as_json)
    elif plot:
        raise InputError("--plot needs a scenario: add a robot or a start to the mission")
    elif as_json:
        typer.echo(json.dumps({"verdict": "valid", "clauses": texts}))
    else:
        headline = "valid. Add a robot or a start to see a schedule."
        typer.echo("\n".join([headline, *_clause_table(texts)]))


def _schedule(
    scenario: Scenario, texts: list[str], seed: int, plot: Path | None, as_json: bool
) -> None:
    from stl_mppi_ros.sim.preview import preview

    if plot:
        from stl_mppi_ros.viz.run_plot import check_format
        from stl_mppi_ros.viz.schedule_plot import plot_schedule

        check_format(plot)
    warnings: tuple[str, ...] = ()
    try:
        summary, reason, warnings = preview(scenario, seed)
        verdict, details = ("feasible", _figures(summary)) if summary else ("violated", {})
    except InfeasibleError as error:
        summary, reason, verdict, details = None, str(error), "infeasible", _findings(error)
    if plot:
        plot_schedule(scenario, seed, summary, plot)
    if as_json:
        details |= {"warnings": warnings} if warnings else {}
        typer.echo(json.dumps({"verdict": verdict, "reason": reason, "clauses": texts, **details}))
    elif summary:
        notes = [f"warning: {warning}" for warning in warnings]
        typer.echo(
            "\n".join([_headline(summary), *notes, *_clause_table(texts), *_timeline(summary)])
        )
    else:
        typer.echo(f"{verdict}: {reason}" + " at the start" * (verdict == "violated"))
    if summary is None:
        raise typer.Exit(EXIT_STATUS[verdict])


def _headline(summary: ScheduleSummary) -> str:
    count = len(summary.visits)
    if not count:
        return "feasible: the robot need not go anywhere"
    slack = f"{summary.slack:.1f} s of slack" if math.isfinite(summary.slack) else "no deadline"
    return f"feasible: {count} stop{'s' * (count > 1)} at a {summary.pace.value} pace, with {slack}"


def _clause_table(texts: list[str]) -> Iterator[str]:
    rows = [f"{number:>6}  {shorten(text, 90)}" for number, text in enumerate(texts, start=1)]
    return _table("clause", rows)


def _timeline(summary: ScheduleSummary) -> Iterator[str]:
    stops = [
        f"{number:>4}"
        + _seconds(visit.departs, visit.arrives, visit.leaves, visit.due, visit.slack)
        + f"  {','.join(str(clause + 1) for clause in visit.clauses):<6}  {shorten(visit.place)}"
        for number, visit in enumerate(summary.visits, start=1)
    ]
    yield from _table(
        "stop   set out    arrive     leave  deadline     slack  clause  place", stops
    )
    rules = [
        f"{'':4}{_seconds(rule.start, rule.end)}  {rule.clause + 1:<6}  {shorten(rule.condition)}"
        for rule in summary.rules
    ]
    yield from _table("keep      from     until  clause  condition", rules)
    if math.isfinite(summary.renewal):
        yield f"\nThe mission goes on: the schedule is extended at {summary.renewal:.1f} s."


def _table(header: str, rows: list[str]) -> Iterator[str]:
    if rows:
        yield from ("", header, *rows[:_ROWS_SHOWN])
    if len(rows) > _ROWS_SHOWN:
        yield f"... and {len(rows) - _ROWS_SHOWN} more; --json lists them all"


def _seconds(*times: float) -> str:
    return "".join(f"{time:>8.1f} s" if math.isfinite(time) else f"{'-':>10}" for time in times)


def _figures(summary: ScheduleSummary) -> dict[str, object]:
    """Clauses count from 1, as in the text. JSON has no infinity, so "never" is null."""

    def finite(**times: float) -> dict[str, float | None]:
        return {name: time if math.isfinite(time) else None for name, time in times.items()}

    stops = [
        {"place": v.place, "clauses": [clause + 1 for clause in v.clauses]}
        | finite(set_out=v.departs, arrive=v.arrives, leave=v.leaves, deadline=v.due, slack=v.slack)
        for v in summary.visits
    ]
    rules = [
        {"condition": r.condition, "clause": r.clause + 1} | finite(start=r.start, end=r.end)
        for r in summary.rules
    ]
    return {
        "pace": summary.pace.value,
        **finite(slack=summary.slack),
        "stops": stops,
        "keep": rules,
    }


def _findings(error: InfeasibleError) -> dict[str, object]:
    from stl_mppi_ros.planning.schedule.infeasibility.diagnosis import Refusal

    conflict, remedy = (error.conflict, error.remedy) if isinstance(error, Refusal) else ((), None)
    return {
        "proven": error.proven,
        "conflict": [clause + 1 for clause in conflict],
        "remedy": remedy
        and {"clauses": [clause + 1 for clause in remedy.clauses], "extra": remedy.extra},
    }
