"""From a formula to the duties that it asks for."""

from __future__ import annotations

from collections import defaultdict
from dataclasses import replace

from stl_mppi_ros.errors import InputError
from stl_mppi_ros.planning.jobs import checkpoint
from stl_mppi_ros.planning.schedule.guards import guarded
from stl_mppi_ros.planning.schedule.tasks import (
    AlwaysTask,
    AndTask,
    Duty,
    Leaf,
    OrTask,
    Task,
    UntilTask,
    leaves_of,
    operands_of,
    size,
    split,
    subtasks,
)
from stl_mppi_ros.planning.schedule.temporal.intervals import Span, union
from stl_mppi_ros.stl.evaluate import signals_read
from stl_mppi_ros.stl.formula import (
    Always,
    And,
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
from stl_mppi_ros.stl.signals import SPATIAL

MAX_TASKS = 5000
"""The most operators that a mission may unfold into."""
MAX_PLACES = 400
"""The most places that a mission may send the robot to; each costs a field."""
_MERGE_ABOVE = 32
"""More keep-outs than this with one window become one leaf, and so cost a single field."""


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
        edges = [part for part in operands if self._pair_up(part, parts)]
        parts[:0] = map(self._leaf, edges)
        if states := tuple(p for p in operands if not is_temporal(p) and p not in edges):
            parts.insert(0, self._leaf(type(formula)(states) if len(states) > 1 else states[0]))
        if len(parts) == 1:
            return parts[0]
        return AndTask(tuple(parts)) if isinstance(formula, And) else OrTask(tuple(parts))

    def _pair_up(self, operand: Formula, others: list[Task]) -> bool:
        """Marks an edge, such as `not p and eventually[0,0.1] p`. True if `operand` begins one."""
        ahead = [other.task for other in others if isinstance(other, AlwaysTask | UntilTask)]
        if not ahead or is_temporal(operand) or not signals_read(operand) <= SPATIAL:
            return False
        opposite = self._leaves.get(negation_normal_form(operand, negated=True))
        if opposite is None or opposite not in ahead:
            return False
        leaf = self._leaf(operand)
        leaf.opposite, opposite.opposite = opposite, leaf
        leaf.kept = opposite.kept = True
        return True

    def _leaf(self, condition: Formula) -> Leaf:
        return self._leaves.setdefault(condition, Leaf(condition))


def _with_joined_windows(formula: And | Or) -> list[Formula]:
    """The operands, with `always[a,b] p and always[b,c] p` as one, and likewise its dual."""
    kind = Always if isinstance(formula, And) else Eventually
    windows: dict[Formula, list[Span]] = defaultdict(list)
    operands = operands_of(formula, type(formula))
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


def _too_large() -> InputError:
    return InputError(f"the mission unfolds into more than the limit of {MAX_TASKS} operators")
