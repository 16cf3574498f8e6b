"""Draws walkers, and the planner's tracks of them."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import chain

from matplotlib import patches
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import to_rgba

from stl_mppi_ros.geometry.regions import Circle
from stl_mppi_ros.planning.tracks.prediction import separation
from stl_mppi_ros.sim.loop import Episode
from stl_mppi_ros.viz.scenery import INK, MUTED
from stl_mppi_ros.world.agents import SHOWN_SECONDS, Track
from stl_mppi_ros.world.occupancy import NO_OBSTACLE

VIOLET = "#8e5bd0"


def draw_walkers(axes: Axes, walkers: Sequence[Track]) -> Iterator[Artist]:
    for walker in walkers:
        body = patches.Circle((walker.x, walker.y), walker.radius, color=MUTED, linewidth=0)
        yield axes.add_artist(body)


def draw_tracks(axes: Axes, tracks: Sequence[Track]) -> Iterator[Artist]:
    """A ring on each, and a line to a disc where it is predicted, wider by its uncertainty."""
    for track in tracks:
        here, later = (track.x, track.y), track.after(SHOWN_SECONDS)
        there, spread = (later.x, later.y), later.radius + later.position_stddev
        yield axes.add_artist(patches.Circle(there, spread, color=to_rgba(VIOLET, 0.12), lw=0))
        yield axes.add_collection(LineCollection([[here, there]], color=VIOLET, lw=1), False)
        yield axes.add_artist(patches.Circle(here, track.radius, color=VIOLET, fill=False, lw=1.8))


class Encounters:
    """The walkers at each step of a run, and the scene at the step at which one came closest."""

    def __init__(self) -> None:
        self._walkers: list[Sequence[Track]] = []
        self._least_gap = NO_OBSTACLE
        self._closest: tuple[Sequence[Track], Sequence[Track], Track] | None = None

    def record(self, episode: Episode) -> None:
        robot, state = episode.scenario.robot, episode.simulator.state
        self._walkers.append(walkers := episode.simulator.crowd.tracks())
        if (gap := separation(robot, state, walkers)) < self._least_gap:
            tracks = episode.planner.snapshot().world.tracks if episode.planner else ()
            signals = robot.signals(state)
            body = Track(signals["x"], signals["y"], 0.0, 0.0, robot.radius)
            self._least_gap, self._closest = gap, (walkers, tracks, body)

    def nearest_walker(self) -> list[Circle]:
        """The body of the one who came closest, at that step, if there was anybody."""
        if self._closest is None:
            return []
        walkers, _, body = self._closest
        one = min(walkers, key=lambda walker: walker.seen_from(body.x, body.y, 0.0)[2])
        return [Circle((one.x, one.y), one.radius)]

    def walkers_at(self, row: int) -> Sequence[Track]:
        return self._walkers[row] if row < len(self._walkers) else ()

    def draw(self, axes: Axes) -> None:
        """Every walker's path, with the robot, the walkers and the tracks at the closest step."""
        if self._closest is None:
            return
        paths = defaultdict(list)
        for walker in chain.from_iterable(self._walkers):
            paths[walker.id].append((walker.x, walker.y))
        lines = LineCollection(list(paths.values()), color=MUTED, lw=0.8, linestyle=":")
        axes.add_collection(lines, autolim=False)
        walkers, tracks, body = self._closest
        list(chain(draw_walkers(axes, walkers), draw_tracks(axes, tracks)))
        axes.add_artist(patches.Circle((body.x, body.y), body.radius, color=INK, lw=0))
