"""A running lower bound on a nested term at time 0, in memory that does not grow with the trace."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import TypeAlias

from stl_mppi_ros.monitor.normal_form import Junction, Term, UntilTerm, horizon, lead
from stl_mppi_ros.monitor.sliding_window import Bundle, Row

_MAX_CARRIED = 4
"""Unbounded operators inside one outermost operator that are tracked in constant memory."""

_Rule: TypeAlias = Callable[[Sequence[float], list[float]], float]
"""A term's value at a step from its leaves and the next step's carries, which it updates."""


class Fold:
    """Folds the final steps of a term's operands into a summary of constant size.

    The outermost operator, and each unbounded one inside it, obeys the recursion
    `u(t) = min(hold(t), max(goal(t), u(t + 1)))` or its dual. Their values at the first step not
    yet folded are the carries. The value at time 0 is built from the carries by min and max alone,
    so it is fixed by a table of its values where each carry is -inf or +inf (Goodstein's theorem).
    The bounded terms below, the leaves, arrive as streams.
    """

    def __init__(self, term: UntilTerm, slot_count: int) -> None:
        self._term, self._lead = term, lead(term)
        self._leaves: list[Term] = []
        self._carries = 1
        self._rules = [self._rule(operand) for operand in term.operands]
        self._streams = Bundle(self._leaves)
        self._corners = [
            [math.inf if corner >> carry & 1 else -math.inf for carry in range(self._carries)]
            for corner in range(1 << self._carries)
        ]
        self._table = [corner[0] for corner in self._corners]
        self._position = 0.0
        self.now = -1.0
        """The tick of the newest sample."""
        self._future: Row = (math.inf, [-math.inf] * slot_count)
        # In a patrol or a response, every step that is not final yet is still at -inf.
        self.open_steps_matter = min(map(lead, self._leaves)) < max(map(horizon, self._leaves))

    def close(self, now: float) -> None:
        self._term = replace(self._term, end=now)
        self._lead = lead(self._term)

    @property
    def open_span(self) -> float:
        """How many of the latest ticks are observed but not yet folded."""
        return self.now + 1 - self._position

    @property
    def _is_open(self) -> bool:
        return self._position <= self._term.end or self._carries > 1

    def advance(self, samples: Sequence[Row], floor: float, ceiling: float) -> None:
        """Take in rows of slots. The lower bound is known to lie in [floor, ceiling]."""
        if samples:
            self.now = samples[-1][0] - 1
            if self._is_open and (rows := self._streams.rows(samples, floor, ceiling)):
                self._table, self._position = self._fold(rows), rows[-1][0]

    def bound(
        self, floor: float, ceiling: float, *, with_open_steps: bool, assumed: Row | None = None
    ) -> float:
        """The lower bound now, or as it would be after a further row that is `assumed`.

        It is the best possible `with_open_steps`, at a cost in proportion to their number.
        """
        if (assumed[0] - 1 if assumed else self.now) < self._lead:
            return floor
        table, position = self._table, self._position
        ahead = [assumed] if assumed else []
        if with_open_steps and self.open_steps_matter:
            ahead.append(self._future)
        if ahead and self._is_open and (rows := self._streams.fork().rows(ahead, floor, ceiling)):
            table, position = self._fold(rows), rows[-1][0]
        # Nothing is known from here on, but an `always` whose window is over needs no more.
        value = table[self._term.dual and position > self._term.end]
        return min(max(value, floor), ceiling)

    def _fold(self, rows: Sequence[Row]) -> list[float]:
        table, position, term = self._table, self._position, self._term
        for end, leaves in rows:
            if position < term.start and position <= term.end:
                table = self._step(table, leaves, goal_counts=False)
            if position <= term.end and end > term.start:
                table = self._step(table, leaves, goal_counts=True)
            if end > term.end + 1:
                # Past the window, the outermost carry is a constant.
                table = [table[corner & ~1 | term.dual] for corner in range(len(table))]
                if self._carries == 1:
                    break
                table = self._step(table, leaves, goal_counts=False)
            position = end
        return table

    def _step(self, table: list[float], leaves: Sequence[float], goal_counts: bool) -> list[float]:
        dual = self._term.dual
        stepped = []
        for corner in self._corners:
            carries = corner.copy()
            operands = [rule(leaves, carries) for rule in self._rules]
            if not goal_counts:
                operands[0] = math.inf if dual else -math.inf
            carries[0] = _unfold(dual, operands, carries[0])
            least_of_subset = [math.inf]
            for carry in carries:
                least_of_subset += [min(least, carry) for least in least_of_subset]
            stepped.append(max(map(min, table, least_of_subset)))
        return stepped

    def _rule(self, term: Term) -> _Rule:
        if isinstance(term, Junction) and horizon(term) == math.inf:
            parts, pick = list(map(self._rule, term.parts)), min if term.conjunctive else max
            return lambda leaves, carries: pick([part(leaves, carries) for part in parts])
        unbounded = isinstance(term, UntilTerm) and (term.start, term.end) == (0, math.inf)
        if isinstance(term, UntilTerm) and unbounded and self._carries <= _MAX_CARRIED:
            own, dual = self._carries, term.dual
            self._carries += 1
            rules = list(map(self._rule, term.operands))

            def step_back(leaves: Sequence[float], carries: list[float]) -> float:
                carries[own] = _unfold(
                    dual, [rule(leaves, carries) for rule in rules], carries[own]
                )
                return carries[own]

            return step_back
        index = len(self._leaves)
        self._leaves.append(term)
        return lambda leaves, _: leaves[index]


def _unfold(dual: bool, operands: list[float], later: float) -> float:
    """An unbounded operator's value from (goal,) or (goal, hold), and its value a step later."""
    operands[0] = min(operands[0], later) if dual else max(operands[0], later)
    return max(operands) if dual else min(operands)
