"""Sums up trials, beside the paper's printed figures."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Sequence
from statistics import fmean, median

from stl_mppi_ros.bench.paper.published_results import printed
from stl_mppi_ros.bench.trials import Record
from stl_mppi_ros.files.text import printable


def grouped(records: Iterable[Record], *keys: str) -> list[list[Record]]:
    """The records that agree in `keys`, in order of first appearance."""
    groups = defaultdict(list)
    for record in records:
        groups[tuple(record[key] for key in keys)].append(record)
    return list(groups.values())


def summarise(records: Sequence[Record]) -> list[Record]:
    """A row for each scenario, kind of actuation and method. Every trial counts."""
    return [_row(group) for group in grouped(records, "file", "limited", "method")]


def speed_ratios(rows: Sequence[Record]) -> list[Record]:
    """The time of `paper` over that of `default`, wherever both were of the same size."""
    ratios = []
    for group in grouped(rows, "file", "limited", "samples", "horizon"):
        by_method = {row["method"]: row for row in group if row["step_ms"]}
        if (ours := by_method.get("default")) and (theirs := by_method.get("paper")):
            names = {key: ours[key] for key in ("scenario", "limited", "samples", "horizon")}
            ratios.append(names | {key: theirs[key] / ours[key] for key in ("seconds", "step_ms")})
    return ratios


def as_markdown(rows: Sequence[Record], ratios: Sequence[Record], skipped: Sequence[Record]) -> str:
    parts = []
    for group in grouped(rows, "limited"):
        parts.append("Limited actuation" if group[0]["limited"] else "Unlimited actuation")
        parts.append(_table([_cells(row) for row in group]))
    parts.append(
        "Size is samples x horizon. Infeasible counts steps whose projection had no solution.\n"
        "Seconds are of planning, for one trial. Printed figures are the paper's, on its machine."
    )
    if ratios:
        parts.append("Time of paper over time of default")
        parts.append(_table([_ratio_cells(ratio) for ratio in ratios]))
    for group in grouped(skipped, "cause"):
        methods, names = (dict.fromkeys(r[key] for r in group) for key in ("method", "scenario"))
        parts.append(
            printable(f"Not run: {', '.join(methods)} on {', '.join(names)}: {group[0]['cause']}.")
        )
    return "\n\n".join(parts)


def _row(trials: Sequence[Record]) -> Record:
    first = trials[0]
    robustness, step_ms = (
        [trial[key] for trial in trials if trial[key] is not None]
        for key in ("robustness", "step_ms")
    )
    success, seconds = printed(first["scenario"], first["method"], first["limited"])
    names = ("file", "scenario", "method", "limited", "samples", "horizon")
    return {name: first[name] for name in names} | {
        "trials": len(trials),
        "satisfied": sum(trial["verdict"] == "satisfied" for trial in trials),
        "within_limits": sum(trial["within_limits"] for trial in trials),
        "lowest_robustness": min(robustness, default=None),
        "infeasible_steps": sum(trial["infeasible_steps"] for trial in trials),
        "seconds": fmean(trial["seconds"] for trial in trials),
        "step_ms": median(step_ms) if step_ms else None,
        "printed_success_percent": success,
        "printed_seconds": seconds,
    }


def _cells(row: Record) -> dict[str, str]:
    def shown(key: str, pattern: str) -> str:
        return "" if row[key] is None else pattern.format(row[key])

    return {
        "Scenario": printable(row["scenario"]),
        "Method": row["method"],
        "Size": f"{row['samples']} x {row['horizon'] or 'rest'}",
        "Met": f"{row['satisfied']}/{row['trials']}",
        "Printed": shown("printed_success_percent", "{}%"),
        "In limits": f"{row['within_limits']}/{row['trials']}" if row["limited"] else "",
        "Lowest robustness": shown("lowest_robustness", "{:.3f}"),
        "Infeasible": str(row["infeasible_steps"]),
        "Seconds": shown("seconds", "{:.2f}"),
        "Printed s": shown("printed_seconds", "{:.2f}"),
    }


def _ratio_cells(ratio: Record) -> dict[str, str]:
    return {
        "Scenario": printable(ratio["scenario"]),
        "Actuation": "limited" if ratio["limited"] else "unlimited",
        "Size": f"{ratio['samples']} x {ratio['horizon']}",
        "Whole trial": f"{ratio['seconds']:.1f}",
        "Median step": f"{ratio['step_ms']:.1f}",
    }


def _table(rows: Sequence[dict[str, str]]) -> str:
    """Markdown that also lines up in a terminal. Empty columns are left out."""
    columns = [[name, *(row[name] for row in rows)] for name in rows[0]]
    padded = []
    for column in filter(lambda column: any(column[1:]), columns):
        width = max(map(len, column))
        padded.append([cell.ljust(width) for cell in (column[0], "-" * width, *column[1:])])
    return "\n".join(f"| {' | '.join(line)} |" for line in zip(*padded, strict=True))
