"""One form for the many ways to write a set, so that they all get the same plan.

The rewriting keeps the sign of every margin but not its size: it is for planning, and a monitor
judges the formula as it was written. The algebra is exact, so UTM coordinates lose nothing.
"""

from __future__ import annotations

import math
from collections import defaultdict
from dataclasses import fields, replace
from fractions import Fraction
from functools import reduce
from typing import TypeAlias

from stl_mppi_ros.geometry.regions import Circle, Sphere
from stl_mppi_ros.stl.evaluate import signals_read
from stl_mppi_ros.stl.formula import (
    Call,
    Distance,
    Expression,
    Formula,
    Number,
    Predicate,
    Signal,
)
from stl_mppi_ros.stl.rewrite import as_region
from stl_mppi_ros.stl.signals import POSITION

_Sum: TypeAlias = dict[Expression | None, Fraction]
"""The weight of each term; None is the constant."""
_Polynomial: TypeAlias = dict[str, Fraction]
"""The coefficient of each product of axes, such as "", "x" and "xy"."""
_AXES = tuple(map(Signal, "xyz"))
_ROUNDING = 1e-9
"""Relative. Weights that differ by less count as equal."""


def canonical(formula: Formula) -> Formula:
    """The formula with each margin in metres if it is a distance, and otherwise of unit weight.

    Half-spaces, slabs, discs and balls are recognised however they are scaled or squared.
    """
    if isinstance(formula, Predicate):
        return replace(formula, margin=_margin(formula.margin))
    changes: dict[str, object] = {}
    for name in (field.name for field in fields(formula)):
        part = getattr(formula, name)
        if name == "operands":
            changes[name] = tuple(map(canonical, part))
        elif name in ("operand", "left", "right"):
            changes[name] = canonical(part)
    return replace(formula, **changes)  # type: ignore[arg-type]


def is_distance(margin: Expression) -> bool:
    """Whether a margin is in metres: 0 on its set's boundary, and with a slope of 1."""
    if as_region(margin):
        return True
    match margin:
        case Call("min" | "max" | "neg", arguments):
            return all(map(is_distance, arguments))
    terms = {term: weight for term, weight in _sum(margin).items() if term}
    return terms.keys() <= {*_AXES} and math.isclose(math.hypot(*terms.values()), 1)


def is_free_form(predicate: Predicate) -> bool:
    """Whether a predicate on position alone has a margin that is not a distance."""
    names = signals_read(predicate)
    return bool(names) and names <= POSITION and not is_distance(predicate.margin)


def _margin(margin: Expression) -> Expression:
    if as_region(margin):
        return margin
    terms = _sum(margin)
    constant = terms.pop(None, Fraction(0))
    if not terms:
        return margin
    if terms.keys() <= {*_AXES}:
        return _expression({**terms, None: constant}, math.hypot(*terms.values()))
    if ball := _ball(_polynomial(margin)):
        return ball
    scale = max(map(abs, terms.values()))
    if len(terms) == 1 and signals_read(margin) <= POSITION:
        ((term, weight),) = terms.items()
        assert term is not None
        if found := _level_set(term, -constant / weight):
            return found if weight > 0 else Call("neg", (found,))
    return margin if scale == 1 else _expression({**terms, None: constant}, scale)


def _level_set(term: Expression, level: Fraction) -> Expression | None:
    """A margin with the sign of `term - level`, with one operator taken off."""

    def above(part: Expression, least: Fraction = level) -> Expression:
        return _margin(Call("sub", (part, Number(float(least)))))

    match term:
        case Distance():
            return above(term)
        case Call("abs" | "norm", (part,)):
            return Call("max", (above(part), above(Call("neg", (part,)))))
        case Call("min" | "max" as pick, parts) if all(map(signals_read, parts)):
            return Call(pick, tuple(map(above, parts)))
        case Call("pow", (part, Number(2.0))) if level > 0:
            return _level_set(Call("abs", (part,)), Fraction(math.sqrt(level)))
        case Call("sqrt", (part,)) if level > 0:
            return _ball(_plus(_polynomial(part), {"": -(level**2)}))
        case Call("norm", parts) if level > 0:
            squares = (_times(_polynomial(part), _polynomial(part)) for part in parts)
            return _ball(_plus(reduce(_plus, squares), {"": -(level**2)}))
    return None


def _ball(polynomial: _Polynomial | None) -> Expression | None:
    """The signed distance with a polynomial's sign, if that is 0 on a circle or a sphere."""
    if not polynomial or not (weight := polynomial.get("xx")):
        return None
    axes = "xyz" if "zz" in polynomial else "xy"
    if polynomial.keys() - {"", *axes, *(2 * axis for axis in axes)} or not all(
        math.isclose(polynomial.get(2 * axis, 0), weight, rel_tol=_ROUNDING) for axis in axes
    ):
        return None
    centre = [-polynomial.get(axis, 0) / (2 * polynomial[2 * axis]) for axis in axes]
    shift = sum(polynomial[2 * axis] * at**2 for axis, at in zip(axes, centre, strict=True))
    square = (shift - polynomial.get("", 0)) / weight
    if square <= 0:
        return None
    x, y, *z = map(float, centre)
    radius = math.sqrt(square)
    distance = Distance(Sphere((x, y, z[0]), radius) if z else Circle((x, y), radius))
    return distance if weight > 0 else Call("neg", (distance,))


def _sum(expression: Expression, weight: Fraction = Fraction(1)) -> _Sum:
    match expression:
        case Number(number):
            return {None: weight * Fraction(number)}
        case Call("neg", (part,)):
            return _sum(part, -weight)
        case Call("add" | "sub" as operator, (left, right)):
            total = defaultdict(Fraction, _sum(left, weight))
            for term, share in _sum(right, weight if operator == "add" else -weight).items():
                total[term] += share
            return {term: share for term, share in total.items() if share}
        case Call("mul", (Number(factor), part)) | Call("mul", (part, Number(factor))) if factor:
            return _sum(part, weight * Fraction(factor))
        case Call("div", (part, Number(divisor))) if divisor:
            return _sum(part, weight / Fraction(divisor))
    return {expression: weight}


def _expression(terms: _Sum, scale: float | Fraction) -> Expression:
    """The sum divided by `scale`."""
    weights = {term: float(weight / Fraction(scale)) for term, weight in terms.items()}
    total: Expression = Number(weights.pop(None, 0.0))
    for term, weight in weights.items():
        assert term is not None
        scaled = term if abs(weight) == 1 else Call("mul", (Number(abs(weight)), term))
        total = Call("add" if weight > 0 else "sub", (total, scaled))
    return total


def _polynomial(expression: Expression) -> _Polynomial | None:
    """None unless it is a polynomial in the position, of degree 2 at most."""
    total: _Polynomial | None = {}
    for term, weight in _sum(expression).items():
        part: _Polynomial | None
        match term:
            case None:
                part = {"": Fraction(1)}
            case Signal("x" | "y" | "z" as axis):
                part = {axis: Fraction(1)}
            case Call("mul", (left, right)):
                part = _times(_polynomial(left), _polynomial(right))
            case Call("pow", (base, Number(2.0))):
                part = _times(*[_polynomial(base)] * 2)
            case _:
                return None
        total = _plus(total, _times(part, {"": weight}))
    return total


def _plus(first: _Polynomial | None, second: _Polynomial | None) -> _Polynomial | None:
    if first is None or second is None:
        return None
    total = {key: first.get(key, Fraction(0)) + second.get(key, 0) for key in first | second}
    return {key: value for key, value in total.items() if value}


def _times(first: _Polynomial | None, second: _Polynomial | None) -> _Polynomial | None:
    if first is None or second is None:
        return None
    total: _Polynomial = defaultdict(Fraction)
    for left, a in first.items():
        for right, b in second.items():
            total["".join(sorted(left + right))] += a * b
    return dict(total) if max(map(len, total), default=0) <= 2 else None
