"""Records a run for a picture, or for an animation of the rollouts and the closing funnel."""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
from matplotlib import patches
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.collections import LineCollection
from matplotlib.colors import to_rgba
from matplotlib.figure import Figure
from matplotlib.transforms import Affine2D
from PIL import Image
from scipy.ndimage import binary_fill_holes

from stl_mppi_ros.files.text import shorten
from stl_mppi_ros.monitor.verdict import Judgement, Verdict
from stl_mppi_ros.numerics.arrays import Floats
from stl_mppi_ros.planning.step import PlannerSnapshot, Step
from stl_mppi_ros.sim.loop import Episode, RunResult
from stl_mppi_ros.sim.scenario import Scenario
from stl_mppi_ros.viz import run_plot as plot
from stl_mppi_ros.viz.moving_sets import draw_edges, moving_sets
from stl_mppi_ros.viz.people import VIOLET, Encounters, draw_tracks, draw_walkers
from stl_mppi_ros.viz.scenery import AMBER, BLUE, GREEN, INK, MUTED, RED, Scenery, view_points

MAX_BYTES = 2_000_000
_MAX_FRAMES = 200
_ROLLOUTS = 40
_FRAME_MS = 70
_LAST_FRAME_MS = 2000
_WIDTH, _DPI = 8.0, 100
_PALETTE_COLOURS = 224
_LISTED_CLAUSES = 8
_MARKS = {
    Verdict.UNDECIDED: ("○", MUTED),
    Verdict.SATISFIED: ("✓", GREEN),
    Verdict.VIOLATED: ("✗", RED),
}


class _Frame(NamedTuple):
    row: int
    judgement: Judgement
    view: PlannerSnapshot | None


class Recorder:
    """Pass it to the loop as `on_step`, then `save` the result."""

    def __init__(self, scenario: Scenario, path: Path) -> None:
        plot.check_format(path, (*plot.FORMATS, ".gif"))
        self._scenario, self._path = scenario, path
        self._is_animated = path.suffix.lower() == ".gif"
        self._frames: list[_Frame] = []
        self._row, self._stride = 0, 1
        self._encounters = Encounters()

    def __call__(self, episode: Episode, step: Step) -> None:
        self._encounters.record(episode)
        if self._is_animated and self._row % self._stride == 0:
            view = episode.planner.snapshot(_ROLLOUTS) if episode.planner else None
            self._frames.append(_Frame(self._row, episode.monitor.judgement, view))
            # The run's length is not known beforehand, so the frames are thinned as it grows.
            if len(self._frames) > _MAX_FRAMES:
                self._frames, self._stride = self._frames[::2], self._stride * 2
        self._row += 1

    def save(self, result: RunResult) -> None:
        scenario = self._scenario
        formula = scenario.formula()
        met = self._encounters.nearest_walker()
        scenery = Scenery(scenario.mission, formula, scenario.grid, scenario.world.shapes, met)
        if not self._is_animated:
            plot.plot_run(
                scenario.mission,
                formula,
                result.trace,
                self._path,
                scenario.grid,
                obstacles=scenery.obstacles,
                in_view=met,
                title=scenario.name,
                verdict=result.verdict,
                overlay=self._encounters.draw,
            )
            return
        with plot.drawing(self._path):
            _write_gif(list(self._render(scenery, result)), self._path)

    def _render(self, scenery: Scenery, result: RunResult) -> Iterator[Image.Image]:
        points = plot.positions(result.trace)
        aspect = max(plot.view_aspect(scenery, points), 1.6)
        lines = (min(len(result.judgement.clauses), _LISTED_CLAUSES) + 1) // 2
        head, body, foot = 0.36, _WIDTH / aspect, 0.2 * lines + 0.14
        height = head + body + foot
        figure = Figure((_WIDTH, height), dpi=_DPI)
        canvas = FigureCanvasAgg(figure)
        axes = figure.add_axes((0, foot / height, 1, body / height))
        scenery.draw(axes, points, aspect)
        axes.set(xticks=[], yticks=[], xlabel="", ylabel="")
        axes.spines[["left", "right"]].set_visible(False)
        inches, title_y = figure.dpi_scale_trans, height - 0.25
        name = shorten(self._scenario.name, 30)
        figure.text(0.12, title_y, name, transform=inches, fontsize=12, fontweight="bold")
        for x, text, colour in (3.0, "— rollouts", AMBER), (4.0, "— plan", BLUE):
            figure.text(x, title_y, text, transform=inches, color=colour)
        figure.text(4.8, title_y, "- - funnel", transform=inches, color=GREEN)
        if self._scenario.walkers:
            figure.text(5.6, title_y, "○ tracks", transform=inches, color=VIOLET)
        canvas.draw()
        background = canvas.copy_from_bbox(figure.bbox)

        sets = moving_sets(scenery.formula)
        last = _Frame(len(points) - 1, result.judgement, None)
        for frame in [*self._frames, last]:
            status = (
                f"{result.verdict if frame is last else ''}  {result.trace.times[frame.row]:.1f} s"
            )
            yaw = result.trace.columns["yaw"][frame.row] if "yaw" in result.trace.columns else None
            artists = [
                *(_draw_view(axes, frame.view) if frame.view else ()),
                *draw_edges(axes, sets, result.trace, frame.row, MUTED),
                *draw_walkers(axes, self._encounters.walkers_at(frame.row)),
                *draw_tracks(axes, frame.view.world.tracks if frame.view else ()),
                *axes.plot(*points[: frame.row + 1, :2].T, color=INK, linewidth=1.4),
                *_draw_robot(axes, points[frame.row], yaw, self._scenario.robot.radius),
                figure.text(_WIDTH - 0.12, title_y, status, transform=inches, ha="right", size=11),
            ]
            for index, clause in enumerate(frame.judgement.clauses[:_LISTED_CLAUSES]):
                mark, colour = _MARKS[clause.verdict]
                x, y = 0.12 + index // lines * _WIDTH / 2, foot - 0.22 - 0.2 * (index % lines)
                text = f"{mark} {shorten(' '.join(clause.text.split()), 56)}"
                artists.append(figure.text(x, y, text, transform=inches, color=colour, size=8.5))
            canvas.restore_region(background)
            for artist in artists:
                figure.draw_artist(artist)
                artist.remove()
            yield Image.fromarray(np.array(canvas.buffer_rgba())).convert("RGB")


def _draw_view(axes: Axes, view: PlannerSnapshot) -> Iterator[Artist]:
    if view.funnel:
        cost_to_go, level = view.funnel
        x, y = view_points(axes)
        # Clipped, so that the line is not bent by the huge values where there is no route.
        spare = np.clip(level - cost_to_go.at(x, y), -1.0, 1.0)
        # Obstacles are drawn already: only the funnel's outer edge is of interest.
        spare[binary_fill_holes(spare > 0) & (spare <= 0)] = 1.0
        if spare.min() < 0 < spare.max():
            yield axes.contourf(x, y, spare, [-2, 0], colors=[to_rgba(MUTED, 0.16)])
            yield axes.contour(x, y, spare, [0], colors=GREEN, linewidths=1.5, linestyles="--")
    if len(view.rollouts):
        # The costliest are drawn first and palest.
        rollouts = view.rollouts[np.argsort(-view.costs), :, :2]
        colours = [to_rgba(AMBER, alpha) for alpha in np.linspace(0.2, 0.8, len(rollouts))]
        lines = LineCollection(list(rollouts), colors=colours, linewidth=0.8)
        yield axes.add_collection(lines, autolim=False)
    yield from axes.plot(*view.plan[:, :2].T, color=BLUE, linewidth=2.2)


def _draw_robot(axes: Axes, point: Floats, yaw: float | None, radius: float) -> Iterator[Artist]:
    size = max(radius, 0.006 * np.ptp(axes.get_xlim()))
    pose = Affine2D().scale(size).rotate(yaw or 0.0).translate(*point[:2]) + axes.transData
    yield axes.add_artist(patches.Circle((0, 0), 1, color=INK, linewidth=0, transform=pose))
    if yaw is not None:
        arrow = [(0.75, 0), (-0.5, 0.5), (-0.2, 0), (-0.5, -0.5)]
        yield axes.add_artist(patches.Polygon(arrow, color="white", linewidth=0, transform=pose))


def _write_gif(images: list[Image.Image], path: Path) -> None:
    """One palette for all frames lets each store only what changed. Drops frames to fit."""
    samples = [*images[:: max(len(images) // 6, 1)], images[-1]]
    palette = Image.fromarray(np.vstack(list(map(np.asarray, samples)))).quantize(
        _PALETTE_COLOURS, Image.Quantize.MAXCOVERAGE, kmeans=1
    )
    frames = [image.quantize(palette=palette, dither=Image.Dither.NONE) for image in images]
    while True:
        pause = round(_FRAME_MS * len(images) / len(frames), -1)
        pauses = [pause] * (len(frames) - 1) + [_LAST_FRAME_MS]
        frames[0].save(path, save_all=True, append_images=frames[1:], duration=pauses, loop=0)
        if path.stat().st_size < MAX_BYTES or len(frames) <= 2:
            return
        frames = [*frames[:-1:2], frames[-1]]
