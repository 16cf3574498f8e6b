"""What a mission still asks for, part of the way through, when its past was not recorded.

Formula progression (Bacchus and Kabanza, 1998) rewrites a formula after each sample into what the
rest of the trace must satisfy. A restarted planner has no samples, only the monitor's word that no
clause is violated yet. So the formula is progressed over every past that agrees with that word:

    past not violated  and  remainder holds from now on  =>  the original holds

The functions are pure, and any thread may call them.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from dataclasses import replace
from enum import Enum, auto
from typing import NamedTuple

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
    looks_ahead,
)
from stl_mppi_ros.stl.parser import MAX_SECONDS
from stl_mppi_ros.stl.restart import restarted
from stl_mppi_ros.stl.rewrite import negation_normal_form

_TRUE, _FALSE = Constant(True), Constant(False)
_NEVER_DONE = Always(Window(0.0, MAX_SECONDS), _TRUE)


class Due(Enum):
    """When to answer a trigger that may have come at any past time, or not at all.

    Only `EARLIEST` has the guarantee above. The others are for when that cannot be done.
    """

    EARLIEST = auto()
    """By the earliest deadline that it could have, which may be now."""
    LATEST = auto()
    """As if it had come just now."""
    NEVER = auto()
    """As if it had not come."""


class _Rest(NamedTuple):
    """Two formulas about the future, each of which makes a formula true at some past instants.

    Attributes:
        sure: does so whatever happened since.
        owed: does so at those instants at which the formula is not violated already.
    """

    sure: Formula
    owed: Formula


def remainder(
    formula: Formula, met: Sequence[bool], elapsed: float, due: Due = Due.EARLIEST
) -> Formula | None:
    """What is owed after `elapsed` seconds, with time counted from then; None if nothing is.

    `met` says of each clause whether it is satisfied already.
    """
    parts = [
        (part, done)
        for clause, done in zip(clauses(formula), met, strict=True)
        for part in clauses(negation_normal_form(clause))
    ]
    tasks_met = [done for part, done in parts if not _is_standing(part)]
    # Once the tasks are met, new triggers are ignored; those already raised are still answered.
    is_closing = bool(tasks_met) and all(tasks_met)
    owed = []
    for part, done in parts:
        if is_closing and isinstance(part, Always) and not done:
            owed += [_closed(part, elapsed, due)]
        elif not done:
            owed += [_progress(part, elapsed, elapsed, due).owed]
    rest = restarted(_all(owed), elapsed, trusts_past=due is Due.NEVER)
    has_tasks = rest != _TRUE and not all(map(_is_standing, clauses(rest)))
    if tasks_met:
        return rest if has_tasks else None
    # Standing rules alone never end, and must not end now that a response has become a task.
    return _all([rest, _NEVER_DONE]) if has_tasks else rest


def _is_standing(part: Formula) -> bool:
    return isinstance(part, Always) and math.isinf(part.window.end)


def _closed(rule: Always, elapsed: float, due: Due) -> Formula:
    """A standing rule's pending responses, and the part of it that is about single states."""
    start = rule.window.start
    if elapsed < start or due is Due.NEVER:
        pending: Formula = _TRUE
    else:
        pending = _progress(rule.operand, 0.0, elapsed - start, due).owed
    states = _all(part for part in clauses(rule.operand) if not looks_ahead(part))
    window = Window(max(start - elapsed, 0.0))
    return _all([pending, _TRUE if states == _TRUE else Always(window, states)])


def _progress(formula: Formula, youngest: float, oldest: float, due: Due) -> _Rest:
    """Progresses a negation normal form from all instants `youngest` to `oldest` seconds ago."""
    if oldest <= 0 or isinstance(formula, Constant):
        return _Rest(formula, formula)
    match formula:
        case And(operands) | Or(operands):
            rests = [_progress(part, youngest, oldest, due) for part in operands]
            sure, owed = zip(*rests, strict=True)
            if isinstance(formula, And):
                return _Rest(_all(sure), _all(owed))
            # Some alternative is still open, but not which: meet one for sure, or go on with all.
            is_implied = any(rest.sure == rest.owed for rest in rests)
            return _Rest(_any(sure), _any(sure if is_implied else [*sure, _all(owed)]))
        case Always() | Release():
            return _universal(formula, youngest, oldest, due)
        case Eventually() | Until():
            return _existential(formula, youngest, oldest, due)
    if looks_ahead(formula):  # Under a past operator: what it still awaits cannot be told.
        return _Rest(_FALSE, _TRUE if due is Due.NEVER else _FALSE)
    return _Rest(_FALSE, _TRUE)  # A past state cannot be changed, and needs nothing more.


def _universal(formula: Always | Release, youngest: float, oldest: float, due: Due) -> _Rest:
    start, end = formula.window.start, formula.window.end
    ahead: Formula = _TRUE
    if end >= youngest:
        ahead = replace(formula, window=Window(max(start - oldest, 0.0), end - youngest))
    if oldest <= start:
        return _Rest(ahead, ahead)
    operand = formula.operand if isinstance(formula, Always) else formula.right
    past = _progress(operand, max(youngest - end, 0.0), oldest - start, due)
    if isinstance(formula, Release):
        released = _progress(formula.left, 0.0, oldest, due)
        past = past._replace(owed=_all([past.owed, released.owed]))
    return _Rest(_all([ahead, past.sure]), ahead if due is Due.NEVER else _all([ahead, past.owed]))


def _existential(formula: Eventually | Until, youngest: float, oldest: float, due: Due) -> _Rest:
    start, end = formula.window.start, formula.window.end
    left, right = (
        (formula.left, formula.right) if isinstance(formula, Until) else (_TRUE, formula.operand)
    )
    held = _progress(left, 0.0, oldest, due)
    ahead: Formula = _TRUE
    if end >= youngest:
        opens = max(start - youngest, 0.0)
        closes = max(end - oldest, 0.0) if due is Due.EARLIEST else end - youngest
        if opens <= closes:
            ahead = replace(formula, window=Window(opens, closes))
        else:  # No one instant lies in the windows of all the triggers.
            ahead = Always(Window(closes, opens), right)
            ahead = ahead if left == _TRUE else _all([ahead, Always(Window(0.0, opens), left)])
    if oldest <= end:
        return _Rest(_all([ahead, held.sure]), _all([ahead, held.owed]))
    # A window has closed, so `right` began inside it, and may have to be carried through.
    begun = _progress(right, max(youngest - end, 0.0), oldest - start, due).owed
    if due is not Due.EARLIEST and end >= youngest:
        begun = _TRUE
    return _Rest(_FALSE, _all([ahead, held.owed, begun]))


def _all(parts: Iterable[Formula]) -> Formula:
    return _join(And, (each for part in parts for each in clauses(part)), _TRUE, _FALSE)


def _any(parts: Iterable[Formula]) -> Formula:
    return _join(Or, parts, _FALSE, _TRUE)


def _join(
    join: type[And | Or], parts: Iterable[Formula], neutral: Constant, absorbing: Constant
) -> Formula:
    distinct = tuple(dict.fromkeys(part for part in parts if part != neutral))
    if absorbing in distinct:
        return absorbing
    return join(distinct) if len(distinct) > 1 else distinct[0] if distinct else neutral
