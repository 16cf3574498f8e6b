"""Bounds on a margin over whole boxes of states, by interval arithmetic (Moore, 1966).

Everything is in float64 and broadcasts. The bounds tighten as the boxes shrink, and are exact at
a point. A margin with no value counts as broken.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from functools import reduce
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from stl_mppi_ros.geometry.regions import Region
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
    Or,
    Predicate,
    Signal,
)

Interval: TypeAlias = tuple[Floats, Floats]
Boxes: TypeAlias = Mapping[str, tuple[ArrayLike, ArrayLike]]
"""The least and greatest value of each signal. One that is left out may be anything."""

_ANYTHING = np.asarray(-math.inf), np.asarray(math.inf)


def margin_bounds(condition: Formula, boxes: Boxes) -> Interval:
    """The least and the greatest margin that a condition can have in each box."""
    with np.errstate(all="ignore"):
        return _condition(condition, boxes)


def _condition(condition: Formula, boxes: Boxes) -> Interval:
    match condition:
        case Constant(holds):
            return _ANYTHING[holds], _ANYTHING[holds]
        case Not(operand):
            return _neg(_condition(operand, boxes))
        case And(operands) | Or(operands):
            join = _min if isinstance(condition, And) else _max
            empty = _condition(Constant(isinstance(condition, And)), boxes)
            return join(empty, *(_condition(operand, boxes) for operand in operands))
    assert isinstance(condition, Predicate)
    low, high = _value(condition.margin, boxes)
    # NaN at an end marks a box in which the margin may have no value.
    is_unknown = np.isnan(low) | np.isnan(high)
    return np.where(is_unknown, -math.inf, low), np.where(is_unknown, math.inf, high)


def _value(expression: Expression, boxes: Boxes) -> Interval:
    match expression:
        case Number(number):
            return np.asarray(number), np.asarray(number)
        case Signal(name):
            low, high = boxes.get(name, _ANYTHING)
            return np.asarray(low, float), np.asarray(high, float)
        case Distance(region):
            return _distance(region, [_value(Signal(axis), boxes) for axis in "xyz"])
        case Call("mul", (left, right)) if left == right:
            return _square(_value(left, boxes))
        case Call("pow", (base, Number(exponent))):
            return _power(_value(base, boxes), exponent)
    return _OPERATORS[expression.operator](*(_value(part, boxes) for part in expression.arguments))


def _distance(region: Region, box: list[Interval]) -> Interval:
    """The distance at the middle, give or take the half diagonal, and no less than the gap."""
    if region.max_speed:
        return _ANYTHING
    ends = [region.bounds[::2], region.bounds[1::2], *([region.heights] if region.heights else [])]
    box = box[: len(ends)]
    middle = region.distance(*((low + high) / 2 for low, high in box))
    reach = np.sqrt(sum((high - low) ** 2 for low, high in box)) / 2
    gaps = [
        np.maximum(np.maximum(first - high, low - last), 0.0)
        for (first, last), (low, high) in zip(ends, box, strict=True)
    ]
    gap = np.sqrt(sum(part**2 for part in gaps))
    least = np.fmax(middle - reach, np.where(gap > 0, gap, -math.inf))
    return least, np.fmin(middle + reach, math.inf)


def _neg(a: Interval) -> Interval:
    return -a[1], -a[0]


def _add(a: Interval, b: Interval) -> Interval:
    return a[0] + b[0], a[1] + b[1]


def _min(*values: Interval) -> Interval:
    return reduce(np.minimum, (v[0] for v in values)), reduce(np.minimum, (v[1] for v in values))


def _max(*values: Interval) -> Interval:
    return _neg(_min(*map(_neg, values)))


def _mul(a: Interval, b: Interval) -> Interval:
    products = [np.where((p == 0) | (q == 0), 0.0, p * q) for p in a for q in b]
    unknown = np.where(np.isnan(a[0] + b[0]), math.nan, 0.0)
    return reduce(np.minimum, products) + unknown, reduce(np.maximum, products)


def _inverse(a: Interval) -> Interval:
    low, high = a
    least = np.where((low < 0) & (high >= 0), -math.inf, 1 / high)
    return least, np.where((low <= 0) & (high >= 0), math.inf, 1 / low)


def _abs(a: Interval) -> Interval:
    return np.maximum(np.maximum(a[0], -a[1]), 0.0), np.maximum(-a[0], a[1])


def _square(a: Interval) -> Interval:
    return _rising(np.square)(_abs(a))


def _rising(function: Callable[[Floats], Floats]) -> Callable[[Interval], Interval]:
    return lambda a: (function(a[0]), function(a[1]))


def _power(base: Interval, exponent: float) -> Interval:
    if exponent < 0:
        return _inverse(_power(base, -exponent))
    low, high = base if exponent % 2 else _abs(base)
    return low**exponent, high**exponent


def _cos(a: Interval) -> Interval:
    ends = np.cos(np.nan_to_num(a[0])), np.cos(np.nan_to_num(a[1]))

    def holds(angle: float) -> NDArray[np.bool_]:
        return np.ceil((a[0] - angle) / math.tau) <= np.floor((a[1] - angle) / math.tau)

    least = np.where(holds(math.pi), -1.0, np.minimum(*ends))
    unknown = np.where(np.isnan(a[0]) | np.isnan(a[1]), math.nan, 0.0)
    return least + unknown, np.where(holds(0.0), 1.0, np.maximum(*ends))


def _atan2(y: Interval, x: Interval) -> Interval:
    corners = [np.arctan2(p, q) for p in y for q in x]
    wraps = (x[0] < 0) & (y[0] < 0) & (y[1] >= 0)
    least, most = reduce(np.minimum, corners), reduce(np.maximum, corners)
    return np.where(wraps, -math.pi, least), np.where(wraps, math.pi, most)


_exp, _log, _sqrt = _rising(np.exp), _rising(np.log), _rising(np.sqrt)
_OPERATORS: dict[str, Callable[..., Interval]] = {
    "add": _add,
    "sub": lambda a, b: _add(a, _neg(b)),
    "mul": _mul,
    "div": lambda a, b: _mul(a, _inverse(b)),
    "pow": lambda a, b: _exp(_mul(_log(a), b)),
    "neg": _neg,
    "abs": _abs,
    "sqrt": _sqrt,
    "min": _min,
    "max": _max,
    "norm": lambda *values: _sqrt(reduce(_add, map(_square, values))),
    "sin": lambda a: _cos((a[0] - math.pi / 2, a[1] - math.pi / 2)),
    "cos": _cos,
    "exp": _exp,
    "log": _log,
    "atan2": _atan2,
}
