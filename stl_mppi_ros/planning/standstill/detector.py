"""Whether the robot has stood for a second."""

from __future__ import annotations

import math
from collections import deque

from stl_mppi_ros.robots.base import Twist

SECONDS = 1.0
_METRES, _RADIANS = 0.03, 0.1
"""A robot that gets no further than this in that time stands."""
_SLOW_SHARE = 0.1
"""For a very slow robot, the distance is what this share of its top speed covers."""

_Pose = tuple[float, float, float, float]


class StandstillDetector:
    """Compares the pose with those of the last second, as measured and as commanded.

    Either is enough: noise hides a standstill from the first, and a base that does not obey hides
    it from the second. Stepping thread only.

    Attributes:
        is_unheeded: the commands should have moved the robot well beyond where it still stands.
    """

    def __init__(self, top_speed: float) -> None:
        self._metres = min(_METRES, _SLOW_SHARE * top_speed * SECONDS)
        self._history: deque[tuple[float, _Pose, _Pose]] = deque()
        self.is_unheeded = False

    def add(self, t: float, pose: _Pose, command: Twist) -> None:
        """Takes x, y, z and yaw at mission time t, and the velocity commanded until then."""
        history = self._history
        before, _, (x, y, z, yaw) = history[-1] if history else (t, pose, pose)
        if t < before:
            history.clear()
        span, (vx, vy, vz, turn) = max(t - before, 0.0), command
        told = x + vx * span, y + vy * span, z + vz * span, yaw + turn * span
        if span or not history:
            history.append((t, pose, told))
        while len(history) > 1 and t - history[1][0] >= SECONDS - 1e-9:
            history.popleft()

    def stands(self) -> bool:
        """As of the last sample."""
        moved, asked = self._extent(_RADIANS)
        self.is_unheeded = moved < 1 < asked and moved < asked / 4
        return min(moved, asked) < 1

    def is_on_the_spot(self) -> bool:
        """Whether it stands, but for turning."""
        return min(self._extent(math.inf)) < 1

    def _extent(self, radians: float) -> tuple[float, float]:
        """How far the robot has moved, and was asked to, as multiples of a standstill's limit."""
        history = self._history
        t, pose, told = history[-1]
        if t - history[0][0] < SECONDS - 1e-9:
            return math.inf, math.inf
        first, middle = history[0], history[len(history) // 2]
        moved, asked = self._apart(pose, first[1], radians), self._apart(told, first[2], radians)
        if min(moved, asked) < 1:
            # The middle sample tells a robot that has turned back from one that stands.
            moved = max(moved, self._apart(pose, middle[1], radians))
            asked = max(asked, self._apart(told, middle[2], radians))
        return moved, asked

    def _apart(self, a: _Pose, b: _Pose, radians: float) -> float:
        turn = abs(math.remainder(a[3] - b[3], math.tau))
        return max(math.dist(a[:3], b[:3]) / self._metres, turn / radians)
