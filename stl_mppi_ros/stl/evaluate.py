"""Values of expressions, and of formulas with no temporal operator, over arrays of states."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from functools import reduce

import numpy as np
from numpy.typing import ArrayLike

from stl_mppi_ros.geometry.regions import Sphere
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
}


def value(expression: Expression, signals: Mapping[str, ArrayLike]) -> Floats:
    """An expression's value, NaN where it has none. Signals broadcast, and `z` defaults to 0."""
    with np.errstate(all="ignore"):
        return np.asarray(_value(expression, {"z": 0.0, **signals}))


def margin(
    condition: Formula, signals: Mapping[str, ArrayLike], unknown: float | None = None
) -> Floats:
    """The robustness of a formula with no temporal operator.

    A comparison with no value counts as `unknown`: -inf gives a lower bound on the robustness and
    +inf an upper one. By default the result is NaN there.
    """
    with np.errstate(all="ignore"):
        return np.asarray(_margin(condition, {"z": 0.0, **signals}, unknown))


def signals_read(node: Formula | Expression) -> frozenset[str]:
    """Every signal that a node needs, with the position and time behind its regions."""
    names: set[str] = set()
    for part in walk(node):
        if isinstance(part, Signal):
            names.add(part.name)
        elif isinstance(part, Distance):
            names.update("xyz" if isinstance(part.region, Sphere) else "xy")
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


def _margin(condition: Formula, signals: Mapping[str, ArrayLike], unknown: float | None) -> Floats:
    match condition:
        case Constant(holds):
            return np.asarray(np.inf if holds else -np.inf)
        case Predicate(expression):
            values = _value(expression, signals)
            return values if unknown is None else np.where(np.isnan(values), unknown, values)
        case Not(operand):
            return -_margin(operand, signals, None if unknown is None else -unknown)
        case And(operands):
            return reduce(np.minimum, (_margin(part, signals, unknown) for part in operands))
        case Or(operands):
            return reduce(np.maximum, (_margin(part, signals, unknown) for part in operands))
    raise TypeError("a temporal formula has no margin at a single state")
