"""Markers for tracks, and for where each is predicted to go."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from std_msgs.msg import ColorRGBA
from visualization_msgs.msg import Marker

from stl_mppi_ros.nodes.planner.markers.shapes import Lines
from stl_mppi_ros.world.agents import SHOWN_SECONDS, Track

_MOST_TRACKS = 48
_SIDES = 10
_RING = np.exp(2j * np.pi / _SIDES * np.arange(_SIDES + 1).repeat(2)[1:-1])
"""The end points of the segments of a unit circle."""


class TrackMarkers:
    """Two LINE_LISTs for any number of tracks, since each marker costs far more than a point."""

    def __init__(self) -> None:
        violet, pale = (
            ColorRGBA(r=0.7, g=0.45, b=1.0, a=1.0),
            ColorRGBA(r=0.7, g=0.45, b=1.0, a=0.6),
        )
        self._rings = Lines("tracks", 0, Marker.LINE_LIST, 0.05, violet)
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
        return [
            lines.through(np.column_stack((ends.real, ends.imag, np.zeros(len(ends)))))
            for lines, ends in ((self._rings, rings.ravel()), (self._paths, paths.ravel()))
        ]
