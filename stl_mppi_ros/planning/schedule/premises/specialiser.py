"""Duties on the robot alone, under each assumption of what the outside signals will do."""

from __future__ import annotations

import math
from collections.abc import Hashable, Iterator
from dataclasses import replace
from itertools import pairwise

import numpy as np

from stl_mppi_ros.planning.outside.outlook import FALSE, TRUE
from stl_mppi_ros.planning.schedule.premises.pieces import Piece, gaps_in, joined, up_to
from stl_mppi_ros.planning.schedule.premises.premise import (
    ASSUMPTIONS,
    WHILE_ON,
    Assumption,
    Premise,
)
from stl_mppi_ros.planning.schedule.situation import Situation
from stl_mppi_ros.planning.schedule.tasks import (
    AndTask,
    Duty,
    Leaf,
    OrTask,
    Task,
    UntilTask,
    leaves_of,
    split,
    subtasks,
)
from stl_mppi_ros.stl.evaluate import holds
from stl_mppi_ros.stl.formula import Constant, Formula, Once, Predicate, Signal, walk
from stl_mppi_ros.stl.rewrite import negation_normal_form, positive
from stl_mppi_ros.stl.signals import TIME

_CLOCK_STEP, _CLOCK_SPAN, _MOST_SWITCHES = 0.05, 600.0, 32
"""A fact about the time is tried at this step, this many seconds ahead, for so many changes."""
_MEETING_STEP, _MEETING_SPAN = 0.25, 120.0
"""The same for the time at which a moving set can be met."""
_MEETING_PACES, _MEETING_LEAD = (0.7, 0.95), 1.0
"""Shares of the top speed at which to make for it, and seconds for turning and speeding up."""
_MEETING_WINDOW = 1.5
"""Seconds by which the robot may be late for that."""
_MOST_RAISINGS = 4
"""How many separate times at which a trigger was on are each given a duty."""
_REVIEW_PERIOD = 1.0
"""Seconds for which a premise stands that counts on a change."""


def premises_of(situation: Situation, top_speed: float) -> list[Premise]:
    """The distinct premises, from the most cautious on. Only the last one can support a proof."""
    if not situation.outlook.names:
        return [Premise(situation)]
    leaves: dict[Hashable, Leaf] = {}
    found: dict[Hashable, Premise] = {}
    for assumption in ASSUMPTIONS:
        premise = _Specialiser(situation, assumption, top_speed, leaves).premise()
        shape = tuple((_shape(d.task), d.start, d.end) for d in premise.situation.duties)
        found.setdefault(shape, premise)
    return list(found.values())[: list(found).index(shape) + 1]


def trigger_of(duty: Duty, situation: Situation) -> Leaf | None:
    """The leaf that says "not triggered", if a duty answers to outside signals."""
    first = duty.task.parts[0] if isinstance(duty.task, OrTask) else None
    is_outside = isinstance(first, Leaf) and situation.outlook.reads(first.condition)
    return first if isinstance(first, Leaf) and is_outside else None


class _Specialiser:
    """Makes one premise. Those of one situation share `leaves`, so that equal ones can be told.

    A duty is cut where its own condition changes with the clock, or where a trigger is taken to
    end. Conditions further in take the present facts. A set to be met is frozen at the time of
    the meeting. A moving rule that is in force is left to the barrier.
    """

    def __init__(
        self,
        situation: Situation,
        assumption: Assumption,
        top_speed: float,
        leaves: dict[Hashable, Leaf],
    ) -> None:
        self._situation, self._assumption, self._top_speed = situation, assumption, top_speed
        self._now, self._outlook, self._leaves = situation.now, situation.outlook, leaves
        self._holding, self._history = situation.holding, dict(situation.history)
        self._originals: dict[Leaf, Leaf] = {}
        self._frozen: dict[Formula, tuple[Predicate, float]] = {}
        self._meetings: list[float] = []
        self._hopes: set[str] = set()
        self._unlifted: list[Duty] = []
        self._shut: list[Leaf] = []
        self._trigger_lasts = False

    def premise(self) -> Premise:
        situation = self._situation
        parts = (part for duty in situation.duties for part in self._parts(duty))
        duties = tuple(duty for part in parts for duty in split(part))
        new = [
            leaf for leaf in leaves_of(*(d.task for d in duties)) if leaf not in situation.history
        ]
        moves = any(self._outlook.moves(predicate) for predicate, _ in self._frozen.values())
        lasts = self._assumption == ASSUMPTIONS[0] and not moves
        return Premise(
            replace(situation, duties=duties, history=self._history),
            self._originals,
            tuple(leaf for leaf in new if leaf not in self._originals),
            self._frozen,
            frozenset(self._hopes),
            tuple(self._unlifted),
            tuple(self._shut),
            math.inf if lasts else self._now + _REVIEW_PERIOD,
            not self._trigger_lasts,
        )

    def _parts(self, duty: Duty) -> Iterator[Duty]:
        task = duty.task
        if isinstance(task, Leaf) and self._outlook.reads(task.condition):
            yield from self._rule(task, duty)
        elif trigger := trigger_of(duty, self._situation):
            for start, end, condition in self._trigger(trigger, duty):
                if condition == TRUE:
                    continue
                responses = [Duty(part, start, end, duty.clause) for part in subtasks(task)[1:]]
                parts = [self._owed(response) for response in responses]
                if condition != FALSE:
                    parts.insert(0, self._leaf(trigger, condition))
                yield Duty(OrTask(tuple(parts)) if parts[1:] else parts[0], start, end, duty.clause)
        else:
            new = self._owed(duty)
            yield duty if new is task else replace(duty, task=new)

    def _rule(self, leaf: Leaf, duty: Duty) -> Iterator[Duty]:
        pieces, is_hopeful = [], self._assumption.is_hopeful
        for start, end in self._between_switches(leaf, max(duty.start, self._now), duty.end):
            if start > self._now and self._outlook.moves(leaf.condition) and not is_hopeful:
                # The robot has to be on the right side of a moving set when its window opens.
                pieces.append(Piece(start, start, self._assumed(leaf, start, False, False)))
            pieces.append(Piece(start, end, self._assumed(leaf, start, is_hopeful, True)))
        for start, end, condition in joined(pieces):
            if condition != TRUE:
                yield Duty(self._leaf(leaf, condition), start, end, duty.clause)
        if is_hopeful:
            self._note_hopes(leaf)
            closed = self._leaf(leaf, self._assumed(leaf, self._now, False, True))
            opens = min(self._now + self._assumption.shut_for, duty.end)
            if duty.start <= self._now < opens and not isinstance(closed.condition, Constant):
                self._shut.append(closed)
                yield Duty(closed, self._now, opens, duty.clause)
            for cause in self._causes(leaf):
                errand = UntilTask(0.0, math.inf, self._cause_leaf(cause), closed)
                yield Duty(errand, self._now, self._now, duty.clause)

    def _trigger(self, leaf: Leaf, duty: Duty) -> list[Piece]:
        """When a trigger was on, is on, and is taken to be on; as the condition that it is off."""
        now, ends = self._now, self._now + self._assumption.triggers_last
        gaps = list(gaps_in(self._situation.history[leaf], duty.start, min(now, duty.end)))
        if len(gaps) > _MOST_RAISINGS:
            # A trigger that flickers counts as on throughout, but a proof may only leave some out.
            is_relaxed = self._assumption.is_best_case
            gaps = [gaps[0], gaps[-1]] if is_relaxed else [(gaps[0][0], gaps[-1][1])]
        pieces = [Piece(first, last, FALSE) for first, last in gaps]
        for start, end in self._between_switches(leaf, max(duty.start, now), duty.end):
            if start <= ends:
                pieces.append(Piece(start, min(end, ends), self._assumed(leaf, start, False)))
            if end > ends:
                pieces.append(Piece(max(start, ends), end, self._assumed(leaf, start, True)))
            if min(end, ends) > now + WHILE_ON:
                self._trigger_lasts |= pieces[-1][2] != self._assumed(leaf, start, True)
        return joined(pieces)

    def _between_switches(self, leaf: Leaf, start: float, end: float) -> list[tuple[float, float]]:
        """A span, cut wherever the clock changes one of a leaf's facts."""
        outlook, cuts = self._outlook, set()
        for part in walk(leaf.condition) if TIME in outlook.reads(leaf.condition) else ():
            if isinstance(part, Predicate) and outlook.is_fact(part):
                times = np.arange(start, min(end, start + _CLOCK_SPAN), _CLOCK_STEP)
                truth = np.broadcast_to(holds(part, {**outlook.signals, TIME: times}), times.shape)
                cuts.update(times[1:][truth[1:] != truth[:-1]].tolist())
        edges = [start, *sorted(cuts)[:_MOST_SWITCHES], end]
        return list(pairwise(edges)) if start <= end else []

    def _assumed(
        self, leaf: Leaf, t: float, is_hopeful: bool, skips_moving: bool = False
    ) -> Formula:
        """A leaf's condition at a time that is known, so that the clock leaves nothing to hope."""
        outlook = self._outlook

        def change(predicate: Predicate) -> Formula:
            if outlook.is_fact(predicate):
                is_open = is_hopeful and outlook.reads(predicate) != {TIME}
            else:
                is_open = is_hopeful or (skips_moving and outlook.moves(predicate))
            return TRUE if is_open else self._freeze(predicate, t)

        return outlook.rewritten(leaf.condition, change)

    def _owed(self, duty: Duty) -> Task:
        """A duty's task. An `until` has its keep-out from the duty's start, as a rule does."""
        task, outlook = duty.task, self._outlook
        if not (isinstance(task, UntilTask) and isinstance(left := task.left, Leaf)):
            return self._task(task, duty.start, duty.end)
        awaited = leaves_of(task.task) if self._assumption.is_hopeful else ()
        if any(outlook.reads(leaf.condition) for leaf in awaited):
            self._unlifted.append(duty)
        if outlook.reads(left.condition):
            hoped = self._assumption.is_hopeful
            kept = outlook.rewritten(left.condition, lambda _: TRUE)
            left = self._leaf(left, kept if hoped else self._assumed(left, self._now, False, True))
        new = self._task(replace(task, left=left), duty.start, duty.end, is_fenced=True)
        return task if _shape(new) == _shape(task) else new

    def _task(self, task: Task, start: float, end: float, *, is_fenced: bool = False) -> Task:
        """A task that is asked for at times from `start` to `end`; itself if nothing changes.

        An `until` that `is_fenced` has its keep-out stand whatever the schedule hopes for.
        """
        if isinstance(task, Leaf):
            return self._visit(task, start, end)
        if isinstance(task, AndTask | OrTask):
            parts = tuple(self._task(part, start, end) for part in task.parts)
            return task if parts == task.parts else replace(task, parts=parts)
        if isinstance(task, UntilTask) and task.left:
            left = self._task(task.left, start, end + task.end)
            task = task if left is task.left else replace(task, left=left)
        if isinstance(task, UntilTask) and start == end and (timed := self._timed(task, start)):
            return timed
        earlier = len(self._meetings)
        inner = self._task(task.task, start + task.start, end + task.end)
        if isinstance(task, UntilTask) and not is_fenced:
            inner = self._awaited(task, inner)
        new = task if inner is task.task else replace(task, task=inner)
        if isinstance(new, UntilTask) and (meetings := self._meetings[earlier:]):
            # A frozen set is only there at its own time, so the nearest window closes in on that.
            del self._meetings[earlier:]
            closes = min(max(min(meetings) + _MEETING_WINDOW - start, new.start), new.end)
            opens = max(closes - _MEETING_WINDOW - (end - start), new.start)
            return replace(new, start=opens, end=closes)
        return new

    def _awaited(self, task: UntilTask, goal: Task) -> Task:
        """An `until` that only a hope would end has the robot wait where its left side holds."""
        is_hoped = goal is not task.task and isinstance(goal, Leaf) and goal.condition == TRUE
        if is_hoped and isinstance(task.left, Leaf) and isinstance(task.task, Leaf):
            return self._leaf(task.task, task.left.condition, follows=True)
        return goal

    def _timed(self, task: UntilTask, origin: float) -> Task | None:
        """A visit with facts about the time, as one alternative for each span that they allow."""
        leaf, outlook = task.task, self._outlook
        if not isinstance(leaf, Leaf) or self._assumption.is_best_case:
            return None
        read = [part for part in _predicates(leaf) if outlook.reads(part)]
        if not (TIME in outlook.reads(leaf.condition) and all(map(outlook.is_fact, read))):
            return None
        if self._situation.history[leaf]:
            return None
        spans = self._between_switches(leaf, max(origin + task.start, self._now), origin + task.end)
        hoped = self._assumption.is_hopeful
        pieces = joined([Piece(a, b, self._assumed(leaf, a, hoped)) for a, b in spans])
        options = tuple(
            UntilTask(a - origin, b - origin, self._leaf(leaf, condition, follows=hoped), task.left)
            for a, b, condition in pieces
            if condition != FALSE
        )
        return OrTask(options) if options[1:] else next(iter(options), None)

    def _visit(self, leaf: Leaf, start: float, end: float) -> Task:
        outlook, assumption, now = self._outlook, self._assumption, self._now
        if not outlook.reads(leaf.condition):
            return leaf

        def settled(predicate: Predicate) -> Formula:
            if outlook.is_fact(predicate):
                return TRUE if assumption.is_hopeful else outlook.truth(predicate, now)
            return TRUE if assumption.is_best_case else predicate

        if assumption.is_hopeful:
            self._note_hopes(leaf)
        moving, t = outlook.rewritten(leaf.condition, settled), now
        if outlook.moves(moving) and (leaf not in self._holding or start > now):
            t = self._meeting(moving, min(max(start, now) + assumption.postponed, end), end)
            self._meetings += [] if assumption.is_hopeful else [t]
        frozen = outlook.rewritten(moving, lambda predicate: self._freeze(predicate, t))
        task: Task = self._leaf(leaf, frozen, follows=True)
        for cause in self._causes(leaf) if assumption.is_hopeful else ():
            task = AndTask((self._cause_leaf(cause), UntilTask(0.0, cause.window.end, task)))
        return task

    def _meeting(self, condition: Formula, start: float, end: float) -> float:
        """The first time at which a straight drive would meet a set, or else come closest."""
        start = max(start, self._now)
        times = np.arange(start, min(max(end, start), start + _MEETING_SPAN) + 1e-9, _MEETING_STEP)
        position = np.array(self._situation.pose.position)[:, None]
        metres = np.linalg.norm(self._outlook.nearest(condition, times) - position, axis=0)
        seconds = np.maximum(times - self._now - _MEETING_LEAD, 0.0)
        for pace in _MEETING_PACES:
            short = metres - pace * self._top_speed * seconds
            if (short <= 0).any():
                return float(times[(short <= 0).argmax()])
        return float(times[short.argmin()])

    def _freeze(self, predicate: Predicate, t: float) -> Formula:
        frozen = self._outlook.frozen(predicate, t)
        if not isinstance(frozen, Constant):
            self._frozen[frozen] = predicate, t
        return frozen

    def _note_hopes(self, leaf: Leaf) -> None:
        outlook = self._outlook
        for part in _predicates(leaf):
            if not (outlook.is_fact(part) and holds(part, outlook.signals)):
                self._hopes |= outlook.reads(part) - {TIME}

    def _causes(self, leaf: Leaf) -> list[Once]:
        """What the robot can do itself for the past operators that a leaf still waits for."""
        outlook, waits = self._outlook, _predicates(leaf)
        return [
            cause
            for name, cause in outlook.causes.items()
            if Predicate(Signal(name)) in waits
            and not (outlook.signals[name] > 0 or self._assumption.is_best_case)
        ]

    def _cause_leaf(self, cause: Once) -> Leaf:
        leaf = self._leaves.setdefault(cause, Leaf(negation_normal_form(cause.operand)))
        self._history[leaf] = ()
        return leaf

    def _leaf(self, original: Leaf, condition: Formula, *, follows: bool = False) -> Leaf:
        """The one leaf for a condition. One that `follows` holds when its original does."""
        follows = follows and not isinstance(condition, Constant)
        new = Leaf(condition, original.kept or condition == TRUE, original.rule)
        leaf = self._leaves.setdefault((original, condition, follows), new)
        if follows:
            self._originals[leaf], is_true = original, original in self._holding
        else:
            is_true = bool(holds(condition, self._outlook.signals))
        self._history[leaf] = up_to(self._situation.history[original], self._now, is_true)
        return leaf


def _predicates(leaf: Leaf) -> list[Predicate]:
    return [part for part in walk(positive(leaf.condition)) if isinstance(part, Predicate)]


def _shape(task: Task) -> Hashable:
    """Equal for tasks that ask the same of the same leaves."""
    if isinstance(task, Leaf):
        return task
    window = () if isinstance(task, AndTask | OrTask) else (task.start, task.end)
    return type(task).__name__, window, tuple(map(_shape, subtasks(task)))
