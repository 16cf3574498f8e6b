"""Whether the people here keep their course, which the prediction takes for granted."""

from __future__ import annotations

import math
from collections.abc import Sequence

from stl_mppi_ros.world.agents import WALKING, Track

_PERIOD = 0.6
"""Seconds between two velocities that are compared: long enough for a tracker to follow a turn."""
_SHARP = math.radians(70)
_MEMORY = 10.0
"""Seconds for which one sharp turn makes the robot wary of everybody."""


class TurnWatch:
    """Notices a walker who turns sharply. Stepping thread only."""

    def __init__(self) -> None:
        self._compared = self._last_turn = -math.inf
        self._velocities: dict[str, complex] = {}

    def is_wary(self, t: float, tracks: Sequence[Track]) -> bool:
        """Takes the tracks at mission time t."""
        if t - self._compared >= _PERIOD:
            before = self._velocities if t - self._compared < 2 * _PERIOD else {}
            self._compared = t
            self._velocities = {
                track.id: complex(track.vx, track.vy)
                for track in tracks
                if track.id and not track.cooperative and math.hypot(track.vx, track.vy) > WALKING
            }
            for name in before.keys() & self._velocities.keys():
                turn = self._velocities[name] / before[name]
                if turn.real < abs(turn) * math.cos(_SHARP):
                    self._last_turn = t
        return t - self._last_turn < _MEMORY
