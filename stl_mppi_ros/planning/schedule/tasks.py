"""A mission in the scheduler's normal form: duties over tasks, with negation in the leaves only."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TypeAlias

from stl_mppi_ros.errors import InputError
from stl_mppi_ros.planning.jobs import checkpoint
from stl_mppi_ros.planning.schedule.temporal.intervals import Span, union
from stl_mppi_ros.stl.evaluate import margin
from stl_mppi_ros.stl.formula import (
    Always,
    And,
    Constant,
    Eventually,
    Formula,
    Or,
    Release,
    Until,
    Window,
    clauses,
    is_temporal,
)
from stl_mppi_ros.stl.rewrite import negation_normal_form

MAX_TASKS = 5000
"""The most operators that a mission may unfold into."""
MAX_PLACES = 400
"""The most places that a mission may send the robot to; each costs a field."""
_MERGE_ABOVE = 32
"""More keep-outs than this with one window become one leaf, and so cost a single field."""


@dataclass(eq=False)
class Leaf:
    """A condition on the state. A mission has one leaf for each distinct condition.

    A `kept` leaf has to hold for a span of time somewhere, so it matters along legs as well.
    A `rule` is a duty by itself, so that span is fixed. A leaf that merges many keep-outs lists
    them in `members`, each with its clause.
    """

    condition: Formula
    kept: bool = False
    rule: bool = False
    members: tuple[tuple[int, Formula], ...] = ()

    @cached_property
    def places(self) -> tuple[Place, ...]:
        """The alternatives, any of which makes the condition true."""
        return tuple(Place(part, self) for part in _parts(self.condition, Or))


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


def duties_of(formula: Formula, guard: float) -> tuple[Duty, ...]:
    """What a formula asks for. Raises InputError if it unfolds into too much."""
    unfolder = _Unfolder()
    duties = [
        duty
        for index, clause in enumerate(clauses(formula))
        for duty in split(Duty(unfolder.task(negation_normal_form(clause)), 0.0, 0.0, index))
    ]
    duties = _merged(duties)
    if sum(size(duty.task) for duty in duties) > MAX_TASKS:
        raise _too_large()
    for duty in duties:
        _mark_kept(guarded(duty.task, guard), duty.end > 0)
        if isinstance(duty.task, Leaf):
            duty.task.rule = True
    leaves = leaves_of(*(duty.task for duty in duties))
    if sum(len(leaf.places) for leaf in leaves if not leaf.rule) > MAX_PLACES:
        raise InputError(f"the mission has more than the limit of {MAX_PLACES} places to visit")
    return tuple(duties)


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


def guarded(task: Task, guard: float) -> Task:
    """A stricter task, which stays `guard` seconds away from the edges of its windows."""
    match task:
        case AndTask(parts) | OrTask(parts):
            return replace(task, parts=tuple(guarded(part, guard) for part in parts))
        case AlwaysTask(start, end, inner):
            return AlwaysTask(max(start - guard, 0.0), end + guard, guarded(inner, guard))
        case UntilTask(start, end, inner, left):
            inner, left = guarded(inner, guard), left and guarded(left, guard)
            if start == 0:
                return UntilTask(0.0, max(end - guard, end / 2), inner, left)
            if end - start >= 2 * guard:
                return UntilTask(start + guard, end - guard, inner, left)
            # No sample need fall in so short a window: hold on right across it.
            held = AlwaysTask(max(start - guard, 0.0), end + guard, inner)
            return AndTask((AlwaysTask(0.0, end + guard, left), held)) if left else held
    return task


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


class _Unfolder:
    """Turns formulas in negation normal form into tasks that share their leaves."""

    def __init__(self) -> None:
        self._leaves: dict[Formula, Leaf] = {}
        self._temporal_count = 0

    def task(self, formula: Formula) -> Task:
        checkpoint()
        if not is_temporal(formula):
            return self._leaf(formula)
        self._temporal_count += 1
        if self._temporal_count > MAX_TASKS:
            raise _too_large()
        match formula:
            case And() | Or():
                return self._join(formula)
            case Always(window, operand) | Eventually(window, operand):
                kind = AlwaysTask if isinstance(formula, Always) else UntilTask
                return kind(window.start, window.end, self.task(operand))
        assert isinstance(formula, Until | Release)
        start, end = formula.window.start, formula.window.end
        left, right = self.task(formula.left), self.task(formula.right)
        if isinstance(formula, Until):
            return UntilTask(start, end, right, left)
        # `right` holds all through the window, or at least until `left` has held.
        either = self.task(Or((formula.left, formula.right)))
        released: Task = UntilTask(0.0, end - start, left, either)
        if start > 0:
            released = OrTask((UntilTask(0.0, start, left), AlwaysTask(start, start, released)))
        return OrTask((AlwaysTask(start, end, right), released))

    def _join(self, formula: And | Or) -> Task:
        operands = _with_joined_windows(formula)
        parts = [self.task(part) for part in operands if is_temporal(part)]
        if states := tuple(part for part in operands if not is_temporal(part)):
            parts.insert(0, self._leaf(type(formula)(states) if len(states) > 1 else states[0]))
        if len(parts) == 1:
            return parts[0]
        return AndTask(tuple(parts)) if isinstance(formula, And) else OrTask(tuple(parts))

    def _leaf(self, condition: Formula) -> Leaf:
        return self._leaves.setdefault(condition, Leaf(condition))


def _with_joined_windows(formula: And | Or) -> list[Formula]:
    """The operands, with `always[a,b] p and always[b,c] p` as one, and likewise its dual."""
    kind = Always if isinstance(formula, And) else Eventually
    windows: dict[Formula, list[Span]] = defaultdict(list)
    operands = _parts(formula, type(formula))
    for part in operands:
        if isinstance(part, kind):
            windows[part.operand].append((part.window.start, part.window.end))
    joined: list[Formula] = []
    for part in operands:
        if isinstance(part, kind):
            spans = union(windows.pop(part.operand, ()))
            joined += [kind(Window(*span), part.operand) for span in spans]
        else:
            joined.append(part)
    return joined


def _parts(condition: Formula, join: type[And | Or]) -> list[Formula]:
    if isinstance(condition, join):
        return [part for operand in condition.operands for part in _parts(operand, join)]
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


def _merged(duties: list[Duty]) -> list[Duty]:
    """Merges many keep-outs that share a window into one duty."""
    groups = defaultdict(list)
    for duty in duties:
        groups[(duty.start, duty.end) if isinstance(duty.task, Leaf) else duty].append(duty)
    merged = []
    for group in groups.values():
        if len(group) > _MERGE_ABOVE:
            members = tuple((duty.clause, duty.fences[0].condition) for duty in group)
            leaf = Leaf(And(tuple(part for _, part in members)), members=members)
            group = [replace(group[0], task=leaf)]
        merged += group
    return sorted(merged, key=lambda duty: duty.clause)


def _mark_kept(task: Task, kept: bool) -> None:
    if isinstance(task, Leaf):
        task.kept |= kept
    elif isinstance(task, UntilTask):
        _mark_kept(task.task, False)
        if task.left:
            _mark_kept(task.left, True)
    else:
        for part in subtasks(task):
            _mark_kept(part, kept or isinstance(task, AlwaysTask))


def _within(task: Task) -> Iterator[Task]:
    yield task
    for part in subtasks(task):
        yield from _within(part)


def _too_large() -> InputError:
    return InputError(f"the mission unfolds into more than the limit of {MAX_TASKS} operators")
