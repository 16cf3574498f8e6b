"""A simple temporal network: times that are bound by their differences."""

from __future__ import annotations

import math
from collections.abc import Hashable, Iterable, Sequence
from copy import copy
from typing import NamedTuple

from stl_mppi_ros.planning.jobs import checkpoint

_SETTLED = 1e-3
"""Seconds. A sweep that moves no time by more ends the relaxation."""
_SWEEPS = 30
"""The most sweeps, plus one for every four points. Arcs are sorted by time, so few are needed."""
_RESERVES = (0.3, 0.15, 0.07, 0.03)
"""The shares of a window that `reserve` tries to leave unused."""


class Event(float):
    """The expected time of something that the robot does. A plain float is a fixed time."""

    __slots__ = ("key",)
    key: Hashable

    @classmethod
    def at(cls, time: float, key: Hashable) -> Event:
        event = cls(time)
        event.key = key
        return event


class TimePoint(NamedTuple):
    """One of a network's times, plus an offset. Time 0 is the start of the mission."""

    node: int
    offset: float = 0.0

    def plus(self, seconds: float) -> TimePoint:
        return TimePoint(self.node, self.offset + seconds)

    def among(self, times: list[float]) -> float:
        return times[self.node] + self.offset


class _Bound(NamedTuple):
    first: int
    second: int
    gap: float
    travel: bool
    window: float


class SimpleTemporalNetwork:
    """Time points under bounds t_j - t_i >= gap (Dechter, Meiri and Pearl, 1991).

    The earliest and latest solutions are longest paths from and to the fixed points, found by
    Bellman-Ford. `expected` is the solution that the search found. `fix` records when an event
    really happened. One thread owns it at a time: the one that builds it, then the control thread.
    """

    def __init__(self) -> None:
        self.expected = [0.0]
        self._events: dict[Hashable, int] = {}
        self._fixed = {0: 0.0}
        self._bounds: list[_Bound] = []
        self._latest: tuple[Hashable, list[float]] = None, []

    def free(self, expected: float) -> TimePoint:
        """A new time that nothing binds yet."""
        self.expected.append(float(expected))
        return TimePoint(len(self.expected) - 1)

    def point(self, time: float) -> TimePoint:
        """The time point of an event, or of a fixed time."""
        if not isinstance(time, Event):
            return TimePoint(0, time)
        if time.key not in self._events:
            self._events[time.key] = self.free(time).node
        return self.event(time.key)

    def event(self, key: Hashable) -> TimePoint:
        return TimePoint(self._events[key])

    def order(
        self, first: TimePoint, second: TimePoint, travel: float | None = None, window: float = 0.0
    ) -> None:
        """Binds `first` to come no later than `second`.

        `travel` is an estimate of the time between them, which lapses once either has happened.
        `window` is the length of the window, if the bound is the deadline of one.
        """
        gap = first.offset - second.offset + (travel or 0.0)
        if first.node != second.node and math.isfinite(gap):
            self._bounds.append(_Bound(first.node, second.node, gap, travel is not None, window))

    def fix(self, key: Hashable, time: float) -> None:
        self._fixed.setdefault(self._events[key], time)

    def has_happened(self, key: Hashable) -> bool:
        return self._events[key] in self._fixed

    def rewound(self) -> SimpleTemporalNetwork:
        """This network as it was before any event had happened."""
        network = copy(self)
        network._fixed = {0: 0.0}
        return network

    def earliest(self, now: float) -> list[float]:
        return self._relax(self._from(now), 1.0)[0]

    def following(self, keys: Iterable[Hashable], time: float) -> list[float]:
        """How early each point can be as far as some events go, if those happen at `time`."""
        times = [-math.inf] * len(self.expected)
        for key in keys:
            times[self._events[key]] = time
        return self._relax(times, 1.0)[0]

    def prudent(
        self, now: float, earliest: Sequence[float], reserve: Sequence[float], doubt: float
    ) -> list[float]:
        """Early times that leave a share of each window unused, for at most half of the slack.

        `doubt` is the seconds of that slack which rest on optimistic travel times.
        """
        reserved = self._relax(self._from(now), 1.0, reserve)[0]
        times = zip(reserved, earliest, self.latest(), strict=True)
        return [max(low, min(at, (low + high - doubt) / 2)) for at, low, high in times]

    def latest(self) -> list[float]:
        """They do not depend on the present time, so they are kept until the network changes."""
        state, last = (len(self.expected), len(self._bounds), *self._fixed.items()), self._latest
        if state != last[0]:
            negated, _ = self._relax([-math.inf] * len(self.expected), -1.0)
            self._latest = last = state, [-time for time in negated]
        return last[1].copy()

    def reserve(self, now: float) -> tuple[float, ...]:
        """For each bound, the seconds of its window that can be left unused; empty if none need be.

        A robot that opens a nested window as early as it may, and then has to wait for something
        else, reaches the window's end with no slack at all. A reserve makes it wait beforehand.
        """
        if all(bound.second == 0 for bound in self._bounds if bound.window):
            return ()
        for share in _RESERVES:
            reserve = tuple(share * bound.window for bound in self._bounds)
            if self._relax(self._from(now), 1.0, reserve)[1]:
                return reserve
        # One tight window must not cost the others theirs: each keeps what it was expected to.
        times = self.expected
        return tuple(
            min(max(times[b.second] - times[b.first] - b.gap, 0.0), _RESERVES[0] * b.window)
            for b in self._bounds
        )

    def _from(self, now: float) -> list[float]:
        times = [-math.inf] * len(self.expected)
        for index in self._events.values():
            times[index] = now
        return times

    def _relax(
        self, times: list[float], sign: float, reserve: Sequence[float] = ()
    ) -> tuple[list[float], bool]:
        """Bellman-Ford for the least `sign * time` within the bounds, and whether it settled."""
        fixed, spares = self._fixed, reserve or [0.0] * len(self._bounds)
        for index, time in fixed.items():
            times[index] = sign * time
        arcs = [
            (first, second, gap + spare) if sign > 0 else (second, first, gap)
            for (first, second, gap, travel, _), spare in zip(self._bounds, spares, strict=True)
            if not (travel and (first in fixed or second in fixed))
        ]
        arcs = [arc for arc in arcs if arc[1] not in fixed]
        arcs.sort(key=lambda arc: sign * self.expected[arc[0]])
        for _ in range(_SWEEPS + len(times) // 4):
            checkpoint()
            moved = False
            for source, target, gap in arcs:
                if times[source] + gap > times[target]:
                    moved |= times[source] + gap > times[target] + _SETTLED
                    times[target] = times[source] + gap
            if not moved:
                return times, True
            arcs.reverse()
        return times, False
