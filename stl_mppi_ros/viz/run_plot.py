"""Pictures of a run: the path among the regions, and each clause's robustness over time."""

from __future__ import annotations

import math
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure, SubFigure

from stl_mppi_ros.errors import InputError
from stl_mppi_ros.files.text import shorten
from stl_mppi_ros.geometry.regions import Region
from stl_mppi_ros.monitor.online import Monitor
from stl_mppi_ros.monitor.verdict import Judgement
from stl_mppi_ros.numerics.arrays import Floats
from stl_mppi_ros.stl.formula import And, Formula
from stl_mppi_ros.stl.mission import Mission
from stl_mppi_ros.traces.trace import Trace
from stl_mppi_ros.viz.moving_sets import draw_edges, moving_sets
from stl_mppi_ros.viz.scenery import AMBER, BLUE, GREEN, INK, MUTED, RED, Scenery
from stl_mppi_ros.world.occupancy import NO_OBSTACLE, OccupancyGrid

FORMATS = (".png", ".svg", ".pdf")
SPACE_ASPECT = 1.7
_VERDICT_COLOURS = {"satisfied": GREEN, "violated": RED}
_LINE_COLOURS = (BLUE, AMBER, GREEN, "#8e5bd0", "#17a2b8", "#c2569b", "#8a6d3b", INK)
_WIDTH = 9.0
_MAX_POINTS = 3000
_MOMENTS = 7  # At which a moving set is drawn.
_STYLE: dict[Any, Any] = {
    "text.parse_math": False,  # Names and formulas are the user's text.
    "text.usetex": False,
    "font.size": 9,
    "text.color": INK,
    "axes.edgecolor": "#c5cbd3",
    "axes.labelcolor": MUTED,
    "axes.formatter.use_mathtext": False,
    "axes.formatter.limits": (-4, 8),
    "xtick.color": MUTED,
    "ytick.color": MUTED,
    "grid.color": "#e9ecef",
    "legend.frameon": False,
}


@contextmanager
def drawing(path: str | Path) -> Iterator[None]:
    """The style of every picture. A failure to write `path` becomes an InputError."""
    with matplotlib.rc_context(_STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from")
        try:
            yield
        except OSError as error:
            raise InputError(f"cannot write {path}: {error.strerror}") from None


def check_format(path: str | Path, formats: Sequence[str] = FORMATS) -> None:
    if Path(path).suffix.lower() not in formats:
        raise InputError(f"cannot draw {path}: the name must end in {', '.join(formats)}")


def positions(trace: Trace) -> Floats:
    """Rows of x, y and z. A missing x or y is NaN, and a missing z is 0."""
    defaults = {"x": np.nan, "y": np.nan, "z": 0.0}
    columns = [trace.columns.get(axis, default) for axis, default in defaults.items()]
    return np.column_stack(np.broadcast_arrays(trace.times, *columns)[1:])


def view_aspect(scenery: Scenery, path: Floats) -> float:
    low, high = scenery.extent(path)
    width, height = high - low
    return float(np.clip(width / height, 1.45, 2.6))


def add_view(panel: SubFigure, scenery: Scenery, path: Floats, aspect: float) -> Axes:
    """Axes with the scenery around a path [n, 3]: in space if height matters, else from above."""
    axes: Axes
    if scenery.is_spatial(path):
        axes = panel.add_subplot(projection="3d", computed_zorder=False)
        scenery.draw_in_space(axes, path)
    else:
        axes = panel.add_subplot()
        scenery.draw(axes, path, aspect)
    return axes


def plot_run(
    mission: Mission,
    formula: Formula,
    trace: Trace,
    path: str | Path,
    grid: OccupancyGrid | None = None,
    *,
    obstacles: Sequence[Region] = (),
    in_view: Sequence[Region] = (),
    title: str = "",
    verdict: str = "",
    max_gap: float = math.inf,
    overlay: Callable[[Axes], None] | None = None,
    judgements: Sequence[tuple[float, Judgement]] = (),
) -> None:
    """Draws a trace in mission time; one with no positions gets only its robustness.

    `verdict` overrides the monitor's own. `overlay` adds to a view from above. `judgements`,
    each with its time, are those of a monitor that saw the run; without any, the trace is judged.
    """
    check_format(path)
    scenery, points = Scenery(mission, formula, grid, obstacles, in_view), positions(trace)
    judgements = judgements or list(_replay(Monitor(formula, max_gap), trace))
    judgement = judgements[-1][1]
    verdict = verdict or judgement.verdict.name.lower()
    is_known = np.isfinite(points).all(axis=1)
    points = points[is_known]
    chart_height = 2.4 + 0.18 * math.ceil(min(len(judgement.clauses), len(_LINE_COLOURS)) / 2)

    with drawing(path):
        figure = Figure((_WIDTH, chart_height + 1.0), layout="constrained")
        if len(points):
            aspect = SPACE_ASPECT if scenery.is_spatial(points) else view_aspect(scenery, points)
            heights = [(_WIDTH - 1.4) / aspect + 0.9, chart_height]
            figure.set_figheight(sum(heights))
            rows = figure.add_gridspec(2, height_ratios=heights)
            top, bottom = figure.add_subfigure(rows[0]), figure.add_subfigure(rows[1])
            axes = _draw_journey(top, scenery, trace.times[is_known], points, aspect)
            if not scenery.is_spatial(points):
                _draw_moving_sets(axes, formula, trace)
                if overlay:
                    overlay(axes)
            chart = bottom.add_subplot()
        else:
            axes = chart = figure.add_subplot()
        axes.set_title(shorten(title), loc="left", fontsize=13, fontweight="bold")
        outcome = verdict
        if (
            verdict == judgement.verdict.name.lower()
            and abs(judgement.robustness) < NO_OBSTACLE / 2
        ):
            outcome += f", robustness {judgement.robustness:.3f}"
        colour = _VERDICT_COLOURS.get(verdict, AMBER)
        axes.set_title(outcome, loc="right", fontsize=12, color=colour)
        _draw_robustness(chart, judgements)
        figure.savefig(path, dpi=130)


def plot_fleet(
    missions: Mapping[str, Mission], traces: Mapping[str, Trace], path: str | Path
) -> None:
    """Draws several robots' paths, by name, with a dot on each at every second."""
    check_format(path)
    regions = {
        f"{robot}: {name}": region
        for robot, mission in missions.items()
        for name, region in mission.regions.items()
    }
    formula = And(tuple(mission.formula(signals=None) for mission in missions.values()))
    with drawing(path):
        figure = Figure((7, 7), layout="constrained")
        axes = figure.add_subplot()
        points = np.vstack([positions(trace) for trace in traces.values()])
        Scenery(Mission("", regions), formula).draw(axes, points, 1.0)
        lines = []
        for index, trace in enumerate(traces.values()):
            colour, (x, y, _) = _LINE_COLOURS[index % len(_LINE_COLOURS)], positions(trace).T
            seconds = np.unique(np.floor(trace.times), return_index=True)[1].tolist()
            lines += axes.plot(x, y, "-o", color=colour, markersize=3.5, markevery=seconds)
        labels = [f" {shorten(name, 24)}" for name in traces]
        figure.legend(lines, labels, loc="outside lower center", ncols=4)
        figure.savefig(path, dpi=130)


def _replay(monitor: Monitor, trace: Trace) -> Iterator[tuple[float, Judgement]]:
    """The monitor's judgement at some of the trace's times, the last among them."""
    names, rows = ["t", *trace.columns], np.column_stack([trace.times, *trace.columns.values()])
    stride = max(len(rows) // _MAX_POINTS, 1)
    for index, t in enumerate(trace.times.tolist()):
        signals = dict(zip(names, rows[index].tolist(), strict=True))
        if "vx" in signals:
            velocity = (signals.get(name, 0.0) for name in ("vx", "vy", "vz"))
            signals.setdefault("speed", math.hypot(*velocity))
        judgement = monitor.update(t, signals)
        if index % stride == 0 or index == len(rows) - 1:
            yield t, judgement


def _draw_journey(
    panel: SubFigure, scenery: Scenery, times: Floats, points: Floats, aspect: float
) -> Axes:
    axes, is_spatial = add_view(panel, scenery, points, aspect), scenery.is_spatial(points)
    line = _draw_path(axes, times, points if is_spatial else points[:, :2])
    bar = axes.inset_axes((1.15, 0.2, 0.025, 0.6) if is_spatial else (1.015, 0, 0.018, 1))
    panel.colorbar(line, cax=bar, label="time (s)")
    return axes


def _draw_path(axes: Axes, times: Floats, points: Floats) -> LineCollection:
    from mpl_toolkits.mplot3d.art3d import Line3DCollection

    kept = np.linspace(0, len(times) - 1, min(max(len(times), 2), _MAX_POINTS)).astype(int)
    times, points = times[kept], points[kept]
    segments = list(np.stack([points[:-1], points[1:]], axis=1))
    kind = Line3DCollection if points.shape[1] == 3 else LineCollection
    line: LineCollection = kind(segments, cmap="viridis", linewidth=2.6, capstyle="round", zorder=4)
    line.set_array(times[1:])
    line.set_clim(times[0], max(times[-1], times[0] + 1e-3))
    axes.add_collection(line, autolim=False)
    axes.plot(*points[:1].T, "o", color="white", markeredgecolor=INK, markersize=8, zorder=5)
    axes.plot(*points[-1:].T, "o", color=INK, markeredgecolor="white", markersize=8, zorder=5)
    return line


def _draw_moving_sets(axes: Axes, formula: Formula, trace: Trace) -> None:
    """At a few moments, each in the colour that the path has then."""
    sets, times = moving_sets(formula), trace.times
    for share in np.linspace(0, 1, _MOMENTS):
        row = int(np.abs(times - times[0] - share * np.ptp(times)).argmin())
        list(draw_edges(axes, sets, trace, row, matplotlib.colormaps["viridis"](share, 0.6)))


def _draw_robustness(axes: Axes, judgements: Sequence[tuple[float, Judgement]]) -> None:
    """The tightest clauses get a colour and a name. A dot marks when each was decided."""
    times, judgement = np.array([t for t, _ in judgements]), judgements[-1][1]
    history = np.array([[clause.robustness for clause in each.clauses] for _, each in judgements])
    history[np.abs(history) >= NO_OBSTACLE / 2] = np.nan
    final = np.nan_to_num(history[-1], nan=np.inf)
    named = sorted(np.argsort(final, kind="stable")[: len(_LINE_COLOURS)])
    colours = dict(zip(named, _LINE_COLOURS, strict=False))
    for index, clause in enumerate(judgement.clauses):
        if index not in colours:
            axes.plot(times, history[:, index], color="#d5d9de", linewidth=0.8, zorder=1)
            continue
        label = f"{index + 1}. {shorten(' '.join(clause.text.split()), 58)}"
        axes.plot(times, history[:, index], color=colours[index], linewidth=1.7, label=label)
        if clause.time is not None:
            then = history[min(int(np.searchsorted(times, clause.time)), len(times) - 1), index]
            axes.plot(clause.time, then, "o", color=colours[index], clip_on=False)
    # Linear near zero, where verdicts are decided, and compressed for the metres still to go.
    axes.set_yscale("asinh", linear_width=0.5)
    low, high = axes.get_ylim()
    low, high = min(low, -0.2), max(high, 0.2)
    sizes = (0.1, 0.2) if high - low < 1 else (0.5, 1, 3, *np.logspace(1, 5, 5))
    ticks = [0, *(sign * size for size in sizes for sign in (-1, 1))]
    axes.set_yticks(ticks, [f"{tick:g}" for tick in ticks])
    axes.minorticks_off()
    axes.axhspan(low, 0, color=RED, alpha=0.06, linewidth=0)
    axes.axhline(0, color=MUTED, linewidth=0.8)
    axes.set(xlabel="time (s)", ylabel="robustness so far", ylim=(low, high))
    axes.margins(x=0.005)
    axes.grid()
    axes.spines[["top", "right"]].set_visible(False)
    axes.figure.legend(loc="outside lower left", ncols=2, fontsize=8.5)
