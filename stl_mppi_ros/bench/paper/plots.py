"""A picture for each scenario: the first few paths of every method, side by side."""

from __future__ import annotations

import math
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from stl_mppi_ros.bench.paper.report import grouped
from stl_mppi_ros.bench.trials import Record
from stl_mppi_ros.robots.sine_integrator import SineIntegrator
from stl_mppi_ros.sim.scenario import load_scenario
from stl_mppi_ros.viz.run_plot import drawing
from stl_mppi_ros.viz.scenery import BLUE, INK, RED, Scenery

_ASPECT = 1.3


def plot_trials(records: Sequence[Record], folder: Path) -> None:
    used: set[str] = set()
    for index, group in enumerate(grouped(records, "file", "limited")):
        name = group[0]["scenario"] + ("" if group[0]["limited"] else "_unlimited")
        # Scenarios from different folders may share a name.
        _plot_scenario(group, folder / (f"{name}_{index}.png" if name in used else f"{name}.png"))
        used.add(name)


def _plot_scenario(records: Sequence[Record], file: Path) -> None:
    scenario = load_scenario(records[0]["file"])
    scenery = Scenery(scenario.mission, scenario.formula(), scenario.grid, scenario.world.shapes)
    methods = grouped(records, "method")
    # Paths that fail can stray too far to frame.
    framed = [r["path"] if r["verdict"] == "satisfied" else r["path"][:1] for r in records]
    points = np.array([point for path in framed for point in path])
    # That model leaps, so a line between two of its states is not where it went.
    style = "." if isinstance(scenario.robot, SineIntegrator) else "-"
    columns = min(len(methods), 4)
    rows = math.ceil(len(methods) / columns)
    with drawing(file):
        figure = Figure((4.6 * columns, 4.0 * rows + 0.3), layout="constrained")
        figure.suptitle(f"{file.stem}: blue paths satisfy the mission, red ones do not")
        for index, trials in enumerate(methods, start=1):
            axes = figure.add_subplot(rows, columns, index)
            scenery.draw(axes, points, _ASPECT)
            met = [trial["verdict"] == "satisfied" for trial in trials]
            axes.set_title(f"{trials[0]['method']}: {sum(met)} of {len(met)}")
            for trial, is_met in zip(trials, met, strict=True):
                if trial["path"]:
                    x, y = np.array(trial["path"]).T
                    colour = BLUE if is_met else RED
                    axes.plot(x, y, style, color=colour, linewidth=0.9, markersize=2, alpha=0.7)
                    axes.plot(x[0], y[0], "o", color="white", markeredgecolor=INK, markersize=4)
        figure.savefig(file, dpi=100)
