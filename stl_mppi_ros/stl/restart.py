"""A formula for a clock that starts again, with no record of what came before."""

from __future__ import annotations

import math
import re
from dataclasses import replace

from stl_mppi_ros.stl.formula import (
    Always,
    And,
    Call,
    Constant,
    Eventually,
    Expression,
    Formula,
    Historically,
    Not,
    Number,
    Once,
    Or,
    Past,
    Predicate,
    Release,
    Signal,
    Since,
    Source,
    Until,
    Window,
    signal_names,
)
from stl_mppi_ros.stl.signals import TIME

_TIME_OR_REGION = re.compile(r"(?i:\b(?:in|clear|dist))[\s(]+t\b|(?<![\w.])(t)(?![\w.])")


def restarted(formula: Formula, elapsed: float, *, trusts_past: bool) -> Formula:
    """A formula that, judged from a new time 0, implies this one judged `elapsed` seconds in.

    `t` is moved on. A window that reaches back before the restart counts for the worse, unless the
    caller `trusts_past`: then it is cut there, and the implication is lost.
    """

    def rewrite(node: Formula, wanted: bool) -> Formula:
        match node:
            case Predicate():
                return _later(node, elapsed)
            case Not(operand):
                return replace(node, operand=rewrite(operand, not wanted))
            case And(operands) | Or(operands):
                return replace(node, operands=tuple([rewrite(part, wanted) for part in operands]))
            case Always() | Eventually() | Once() | Historically():
                node = replace(node, operand=rewrite(node.operand, wanted))
            case Until(_, left, right) | Release(_, left, right) | Since(_, left, right):
                node = replace(node, left=rewrite(left, wanted), right=rewrite(right, wanted))
        # Losing the past can only make `historically` truer, and `once` and `since` falser.
        if isinstance(node, Past) and isinstance(node, Historically) == wanted and not trusts_past:
            reach = node.window.end
            if math.isinf(reach):
                return Constant(not wanted)
            is_recorded = Once(Window(reach, reach), Constant(True))
            return And((node, is_recorded)) if wanted else Or((node, Not(is_recorded)))
        return node

    return rewrite(formula, True) if elapsed > 0 else formula


def _later(predicate: Predicate, elapsed: float) -> Predicate:
    def shift(expression: Expression) -> Expression:
        if isinstance(expression, Call):
            return Call(expression.operator, tuple(map(shift, expression.arguments)))
        is_time = expression == Signal(TIME)
        return Call("add", (expression, Number(elapsed))) if is_time else expression

    if TIME not in signal_names(predicate):
        return predicate
    later = f"(t + {float(elapsed)!r})"
    text = _TIME_OR_REGION.sub(lambda word: later if word[1] else word[0], predicate.source.text)
    return Predicate(shift(predicate.margin), predicate.strict, source=Source(text))
