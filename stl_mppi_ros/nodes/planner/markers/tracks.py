"""Markers for tracks, and for where each is predicted to go."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from std_msgs.msg import ColorRGBA
from visualization_msgs.msg import Marker

from stl_mppi_ros.nodes.planner.markers.shapes import Lines
from stl_mppi_ros.numerics.arrays import Floats
from stl_mppi_ros.world.agents import SHOWN_SECONDS, Track

_MOST_TRACKS = 48
_PEOPLE, _ROBOTS = 0, 1
"""Marker ids. Whatever is not a cooperative robot counts among the people."""
_SIDES = 10
_RING = np.exp(2j * np.pi / _SIDES * np.arange(_SIDES + 1).repeat(2)[1:-1])
"""The end points of the segments of a unit circle."""


class TrackMarkers:
    """A few LINE_LISTs for any number of tracks, since each marker costs far more than a point."""

    def __init__(self) -> None:
        violet, pale = (
            ColorRGBA(r=0.7, g=0.45, b=1.0, a=1.0),
            ColorRGBA(r=0.7, g=0.45, b=1.0, a=0.6),
        )
        self._people = Lines("tracks", _PEOPLE, Marker.LINE_LIST, 0.05, violet)
        self._robots = Lines("tracks", _ROBOTS, Marker.LINE_LIST, 0.05, violet)
        self._paths = Lines("predictions", 0, Marker.LINE_LIST, 0.03, pale)

    def draw(self, tracks: Sequence[Track], x: float, y: float) -> list[Marker]:
        """The tracks nearest to a point."""
        if not tracks:
            return []
        centres = np.array([complex(track.x, track.y) for track in tracks])
        velocities = np.array([complex(track.vx, track.vy) for track in tracks])
        radii = np.array([track.radius for track in tracks])
        shown = np.argsort(abs(centres - complex(x, y)))[:_MOST_TRACKS, None]
        rings = centres[shown] + radii[shown] * _RING
        paths = centres[shown] + velocities[shown] * (0.0, SHOWN_SECONDS)
        is_robot = np.array([track.cooperative for track in tracks])[shown[:, 0]]
        parts = (
            (self._people, rings[~is_robot]),
            (self._robots, rings[is_robot]),
            (self._paths, paths),
        )
        return [
            lines.through(np.stack((ends.real, ends.imag, np.zeros(ends.shape)), -1).reshape(-1, 3))
            for lines, ends in parts
            if len(ends)
        ]


def people_in(markers: Sequence[Marker]) -> Floats:
    """The centres of the people that `TrackMarkers` has drawn, as rows of x, y and z."""
    rings = (marker for marker in markers if (marker.ns, marker.id) == ("tracks", _PEOPLE))
    ends = np.array([(end.x, end.y, end.z) for marker in rings for end in marker.points])
    return ends[: len(ends) // len(_RING) * len(_RING)].reshape(-1, len(_RING), 3).mean(axis=1)
