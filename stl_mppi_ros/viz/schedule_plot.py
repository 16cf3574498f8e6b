"""A picture of a schedule: the route among the regions, above its timeline."""

from __future__ import annotations

import math
from collections import defaultdict
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from stl_mppi_ros.files.text import shorten
from stl_mppi_ros.numerics.arrays import Floats
from stl_mppi_ros.planning.schedule.summary import ScheduleSummary, Visit
from stl_mppi_ros.sim.scenario import Scenario
from stl_mppi_ros.viz.run_plot import SPACE_ASPECT, add_view, drawing, view_aspect
from stl_mppi_ros.viz.scenery import AMBER, BLUE, GREEN, INK, RED, Scenery

_WIDTH = 9.0
_MAX_VISITS, _MAX_RULES = 24, 8
_BARS = {"travel": BLUE, "stay": GREEN, "slack, up to the deadline": AMBER, "keep": RED}


def plot_schedule(
    scenario: Scenario, seed: int, summary: ScheduleSummary | None, path: Path
) -> None:
    """Draws a schedule; for a mission that has none, only the regions and the start."""
    formula = scenario.formula()
    scenery = Scenery(scenario.mission, formula, scenario.grid, scenario.world.shapes)
    signals = scenario.robot.signals(scenario.start_state(seed))
    visits = summary.visits[:_MAX_VISITS] if summary else []
    start = np.array([signals[axis] for axis in "xyz"])
    routes = [
        np.pad(visit.route, ((0, 0), (0, 3 - visit.route.shape[1])), constant_values=start[2])
        for visit in visits
    ]
    points = np.vstack([start, *routes])
    count = 3 if scenery.is_spatial(points) else 2
    aspect = SPACE_ASPECT if count == 3 else view_aspect(scenery, points)
    heights = [(_WIDTH - 0.8) / aspect + 0.9]
    if summary and (rows := len(visits) + len(_rule_spans(summary))):
        heights.append(1.0 + 0.28 * rows)

    with drawing(path):
        figure = Figure((_WIDTH, sum(heights)), layout="constrained")
        grid = figure.add_gridspec(len(heights), height_ratios=heights)
        axes = add_view(figure.add_subfigure(grid[0]), scenery, points, aspect)
        axes.plot(*start[:count], "o", color="white", markeredgecolor=INK, markersize=8, zorder=5)
        _draw_route(axes, visits, [route[:, :count] for route in routes])
        axes.set_title(shorten(scenario.name), loc="left", fontsize=13, fontweight="bold")
        if summary is None:
            axes.set_title("no schedule", loc="right", fontsize=12, color=RED)
        elif math.isfinite(summary.slack):
            axes.set_title(f"slack {summary.slack:.1f} s", loc="right", fontsize=12, color=GREEN)
        if summary and len(heights) > 1:
            _draw_timeline(figure.add_subfigure(grid[1]).add_subplot(), summary)
        figure.savefig(path, dpi=130)


def _draw_route(axes: Any, visits: list[Visit], routes: list[Floats]) -> None:
    calls = defaultdict(list)
    for number, visit in enumerate(visits, start=1):
        axes.plot(*routes[number - 1].T, color=BLUE, linewidth=2, alpha=0.8, zorder=4)
        calls[visit.place].append(number)
    badge = {"boxstyle": "round,pad=0.25", "facecolor": INK, "linewidth": 0}
    for numbers in calls.values():
        label = shorten(", ".join(map(str, numbers)), 16)
        end = routes[numbers[0] - 1][-1]
        axes.text(*end, label, color="white", ha="center", va="center", bbox=badge, zorder=7)


def _rule_spans(summary: ScheduleSummary) -> dict[str, list[tuple[float, float]]]:
    spans = defaultdict(list)
    for rule in summary.rules:
        spans[rule.condition].append((rule.start, rule.end))
    return dict(list(spans.items())[:_MAX_RULES])


def _draw_timeline(axes: Axes, summary: ScheduleSummary) -> None:
    visits, rules = summary.visits[:_MAX_VISITS], _rule_spans(summary)
    times = [time for visit in visits for time in (visit.arrives, visit.leaves, visit.due)]
    if len(visits) == len(summary.visits):
        times += [time for spans in rules.values() for span in spans for time in span]
    edge = 1.04 * max([1.0, *filter(math.isfinite, times)])

    def bar(row: float, start: float, end: float, colour: str, height: float = 0.5) -> None:
        axes.barh(row, min(end, edge) - start, height, left=start, color=colour)

    for row, visit in enumerate(visits):
        bar(row, visit.departs, visit.arrives, BLUE)
        bar(row, visit.arrives, max(visit.leaves, visit.arrives + edge / 200), GREEN)
        if math.isfinite(visit.due):
            bar(row, visit.arrives, visit.due, AMBER, 0.12)
            axes.plot(visit.due, row, "|", color=AMBER, markersize=11, markeredgewidth=2)
    for row, spans in enumerate(rules.values(), start=len(visits)):
        for start, end in spans:
            bar(row, start, end, RED, 0.3)
    labels = [f"{number}. {visit.place}" for number, visit in enumerate(visits, start=1)]
    labels = [shorten(label, 36) for label in [*labels, *rules]]
    axes.set_yticks(range(len(labels)), labels, color=INK)
    axes.set(xlim=(0, edge), ylim=(len(labels) - 0.4, -0.6), xlabel="time (s)", axisbelow=True)
    axes.grid(axis="x")
    axes.spines[["top", "right"]].set_visible(False)
    handles = [Patch(color=colour, label=name) for name, colour in _BARS.items()]
    axes.figure.legend(handles=handles, loc="outside lower center", ncols=len(handles))
