"""The normal form that the offline and the online monitor both evaluate.

Negations are pushed down to the conditions on a single state, so a term only grows with its atoms.
Its lower bound is then its value with everything unknown at -inf. Time is counted in whole ticks,
held in floats to admit infinity, so that sums of times and window edges are exact.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from enum import IntEnum
from typing import TypeAlias, TypeVar

from stl_mppi_ros.monitor.verdict import ClauseJudgement
from stl_mppi_ros.stl.evaluate import TIME_TOLERANCE
from stl_mppi_ros.stl.formula import (
    Always,
    And,
    Constant,
    Eventually,
    Formula,
    Historically,
    Not,
    Once,
    Or,
    Past,
    Release,
    Since,
    Until,
    clauses,
    is_temporal,
)
from stl_mppi_ros.stl.rewrite import negation_normal_form

TICKS_PER_SECOND = round(1 / TIME_TOLERANCE)


def ticks(seconds: float) -> float:
    return round(float(seconds) * TICKS_PER_SECOND, 0)


@dataclass(frozen=True)
class Atom:
    """Slot 2i is condition i, and slot 2i + 1 is its negation."""

    slot: int


@dataclass(frozen=True)
class Junction:
    parts: tuple[Term, ...]
    conjunctive: bool


@dataclass(frozen=True)
class UntilTerm:
    """`hold until[start,end] goal`, or with no `hold`, `eventually`.

    The `dual` swaps min and max, which gives release and `always`.
    """

    start: float
    end: float
    goal: Term
    hold: Term | None = None
    dual: bool = False

    @property
    def operands(self) -> tuple[Term, ...]:
        return (self.goal,) if self.hold is None else (self.goal, self.hold)

    @property
    def is_unbounded_always(self) -> bool:
        return self.dual and self.hold is None and self.end == math.inf


@dataclass(frozen=True)
class SinceTerm:
    """`hold since[0, end - start] goal` as it was `start` ticks ago, or with no `hold`, `once`.

    `hold` counts from the tick after that of `goal`. The `dual` swaps min and max, which gives
    `historically`. Like a signal, the term is unknown at ticks after the newest sample.
    """

    start: float
    end: float
    goal: Term
    hold: Term | None = None
    dual: bool = False

    @property
    def operands(self) -> tuple[Term, ...]:
        return (self.goal,) if self.hold is None else (self.goal, self.hold)


Term: TypeAlias = Atom | Junction | UntilTerm | SinceTerm
_Operator = TypeVar("_Operator", UntilTerm, SinceTerm)


class _Sampled(Constant):
    """The condition that is true at the very tick of a sample, and false while that is held."""


SAMPLED = _Sampled(True)


class Stage(IntEnum):
    """A mission ends in stages: each one's windows close once the stages before it are met."""

    TASK = 0
    """Whatever is not an unbounded `always`."""
    RESPONSE = 1
    """An unbounded `always` that looks ahead. Responses already triggered must be completed."""
    INVARIANT = 2
    """An unbounded `always` that does not look ahead. It holds to the very end."""


@dataclass(frozen=True)
class Part:
    """One conjunct of the top-level clause with the index `clause`."""

    term: Term
    clause: int
    stage: Stage


class NormalForm:
    """A formula as the conjunction of `parts`, whose atoms index `conditions`."""

    def __init__(self, formula: Formula) -> None:
        self._indices: dict[Formula, int] = {}
        self.parts = [
            Part(term, index, _stage(term))
            for index, clause in enumerate(clauses(formula))
            for term in _members(self._term(negation_normal_form(clause)), conjunctive=True)
        ]
        self.conditions = list(self._indices)
        tasks = {part.clause for part in self.parts if part.stage is Stage.TASK}
        self.undecided_clauses = [
            ClauseJudgement(clause.source.text, is_standing=index not in tasks)
            for index, clause in enumerate(clauses(formula))
        ]

    def _term(self, formula: Formula) -> Term:
        match formula:
            case And(operands) | Or(operands) if is_temporal(formula):
                parts = [part for part in operands if is_temporal(part)]
                if plain := tuple(part for part in operands if not is_temporal(part)):
                    parts.append(plain[0] if len(plain) == 1 else type(formula)(plain))
                return _join([self._term(part) for part in parts], isinstance(formula, And))
            case Always(window, operand) | Eventually(window, operand):
                # `always` distributes over `and`, and `eventually` over `or`.
                dual = isinstance(formula, Always)
                start, end = ticks(window.start), ticks(window.end)
                goals = _members(self._term(operand), conjunctive=dual)
                return _join([UntilTerm(start, end, goal, dual=dual) for goal in goals], dual)
            case Until(window, left, right) | Release(window, left, right):
                start, end, dual = ticks(window.start), ticks(window.end), type(formula) is Release
                return UntilTerm(start, end, self._term(right), self._term(left), dual)
            case Not(operand) if isinstance(operand, Past):
                return negate(self._term(operand))
            case Once(window, operand) | Historically(window, operand):
                goal, dual = self._term(negation_normal_form(operand)), type(formula) is not Once
                return SinceTerm(ticks(window.start), ticks(window.end), goal, dual=dual)
            case Since():
                return self._since(formula)
        condition = formula.operand if isinstance(formula, Not) else formula
        index = self._indices.setdefault(condition, len(self._indices))
        return Atom(2 * index + isinstance(formula, Not))

    def _since(self, formula: Since) -> Term:
        start, end = ticks(formula.window.start), ticks(formula.window.end)
        left, goal = (self._term(negation_normal_form(f)) for f in (formula.left, formula.right))
        hold = _join([left, self._term(Not(SAMPLED))], conjunctive=False)
        delayed = SinceTerm(start, end, goal, hold)
        if start == 0:
            return delayed
        return Junction((delayed, SinceTerm(0.0, start - 1, hold, dual=True)), conjunctive=True)


def _members(term: Term, conjunctive: bool) -> tuple[Term, ...]:
    return term.parts if isinstance(term, Junction) and term.conjunctive == conjunctive else (term,)


def _join(terms: list[Term], conjunctive: bool) -> Term:
    parts = tuple(part for term in terms for part in _members(term, conjunctive))
    return parts[0] if len(parts) == 1 else Junction(parts, conjunctive)


def _stage(term: Term) -> Stage:
    if isinstance(term, UntilTerm) and term.is_unbounded_always:
        return Stage.RESPONSE if _looks_ahead(term.goal) else Stage.INVARIANT
    return Stage.TASK


def _looks_ahead(term: Term) -> bool:
    match term:
        case Junction(parts) | SinceTerm(operands=parts):
            return any(map(_looks_ahead, parts))
    return isinstance(term, UntilTerm)


def negate(term: Term) -> Term:
    match term:
        case Atom(slot):
            return Atom(slot ^ 1)
        case Junction(parts, conjunctive):
            return Junction(tuple([negate(part) for part in parts]), not conjunctive)
        case UntilTerm():
            return negate_operator(term)
        case SinceTerm():
            return negate_operator(term)


def negate_operator(term: _Operator) -> _Operator:
    hold = None if term.hold is None else negate(term.hold)
    return replace(term, goal=negate(term.goal), hold=hold, dual=not term.dual)


def slots_read(term: Term) -> frozenset[int]:
    if isinstance(term, Atom):
        return frozenset([term.slot])
    parts = term.parts if isinstance(term, Junction) else term.operands
    return frozenset().union(*map(slots_read, parts))


def horizon(term: Term) -> float:
    """How far the trace must run past an instant for the term's value there to be final."""
    match term:
        case Atom():
            return 0.0
        case Junction(parts) | SinceTerm(operands=parts):
            return max(map(horizon, parts))
        case UntilTerm():
            return term.end + max(map(horizon, term.operands))


def lead(term: Term) -> float:
    """How far the trace must run past an instant for the lower bound there to leave -inf."""
    match term:
        case Atom() | SinceTerm():
            return 0.0
        case Junction(parts, conjunctive):
            return (max if conjunctive else min)(map(lead, parts))
        case UntilTerm(_, end, goal, hold, dual=True):
            return min(end + lead(goal), math.inf if hold is None else lead(hold))
        case _:
            return term.start + max(map(lead, term.operands))
