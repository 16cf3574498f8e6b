"""A disjunctive temporal problem: gaps between times, some of which come as either-or pairs."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TypeAlias

import numpy as np

from stl_mppi_ros.numerics.arrays import Floats
from stl_mppi_ros.planning.jobs import checkpoint

Gap: TypeAlias = tuple[int, int, float]
"""(i, j, seconds): time j is at least that much later than time i. Time 0 is the origin."""

_NEVER = 1e9
"""Seconds. A longer gap cannot be met."""
_ROUNDING = 1e-4
"""Seconds by which a gap may be missed, so that rounding never makes a proof."""


class DisjunctiveTemporalProblem:
    """Gaps t_j - t_i >= seconds: all of `gaps` must hold, and one of each of `pairs`.

    Solved by backtracking with forward checking (Stergiou and Koubarakis, 2000) on a matrix of
    all longest paths. It branches on the pair that the earliest times break the most. Immutable.
    """

    def __init__(self, size: int, gaps: Sequence[Gap], pairs: Sequence[tuple[Gap, Gap]]) -> None:
        self._size, self._gaps = size, gaps
        table = np.array(pairs, float).reshape(-1, 2, 3)
        self._first, self._second = table[..., 0].astype(int), table[..., 1].astype(int)
        self._seconds = table[..., 2]

    def refute(self, branches: int) -> tuple[bool, int]:
        """Whether there is provably no solution, and how many of the branches are left."""
        # least[i, j] is the least that time j can be later than time i.
        least = np.full((self._size, self._size), -np.inf)
        np.fill_diagonal(least, 0.0)
        if not all(_add(least, *gap) for gap in self._gaps):
            return True, branches
        pending = [least]
        while pending:
            if branches <= 0:
                return False, 0
            checkpoint()
            branches -= 1
            least = pending.pop()
            if not self._propagate(least):
                continue
            excess = (least[0, self._first] + self._seconds - least[0, self._second]).min(axis=1)
            if not (excess > _ROUNDING).any():
                return False, branches
            for side in (0, 1):
                branch = least.copy()
                if self._take(branch, int(excess.argmax()), side):
                    pending.append(branch)
        return True, branches

    def _propagate(self, least: Floats) -> bool:
        """Takes the other side of every pair that has lost one. False on a contradiction."""
        while True:
            seconds = np.minimum(self._seconds, 2 * _NEVER)
            lost = (least[self._second, self._first] + seconds > _ROUNDING) | (seconds > _NEVER)
            met = (least[self._first, self._second] >= seconds - _ROUNDING).any(axis=1)
            forced = np.flatnonzero(lost.any(axis=1) & ~met)
            if not forced.size:
                return True
            if not all(self._take(least, pair, int(lost[pair, 0])) for pair in forced.tolist()):
                return False

    def _take(self, least: Floats, pair: int, side: int) -> bool:
        at = pair, side
        return _add(least, self._first[at], self._second[at], self._seconds[at])


def _add(least: Floats, first: int, second: int, seconds: float) -> bool:
    if seconds > _NEVER or least[second, first] + seconds > _ROUNDING:
        return False
    if first != second:
        np.maximum(least, least[:, first, None] + seconds + least[second], out=least)
    return True
