"""From a formula back to text."""

from __future__ import annotations

import re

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
    Release,
    Since,
    Until,
    Window,
)
from stl_mppi_ros.stl.rewrite import negation_normal_form

_ENCLOSED = re.compile(r"\( ?(.*?) ?\)")


def to_text(formula: Formula) -> str:
    """Text that parses to the same tree, given the same regions and radius.

    Predicates keep the user's own words, so they must come from the parser. The language has no
    word for `Release`, which is written as a negated `until`.
    """
    match formula:
        case Constant(holds):
            return str(holds).lower()
        case Not(operand):
            return f"not {_operand(operand)}"
        case And(operands) | Or(operands):
            return (" and " if isinstance(formula, And) else " or ").join(map(_operand, operands))
        case Always(window, operand) | Eventually(window, operand):
            word = "always" if isinstance(formula, Always) else "eventually"
            return f"{word}{_window(window)} {_operand(operand)}"
        case Once(window, operand) | Historically(window, operand):
            # The brackets keep the word from being read as a signal, as in `once -x > 0`.
            word = "once" if isinstance(formula, Once) else "historically"
            return f"{word}{_window(window)} ({to_text(operand)})"
        case Until(window, left, right) | Since(window, left, right):
            word = "until" if isinstance(formula, Until) else "since"
            return f"{_operand(left)} {word}{_window(window)} {_operand(right)}"
        case Release():
            return to_text(Not(negation_normal_form(formula, negated=True)))
    if not (text := formula.source.text):
        raise ValueError(f"{formula} was not parsed from text")
    # The brackets at the ends of a comparison, as in `(a) < (b)`, are not a pair.
    while (inner := _ENCLOSED.fullmatch(text)) and not re.search("[<>≤⩽≦≥⩾≧]", text):
        text = inner[1]
    return text


def _operand(formula: Formula) -> str:
    is_infix = isinstance(formula, And | Or | Until | Since)
    return f"({to_text(formula)})" if is_infix else to_text(formula)


def _window(window: Window) -> str:
    start, end = (repr(float(edge)).removesuffix(".0") for edge in (window.start, window.end))
    return "" if window == Window() else f"[{start},{end}]"
