"""Values of expressions, and of formulas with no temporal operator, over arrays of states."""

from __future__ import annotations

import sys
from collections.abc import Callable, Mapping
from functools import reduce

import numpy as np
from numpy.typing import ArrayLike, NDArray

from stl_mppi_ros.numerics.arrays import Floats
from stl_mppi_ros.stl.formula import (
    And,
    Call,
    Constant,
    Distance,
    Expression,
    Formula,
    Not,
    Number,
    Operator,
    Or,
    Predicate,
    Signal,
    walk,
)

TIME_TOLERANCE = 1e-6
"""The resolution of mission time in seconds: times and window edges are rounded to it."""

TIE = sys.float_info.min
"""Stands for a margin of exactly 0 that meets its comparison, and -TIE for one that does not.

Minimum, maximum and negation then carry strictness, and the sign of a result is its truth.
"""

_OPERATORS: dict[Operator, Callable[..., Floats]] = {
    "add": np.add,
    "sub": np.subtract,
    "mul": np.multiply,
    "div": np.divide,
    # IEEE has 1 ^ NaN = NaN ^ 0 = 1, but what was not observed must stay unknown.
    "pow": lambda a, b: np.where(np.isnan(a) | np.isnan(b), np.nan, np.power(a, b)),
    "neg": np.negative,
    "abs": np.abs,
    "sqrt": np.sqrt,
    "min": lambda *values: reduce(np.minimum, values),
    "max": lambda *values: reduce(np.maximum, values),
    "norm": lambda *values: np.sqrt(sum(np.square(value) for value in values)),
    "sin": np.sin,
    "cos": np.cos,
    "exp": np.exp,
    "log": np.log,
    "atan2": np.arctan2,
}


def value(expression: Expression, signals: Mapping[str, ArrayLike]) -> Floats:
    """An expression's value, NaN where it has none. Signals broadcast, and `z` defaults to 0."""
    with np.errstate(all="ignore"):
        return np.asarray(_value(expression, {"z": 0.0, **signals}))


def margin(
    condition: Formula,
    signals: Mapping[str, ArrayLike],
    unknown: float | None = None,
    *,
    break_ties: bool = False,
) -> Floats:
    """The robustness of a formula with no temporal operator.

    A comparison with no value counts as `unknown`: -inf gives a lower bound on the robustness and
    +inf an upper one. By default the result is NaN there. With `break_ties`, a 0 comes as
    `TIE` where the formula holds and as `-TIE` where it does not.
    """
    with np.errstate(all="ignore"):
        return np.asarray(_margin(condition, {"z": 0.0, **signals}, unknown, break_ties))


def holds(condition: Formula, signals: Mapping[str, ArrayLike]) -> NDArray[np.bool_]:
    """Where a formula with no temporal operator is known to be true, strictness included."""
    return margin(condition, signals, -np.inf, break_ties=True) > 0


def signals_read(node: Formula | Expression) -> frozenset[str]:
    """Every signal that a node needs, with the position and time behind its regions."""
    names: set[str] = set()
    for part in walk(node):
        if isinstance(part, Signal):
            names.add(part.name)
        elif isinstance(part, Distance):
            names.update("xyz" if part.region.heights else "xy")
            names.update("t" if part.region.max_speed else "")
    return frozenset(names)


def _value(expression: Expression, signals: Mapping[str, ArrayLike]) -> Floats:
    match expression:
        case Number(number):
            return np.asarray(number, float)
        case Signal(name):
            return np.asarray(signals[name], float)
        case Distance(region):
            return region.distance(signals["x"], signals["y"], signals["z"], signals.get("t", 0.0))
        case Call(operator, arguments):
            return _OPERATORS[operator](*(_value(argument, signals) for argument in arguments))


def _margin(
    condition: Formula, signals: Mapping[str, ArrayLike], unknown: float | None, ties: bool
) -> Floats:
    match condition:
        case Constant(is_true):
            return np.asarray(np.inf if is_true else -np.inf)
        case Predicate(expression, strict):
            values = _value(expression, signals)
            if ties:
                values = np.where(values == 0, -TIE if strict else TIE, values)
            return values if unknown is None else np.where(np.isnan(values), unknown, values)
        case Not(operand):
            return -_margin(operand, signals, None if unknown is None else -unknown, ties)
        case And(operands):
            return reduce(np.minimum, (_margin(part, signals, unknown, ties) for part in operands))
        case Or(operands):
            return reduce(np.maximum, (_margin(part, signals, unknown, ties) for part in operands))
    raise TypeError("a temporal formula has no margin at a single state")
