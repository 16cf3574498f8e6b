"""What to do next: the leaves whose truth would help a duty along, and when."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import reduce
from typing import NamedTuple

from stl_mppi_ros.planning.schedule.satisfaction import Truth
from stl_mppi_ros.planning.schedule.tasks import AlwaysTask, AndTask, Leaf, OrTask, Task
from stl_mppi_ros.planning.schedule.temporal.intervals import (
    TOLERANCE,
    Spans,
    containing,
    intersection,
    union,
)


class Subgoal(NamedTuple):
    """Be in `leaf` for `dwell` seconds within one of `windows`.

    A `repeat` is for something that is under way or met already, so it is a last resort. An
    `errand` is for a duty that can be finished, unlike a patrol's.
    """

    leaf: Leaf
    windows: Spans
    dwell: float
    repeat: bool
    errand: bool = False

    @property
    def deadline(self) -> float:
        end = self.windows[-1][1]
        return end - self.dwell if self.dwell < end else self.windows[-1][0]

    def begin(self, arrival: float) -> float | None:
        """When the dwell can begin for a robot that is there from `arrival` on."""
        for start, end in self.windows:
            if max(start, arrival) + self.dwell <= end + TOLERANCE:
                return max(start, arrival)
        return None


@dataclass(frozen=True)
class Prospects:
    """When tasks hold if the robot stays where it is, and when they still could."""

    idle: Truth
    possible: Truth

    def subgoals(
        self, task: Task, when: Spans, dwell: float = 0.0, repeat: bool = False
    ) -> Iterator[Subgoal]:
        """The next steps towards making `task` hold for `dwell` seconds within `when`."""
        when = intersection(when, self.possible(task))
        if not when:
            return
        if isinstance(task, Leaf):
            yield Subgoal(task, when, dwell, repeat)
        elif isinstance(task, OrTask):
            for part in task.parts:
                yield from self.subgoals(part, when, dwell, repeat)
        elif isinstance(task, AndTask):
            first = [part for part in task.parts if is_immediate(part)]
            later = [part for part in task.parts if part not in first]
            begun = reduce(intersection, map(self.idle, first), when)
            for part in first:
                yield from self.subgoals(part, when, dwell, repeat or bool(begun))
            for part in later:
                served = bool(intersection(begun, self.idle(part)))
                yield from self.subgoals(part, begun, dwell, repeat or served)
        elif isinstance(task, AlwaysTask):
            length = task.end - task.start
            yield from self.subgoals(task.task, _ahead(when, task), dwell + length, repeat)
        else:
            if task.left:
                begun = intersection(when, self.idle(task.left))
                # The left operand is owed until the end, so its own visits come up again.
                owed = union((a, b + task.end) for a, b in when)
                yield from self.subgoals(task.left, owed, 0.0, repeat)
                when = begun if is_immediate(task.left) else when
            yield from self.subgoals(task.task, _ahead(when, task), 0.0, repeat)

    def settled(self, task: Task, time: float) -> float:
        """Until when the robot has to stay put, for a task that then holds at a time to be met."""
        if math.isinf(time) or not containing(self.idle(task), time):
            return math.inf
        if isinstance(task, Leaf):
            return time
        if isinstance(task, AndTask | OrTask):
            join = max if isinstance(task, AndTask) else min
            return join(self.settled(part, time) for part in task.parts)
        if isinstance(task, AlwaysTask):
            return self.settled(task.task, time + task.end)
        opens = time + task.start
        met = min(
            (max(a, opens) for a, b in self.idle(task.task) if b >= opens - TOLERANCE),
            default=math.inf,
        )
        return max(self.settled(part, met) for part in (task.task, task.left) if part)


def _ahead(when: Spans, task: Task) -> Spans:
    assert not isinstance(task, Leaf | AndTask | OrTask)
    return union((a + task.start, b + task.end) for a, b in when)


def is_immediate(task: Task) -> bool:
    """Whether a task is about where the robot is at its own time, not where it goes afterwards."""
    if isinstance(task, AlwaysTask):
        return task.start == 0 and is_immediate(task.task)
    if isinstance(task, AndTask | OrTask):
        return all(map(is_immediate, task.parts))
    return isinstance(task, Leaf)
