"""Lower bounds of nested terms, as streams of steps that become final while samples arrive.

A step is (end, value): the value holds from the previous step's end, or from tick 0, to just before
`end`. A stream keeps only what its windows still cover, and does constant work per step on average.
"""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Sequence
from copy import copy
from itertools import pairwise
from typing import Protocol, TypeAlias

from stl_mppi_ros.monitor.normal_form import Atom, Junction, SinceTerm, Term, UntilTerm
from stl_mppi_ros.monitor.past_window import PastWindow

Step: TypeAlias = tuple[float, float]
Row: TypeAlias = tuple[float, Sequence[float]]
"""A step of several values at once."""


class Stream(Protocol):
    def advance(self, samples: Sequence[Row], floor: float, ceiling: float) -> list[Step]:
        """The steps that these rows of slots make final.

        Values are clipped to the bounds already known for the whole clause. Clipping commutes with
        min and max, so the result is the same, and runs of equal steps can merge.
        """

    def fork(self) -> Stream:
        """An independent copy, to evaluate the open windows without changing this stream."""


def stream(term: Term) -> Stream:
    match term:
        case Atom(slot):
            return _Reading(slot)
        case Junction():
            return _Pointwise(term)
        case UntilTerm():
            return _Temporal(term)
        case SinceTerm():
            return _Past(term)


def _merged(steps: list[Step]) -> list[Step]:
    """The same function, with no two neighbours alike."""
    return [step for step, following in pairwise(steps) if step[1] != following[1]] + steps[-1:]


class _Aligner:
    """Cuts several sequences of steps at common ends, as far as all of them have come."""

    def __init__(self, count: int) -> None:
        self._queues: list[deque[Step]] = [deque() for _ in range(count)]

    def rows(self, arrivals: Sequence[list[Step]]) -> list[Row]:
        queues = self._queues
        if len(queues) == 1:
            return [(end, (value,)) for end, value in _merged(arrivals[0])]
        for queue, steps in zip(queues, arrivals, strict=True):
            for step in steps:
                if queue and queue[-1][1] == step[1]:
                    queue[-1] = step
                else:
                    queue.append(step)
        rows: list[Row] = []
        while all(queues):
            end, values = math.inf, []
            for queue in queues:
                head_end, value = queue[0]
                values.append(value)
                if head_end < end:
                    end = head_end
            for queue in queues:
                if queue[0][0] == end:
                    queue.popleft()
            rows.append((end, values))
        return rows

    def fork(self) -> _Aligner:
        twin = _Aligner(0)
        twin._queues = [queue.copy() for queue in self._queues]
        return twin


class Bundle:
    """The streams of several terms, side by side."""

    def __init__(self, terms: Sequence[Term]) -> None:
        self._streams = list(map(stream, terms))
        self._aligner = _Aligner(len(terms))

    def rows(self, samples: Sequence[Row], floor: float, ceiling: float) -> list[Row]:
        return self._aligner.rows([each.advance(samples, floor, ceiling) for each in self._streams])

    def fork(self) -> Bundle:
        twin = Bundle(())
        twin._streams = [each.fork() for each in self._streams]
        twin._aligner = self._aligner.fork()
        return twin


class _Reading:
    def __init__(self, slot: int) -> None:
        self._slot = slot

    def advance(self, samples: Sequence[Row], floor: float, ceiling: float) -> list[Step]:
        steps: list[Step] = []
        slot, last = self._slot, math.nan
        for end, slots in samples:
            value = slots[slot]
            value = floor if value < floor else ceiling if value > ceiling else value
            if value == last:
                steps[-1] = end, value
            else:
                steps.append((end, last := value))
        return steps

    def fork(self) -> Stream:
        return self


class _Pointwise:
    def __init__(self, term: Junction) -> None:
        self._parts = Bundle(term.parts)
        self._pick = min if term.conjunctive else max

    def advance(self, samples: Sequence[Row], floor: float, ceiling: float) -> list[Step]:
        return [(end, self._pick(row)) for end, row in self._parts.rows(samples, floor, ceiling)]

    def fork(self) -> Stream:
        twin = copy(self)
        twin._parts = self._parts.fork()
        return twin


class _Temporal:
    """`p until[a,b] q` is `always[0,a] p`, and `p until[0,b-a] q` delayed by a."""

    def __init__(self, term: UntilTerm) -> None:
        self._operands = Bundle(term.operands)
        self._pick = max if term.dual else min
        self._window = _Window(term.start, term.end, term.dual)
        needs_run_up = term.hold is not None and term.start > 0
        self._run_up = _Window(0.0, term.start, not term.dual) if needs_run_up else None
        self._aligner = _Aligner(2)

    def advance(self, samples: Sequence[Row], floor: float, ceiling: float) -> list[Step]:
        rows = self._operands.rows(samples, floor, ceiling)
        steps = self._window.slide(rows)
        if self._run_up is None:
            return steps
        held = self._run_up.slide([(end, row[1:]) for end, row in rows])
        return [(end, self._pick(row)) for end, row in self._aligner.rows((steps, held))]

    def fork(self) -> Stream:
        twin = copy(self)
        twin._operands, twin._window = self._operands.fork(), self._window.fork()
        if self._run_up is not None:
            twin._run_up, twin._aligner = self._run_up.fork(), self._aligner.fork()
        return twin


class _Past:
    """A past operator. Its delay makes steps final early, and they wait here for the clock."""

    def __init__(self, term: SinceTerm) -> None:
        self._operands = Bundle(term.operands)
        self._window = PastWindow(term.start, term.end, term.dual)
        self._aligner = _Aligner(2)

    def advance(self, samples: Sequence[Row], floor: float, ceiling: float) -> list[Step]:
        steps = self._window.slide(self._operands.rows(samples, floor, ceiling))
        observed = [(end, math.inf if end < math.inf else -math.inf) for end, _ in samples]
        return [(end, min(row)) for end, row in self._aligner.rows((steps, observed))]

    def fork(self) -> Stream:
        twin = copy(self)
        twin._operands, twin._window = self._operands.fork(), self._window.fork()
        twin._aligner = self._aligner.fork()
        return twin


class _Window:
    """`until` within a sliding window, over rows of (goal,) or (goal, hold).

    A run of steps is summarised as (reached, held): the value of `until` over it, and the minimum
    of `hold`. Summaries of adjacent runs combine associatively:

        (r1, h1) then (r2, h2) = (max(r1, min(h1, r2)), min(h1, h2))

    So a queue made of two stacks gives the window's summary in amortised constant time, as Lemire's
    (2006) filter does for a plain maximum. The older stack holds the summary from each step on.
    """

    def __init__(self, start: float, end: float, dual: bool) -> None:
        self._start, self._width = start, end - start
        self._sign = -1.0 if dual else 1.0
        self._edge = start  # Where the next window opens.
        self._older: list[tuple[float, float, float]] = []
        self._newer: list[tuple[float, float, float]] = []
        self._newer_summary = -math.inf, math.inf

    def slide(self, rows: Sequence[Row]) -> list[Step]:
        sign, edge, older, newer = self._sign, self._edge, self._older, self._newer
        reached, held = self._newer_summary
        steps = []
        for end, row in rows:
            hold = sign * row[1] if len(row) > 1 else math.inf
            goal = min(sign * row[0], hold)
            if newer and newer[-1][1] == goal and newer[-1][2] == hold:
                newer[-1] = end, goal, hold
            else:
                newer.append((end, goal, hold))
                reached, held = max(reached, min(held, goal)), min(held, hold)
            limit = end - self._width if end < math.inf else end
            while edge < limit:
                if not older:
                    self._turn_over()
                    reached, held = -math.inf, math.inf
                first_end, first_reached, first_held = older[-1]
                if first_end > edge:
                    edge = min(first_end, limit)
                    value = max(first_reached, min(first_held, reached))
                    steps.append((edge - self._start, sign * value))
                if first_end <= edge:
                    older.pop()
        self._edge, self._newer_summary = edge, (reached, held)
        return steps

    def _turn_over(self) -> None:
        reached, held = -math.inf, math.inf
        for end, goal, hold in reversed(self._newer):
            summary = max(goal, min(hold, reached)), min(hold, held)
            if not self._older or summary != (reached, held):
                reached, held = summary
                self._older.append((end, reached, held))
        self._newer.clear()

    def fork(self) -> _Window:
        twin = copy(self)
        twin._older, twin._newer = self._older.copy(), self._newer.copy()
        return twin
