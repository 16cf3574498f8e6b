"""From samples of outside signals to an `Outlook`, with past operators as further signals."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Collection, Mapping
from dataclasses import replace

from stl_mppi_ros.monitor.past import PastCondition
from stl_mppi_ros.planning.outside.outlook import Outlook
from stl_mppi_ros.stl.evaluate import holds, signals_read
from stl_mppi_ros.stl.formula import (
    Always,
    And,
    Eventually,
    Formula,
    Historically,
    Not,
    Once,
    Or,
    Past,
    Predicate,
    Release,
    Signal,
    Since,
    Until,
    Window,
    clauses,
    is_temporal,
    signal_names,
    walk,
)
from stl_mppi_ros.stl.printer import to_text
from stl_mppi_ros.stl.rewrite import negation_normal_form
from stl_mppi_ros.stl.signals import TIME

_SECANT = 0.19
"""The least seconds over which a slope is measured, which keeps noise out of it."""
_LONGEST_STEP = 1.5
"""Changes that are more seconds apart are steps, not motion."""
_OVERDUE = 2.0
"""A signal stands still once this many of its last intervals have passed without a change."""


class Trend:
    """A signal's value and rate, from samples that may be held for several periods.

    The rate is the minmod of the last two secants: the smaller if they agree in sign, else 0. A
    ramp thus has its slope and a step has none.
    """

    def __init__(self) -> None:
        self._changes: deque[tuple[float, float]] = deque(maxlen=512)

    def update(self, t: float, value: float) -> tuple[float, float]:
        changes = self._changes
        if not math.isfinite(value):
            changes.clear()
            return math.nan, 0.0
        if not changes or (value != changes[-1][1] and t > changes[-1][0]):
            changes.append((t, value))
        knots = [changes[-1]]
        for knot in reversed(changes):
            if knots[-1][0] - knot[0] >= _SECANT:
                knots.append(knot)
                if len(knots) == 3:
                    break
        if len(knots) < 3:
            return value, 0.0
        (t0, v0), (t1, v1), (t2, v2) = knots
        is_still = t - t0 > max(_OVERDUE * (t0 - changes[-2][0]), _SECANT)
        newer, older = (v0 - v1) / (t0 - t1), (v1 - v2) / (t1 - t2)
        if is_still or max(t0 - t1, t1 - t2) > _LONGEST_STEP or newer * older <= 0:
            return value, 0.0
        return value, min(newer, older, key=abs)


class OutsideReader:
    """Keeps what one run of a mission has to remember of its signals. One thread at a time.

    Attributes:
        formula: the mission's, with each past operator replaced by a signal of 1, -1 or NaN.
        names: the outside signals that it reads, with those and `t`.
    """

    def __init__(self, formula: Formula, own: Collection[str]) -> None:
        """`own` names the signals that depend on the robot."""
        self._own = frozenset(own)
        self._past: dict[str, Formula] = {}
        self._causes: dict[str, Once] = {}
        self.formula = formula
        if any(isinstance(part, Past) for part in walk(formula)):
            self.formula = And(tuple(map(self._looking_ahead, clauses(formula))))
        self._given = signal_names(formula) - self._own - {TIME}
        self.names = (signal_names(self.formula) | self._given) - self._own
        predicates = walk(self.formula) if self.names else ()
        inputs = {part: signals_read(part) for part in predicates if isinstance(part, Predicate)}
        self._facts = [part for part, read in inputs.items() if read and read <= self.names]
        placing = {name for read in inputs.values() if read - self.names for name in read}
        self._trends = {name: Trend() for name in placing & self._given}
        self._clock = {TIME: 1.0} if TIME in self.names else {}
        self._state: tuple[object, ...] = ()
        self._changes = 0
        self.restart()

    def restart(self) -> None:
        """Forgets all samples."""
        self._conditions = {name: PastCondition(node) for name, node in self._past.items()}
        self._trends = {name: Trend() for name in self._trends}
        self._has_begun = False

    def read(self, t: float, signals: Mapping[str, float], given: Mapping[str, float]) -> Outlook:
        """Takes the robot's signals and the `given` ones at mission time t."""
        values, rates = {TIME: t, **signals}, dict(self._clock)
        values |= {name: given.get(name, math.nan) for name in self._given}
        unknown = tuple(sorted(name for name in self._given if math.isnan(values[name])))
        for name, trend in self._trends.items():
            values[name], rates[name] = trend.update(t, values[name])
        for name, condition in self._conditions.items():
            if not self._has_begun:
                condition.update(0.0, values)
            condition.update(t, values)
            values[name] = 1.0 if condition.lower > 0 else -1.0 if condition.upper < 0 else math.nan
        self._has_begun = True
        state = (*(bool(holds(fact, values)) for fact in self._facts), *unknown)
        self._state, self._changes = state, self._changes + (state != self._state)
        return Outlook(t, values, self.names, rates, self._changes, unknown, self._causes)

    def _looking_ahead(self, clause: Formula) -> Formula:
        """`always (p or once q)` is `q releases (p or q)`, which has the robot see to q itself."""
        if not any(isinstance(part, Past) for part in walk(clause)):
            return clause
        match negation_normal_form(clause):
            case Always(Window(0.0) as window, Or(parts)):
                for part in parts:
                    if (
                        isinstance(part, Once)
                        and part.window == Window()
                        and self._is_own(part.operand)
                    ):
                        rest = Or(tuple(part.operand if p is part else p for p in parts))
                        clause = Release(window, part.operand, rest, source=clause.source)
                        break
        # A disjunction stays one clause, whatever its operand has become.
        return Or((self._without_past(clause),), source=clause.source)

    def _without_past(self, node: Formula) -> Formula:
        match node:
            case Not() | Always() | Eventually():
                return replace(node, operand=self._without_past(node.operand))
            case And(operands) | Or(operands):
                return replace(node, operands=tuple(map(self._without_past, operands)))
            case Until(_, left, right) | Release(_, left, right):
                return replace(node, left=self._without_past(left), right=self._without_past(right))
        if not isinstance(node, Past):
            return node
        name = to_text(node)
        self._past[name], remembered = node, Predicate(Signal(name))
        present = node.right if isinstance(node, Since) else node.operand
        if node.window.start > 0 or not self._is_own(present):
            return remembered
        # The window takes in the present, which is for the robot to decide.
        if isinstance(node, Historically):
            return And((present, remembered))
        self._causes[name] = Once(node.window, present)
        if isinstance(node, Since) and self._is_own(node.left):
            return Or((present, And((node.left, remembered))))
        return Or((present, remembered))

    def _is_own(self, formula: Formula) -> bool:
        return not is_temporal(formula) and signals_read(formula) <= self._own
