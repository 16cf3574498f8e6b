"""When tasks hold, given when their leaves do.

Tasks have no negation, so this is monotone: from the times at which leaves surely hold it gives
the times at which a task surely holds, and likewise for "possibly".
"""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from functools import reduce
from typing import TypeAlias

from stl_mppi_ros.planning.schedule.tasks import AlwaysTask, AndTask, Duty, Leaf, OrTask, Task
from stl_mppi_ros.planning.schedule.temporal.intervals import (
    TOLERANCE,
    Spans,
    extended,
    first_gap,
    intersection,
    union,
)

Timeline: TypeAlias = Mapping[Leaf, Spans]


class Truth:
    """The times at which tasks hold, as unions of intervals (Maler and Nickovic, 2004).

    An interval [a, b] of p gives [a - end, b - start] of `eventually[start,end] p`, and
    [a - start, b - end] of `always[start,end] p`. It remembers results, so it is for one thread.

    Args:
        timeline: when each leaf holds.
        onset: if given, a leaf also holds for ever from the time that this returns.
        mission_end: a window with no end stops here.
    """

    def __init__(
        self,
        timeline: Timeline,
        onset: Callable[[Leaf], float] | None = None,
        mission_end: float = math.inf,
    ) -> None:
        self._timeline, self._onset, self._mission_end = timeline, onset, mission_end
        self._known: dict[Task, Spans] = {}

    def __call__(self, task: Task) -> Spans:
        spans = self._known.get(task)
        if spans is None:
            spans = self._known[task] = self._evaluate(task)
        return spans

    def gap(self, duty: Duty) -> float | None:
        """The first time at which a duty is not met, or None."""
        return first_gap(self(duty.task), duty.start, duty.end)

    def _evaluate(self, task: Task) -> Spans:
        if isinstance(task, Leaf):
            spans = self._timeline.get(task, ())
            onset = self._onset(task) if self._onset else math.inf
            return extended(spans, onset, math.inf) if onset < math.inf else spans
        if isinstance(task, AndTask):
            return reduce(intersection, map(self, task.parts))
        if isinstance(task, OrTask):
            return union(span for part in task.parts for span in self(part))
        if isinstance(task, AlwaysTask):
            return self._always(task)
        if task.left is None:
            return union((a - task.end, b - task.start) for a, b in self(task.task))
        return union(
            (max(a - task.end, run[0]), b - task.start)
            for run in self(task.left)
            for a, b in intersection((run,), self(task.task))
            if b - task.start >= run[0] - TOLERANCE
        )

    def _always(self, task: AlwaysTask) -> Spans:
        spans = []
        for a, b in self(task.task):
            endless = math.isinf(b) or (math.isinf(task.end) and b >= self._mission_end)
            last = b - (task.start if endless else task.end)
            if last > -math.inf and last >= a - task.start - TOLERANCE / 100:
                spans.append((a - task.start, max(last, a - task.start)))
        return union(spans)
