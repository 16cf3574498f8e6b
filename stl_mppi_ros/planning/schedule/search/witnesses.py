"""From a timeline that meets a duty to the few intervals of leaves that make it do so."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import NamedTuple

from stl_mppi_ros.planning.schedule.satisfaction import Truth
from stl_mppi_ros.planning.schedule.tasks import (
    AlwaysTask,
    AndTask,
    Duty,
    Leaf,
    OrTask,
    Task,
    UntilTask,
)
from stl_mppi_ros.planning.schedule.temporal.intervals import TOLERANCE, Span, Spans, intersection
from stl_mppi_ros.planning.schedule.temporal.stn import SimpleTemporalNetwork, TimePoint

_NEAR = 5 * TOLERANCE


class Witness(NamedTuple):
    """`leaf` holds throughout [start, end], within the timeline's interval `run`."""

    leaf: Leaf
    start: TimePoint
    end: TimePoint
    run: Span
    clause: int


class WitnessFinder:
    """Chooses a branch for each `or` and a time for each `until`, and bounds them in a network.

    `p until[a,b] q` at time s gets a point w with a <= w - s <= b, q at w and p on [s, w]. So every
    solution of the network, and not only the expected one, implies the duty: the timeline only
    guides the choices. It writes to the network, so it runs on the thread that builds that.
    """

    def __init__(self, truth: Truth, network: SimpleTemporalNetwork, duty: Duty) -> None:
        self._truth, self._network, self._duty = truth, network, duty

    def witnesses(self) -> Iterator[Witness]:
        duty = self._duty
        return self._hold(duty.task, TimePoint(0, duty.start), TimePoint(0, duty.end))

    def _hold(self, task: Task, start: TimePoint, end: TimePoint) -> Iterator[Witness]:
        match task:
            case Leaf():
                run = _nearest(self._truth(task), self._when(start))
                self._network.order(self._network.point(run[0]), start)
                self._network.order(end, self._network.point(run[1]))
                yield Witness(task, start, end, run, self._duty.clause)
            case AndTask(parts):
                for part in parts:
                    yield from self._hold(part, start, end)
            case AlwaysTask(first, last, inner):
                yield from self._hold(inner, start.plus(first), end.plus(last))
            case OrTask():
                yield from self._cover(task, start, end)
            case UntilTask():
                yield from self._witness(task, start, end)

    def _cover(self, task: OrTask, start: TimePoint, end: TimePoint) -> Iterator[Witness]:
        """Shares a span out among alternatives, preferring the one that owes nothing later."""
        state = task.parts[0] if isinstance(task.parts[0], Leaf) else None
        while True:
            now, last = self._when(start), self._when(end)
            lasts = {part: _lasts(self._truth(part), now) for part in task.parts}
            part = max(task.parts, key=lambda part: lasts[part])
            until = lasts[part]
            if state and (lasts[state] > now + _NEAR or lasts[state] >= last - _NEAR):
                part, until = state, lasts[state]
            elif state:
                until = min([until, *(a for a, _ in self._truth(state) if a > now + _NEAR)])
            if until >= last - _NEAR or until <= now:
                yield from self._hold(part, start, end)
                return
            handover = self._network.free(until)
            self._network.order(start, handover)
            yield from self._hold(part, start, handover)
            start = handover

    def _witness(self, task: UntilTask, start: TimePoint, end: TimePoint) -> Iterator[Witness]:
        """Meets an `until` all through a span, with each stay due within a window of the last."""
        network, runs = self._network, self._truth(task.task)
        if task.left:
            runs = intersection(runs, (_nearest(self._truth(task.left), self._when(start)),))
        since, last = start, self._when(end) + task.start
        opens = self._when(start) + task.start
        for a, b in [run for run in runs if run[1] >= opens - _NEAR] or runs[-1:]:
            first = network.free(min(max(a, opens), b))
            network.order(first, since.plus(task.end), window=task.end - task.start)
            final = b >= last - _NEAR or b == runs[-1][1]
            if final and math.isinf(last):
                second = TimePoint(0, math.inf)
            else:
                stays = max(self._when(first), min(b, last))
                second = first if start == end else network.free(stays)
            network.order(first, second)
            yield from self._hold(task.task, first, second)
            if final:
                network.order(end.plus(task.start), second)
                break
            since = second.plus(-task.start)
        if task.left:
            yield from self._hold(task.left, start, second)

    def _when(self, point: TimePoint) -> float:
        return point.among(self._network.expected)


def _nearest(spans: Spans, time: float) -> Span:
    return min(spans, key=lambda span: max(span[0] - time, time - span[1], 0.0))


def _lasts(spans: Spans, time: float) -> float:
    return max((b for a, b in spans if a - _NEAR <= time <= b + _NEAR), default=-math.inf)
