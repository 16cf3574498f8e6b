"""A mission in the scheduler's normal form: duties over tasks, with negation in the leaves only."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TypeAlias

from stl_mppi_ros.stl.evaluate import margin
from stl_mppi_ros.stl.formula import (
    And,
    Constant,
    Formula,
    Or,
)


@dataclass(eq=False)
class Leaf:
    """A condition on the state. A mission has one leaf for each distinct condition.

    A `kept` leaf has to hold for a span of time somewhere, so it matters along legs as well.
    A `rule` is a duty by itself, so that span is fixed. A leaf that merges many keep-outs lists
    them in `members`, each with its clause. Where a mission asks about entering or leaving a set,
    the set and its complement are each other's `opposite`, and change at one instant.
    """

    condition: Formula
    kept: bool = False
    rule: bool = False
    members: tuple[tuple[int, Formula], ...] = ()
    opposite: Leaf | None = field(default=None, repr=False)

    @cached_property
    def places(self) -> tuple[Place, ...]:
        """The alternatives, any of which makes the condition true."""
        return tuple(Place(part, self) for part in operands_of(self.condition, Or))


@dataclass(frozen=True, eq=False)
class Place:
    """A set that the robot can be sent to."""

    condition: Formula
    leaf: Leaf
    _parts: dict[Place, Place] = field(default_factory=dict, repr=False)

    def within(self, other: Place) -> Place:
        """The part of this place that lies in another: the same object each time."""
        if other not in self._parts:
            self._parts[other] = Place(And((self.condition, other.condition)), self.leaf)
        return self._parts[other]


ANYWHERE = Leaf(Constant(True))
"""The leaf of a waypoint: a place that is visited for what holds at it and on the way there."""


@dataclass(frozen=True, eq=False)
class AndTask:
    parts: tuple[Task, ...]


@dataclass(frozen=True, eq=False)
class OrTask:
    parts: tuple[Task, ...]


@dataclass(frozen=True, eq=False)
class AlwaysTask:
    start: float
    end: float
    task: Task


@dataclass(frozen=True, eq=False)
class UntilTask:
    """`task` at some time in the window, and `left`, if given, up to that time."""

    start: float
    end: float
    task: Task
    left: Task | None = None


Task: TypeAlias = Leaf | AndTask | OrTask | AlwaysTask | UntilTask


@dataclass(frozen=True, eq=False)
class Duty:
    """`task` must hold at every time in [start, end] of the mission, on behalf of a clause."""

    task: Task
    start: float
    end: float
    clause: int

    @property
    def fences(self) -> tuple[Leaf, ...]:
        """The leaves that must hold under every choice, from `start` on."""
        task = self.task.left if isinstance(self.task, UntilTask) else self.task
        return (task,) if isinstance(task, Leaf) else ()

    @property
    def members(self) -> tuple[tuple[int, Formula], ...]:
        """The keep-outs that it merges, if any. `clause` is then only the first one's."""
        return self.task.members if isinstance(self.task, Leaf) else ()

    @property
    def is_standing(self) -> bool:
        """Whether it comes from an unbounded `always`, and so lasts as long as the mission."""
        return math.isinf(self.end)

    def culprit(self, signals: Mapping[str, float]) -> int:
        """The clause to blame if the duty fails at a state."""
        margins = (
            (float(margin(part, signals, math.inf)), clause) for clause, part in self.members
        )
        return min(margins, default=(0.0, self.clause))[1]


def subtasks(task: Task) -> tuple[Task, ...]:
    match task:
        case AndTask(parts) | OrTask(parts):
            return parts
        case UntilTask(_, _, inner, left) if left:
            return left, inner
        case AlwaysTask(_, _, inner) | UntilTask(_, _, inner):
            return (inner,)
    return ()


def leaves_of(*tasks: Task) -> tuple[Leaf, ...]:
    found = (part for task in tasks for part in _within(task) if isinstance(part, Leaf))
    return tuple(dict.fromkeys(found))


def size(task: Task) -> int:
    """How many operators and leaves a task has."""
    return sum(1 for _ in _within(task))


def horizon(task: Task) -> float:
    """How many seconds ahead a task looks."""
    own = task.end if isinstance(task, AlwaysTask | UntilTask) else 0.0
    return own + max(map(horizon, subtasks(task)), default=0.0)


def loosened(task: Task, extra: float) -> Task:
    """The task with `extra` seconds added to each of its deadlines."""
    match task:
        case AndTask(parts) | OrTask(parts):
            return replace(task, parts=tuple(loosened(part, extra) for part in parts))
        case AlwaysTask(_, _, inner):
            return replace(task, task=loosened(inner, extra))
        case UntilTask(_, end, inner):
            return replace(task, end=end + extra, task=loosened(inner, extra))
    return task


def deadlines(task: Task) -> list[float]:
    return [p.end for p in _within(task) if isinstance(p, UntilTask) and math.isfinite(p.end)]


def lags(task: Task) -> list[tuple[Leaf, float]]:
    """Each leaf that a task needs for a span of time, and how far ahead that span ends."""
    spans = (p for p in _within(task) if isinstance(p, AlwaysTask) and math.isfinite(p.end))
    return [(leaf, span.end) for span in spans for leaf in leaves_of(span.task)]


def operands_of(condition: Formula, join: type[And | Or]) -> list[Formula]:
    """The operands of an `and` or an `or`, however it is bracketed."""
    if isinstance(condition, join):
        return [part for operand in condition.operands for part in operands_of(operand, join)]
    return [condition]


def split(duty: Duty) -> Iterator[Duty]:
    """A duty without `and` or `always` at its top."""
    match duty.task:
        case AndTask(parts):
            for part in parts:
                yield from split(replace(duty, task=part))
        case AlwaysTask(start, end, inner):
            yield from split(Duty(inner, duty.start + start, duty.end + end, duty.clause))
        case _:
            yield duty


def _within(task: Task) -> Iterator[Task]:
    yield task
    for part in subtasks(task):
        yield from _within(part)
