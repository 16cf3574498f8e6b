"""Conditions at one sample in plain floats, where NumPy's overhead would be most of the cost."""

from __future__ import annotations

import math
import operator
from collections.abc import Callable, Mapping, Sequence
from typing import TypeAlias

from stl_mppi_ros.geometry.regions import Box, Circle, Polygon, Region, Sphere
from stl_mppi_ros.monitor.normal_form import SAMPLED
from stl_mppi_ros.stl.evaluate import TIE, margin, signals_read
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
)
from stl_mppi_ros.stl.signals import TIME

_Function: TypeAlias = Callable[[Mapping[str, float]], float]


class ConditionReader:
    """Reads the slots that atoms index: lower bounds on each condition and on its negation."""

    def __init__(self, conditions: Sequence[Formula]) -> None:
        self._conditions = [(each, signals_read(each), _compile(each)) for each in conditions]
        names = frozenset().union(*(names for _, names, _ in self._conditions))
        self._defaults = [(name, 0.0 if name == "z" else math.nan) for name in names]
        self._reads_time = TIME in names
        self._sampled = 2 * conditions.index(SAMPLED) if SAMPLED in conditions else None

    def __call__(self, t: float, signals: Mapping[str, float]) -> list[float]:
        sample = {name: float(signals.get(name, default)) for name, default in self._defaults}
        if self._reads_time and TIME not in signals:
            sample[TIME] = float(t)
        unknown: dict[str, float] = {}
        if not math.isfinite(sum(sample.values())):
            unknown = {name: math.nan for name in sample if not math.isfinite(sample[name])}
        slots: list[float] = []
        for condition, names, function in self._conditions:
            try:
                value = function(sample) if names.isdisjoint(unknown) else math.nan
            except (ArithmeticError, ValueError):
                value = math.nan
            if math.isnan(value):  # The array code knows what can still be said.
                lower, upper = (
                    margin(condition, sample | unknown, bound, break_ties=True)
                    for bound in (-math.inf, math.inf)
                )
                slots += float(lower), -float(upper)
            else:
                slots += value, -value
        return slots

    def held(self, slots: list[float]) -> list[float]:
        """The slots of a sample, as they stand from its tick until the next sample."""
        if self._sampled is None:
            return slots
        return [*slots[: self._sampled], -math.inf, math.inf, *slots[self._sampled + 2 :]]


def _extreme(pick: Callable[[Sequence[float]], float]) -> Callable[..., float]:
    """Python's min and max may drop a NaN; these pass it on."""
    return lambda *values: math.nan if any(map(math.isnan, values)) else pick(values)


def _power(base: float, exponent: float) -> float:
    return math.nan if math.isnan(base) or math.isnan(exponent) else math.pow(base, exponent)


_OPERATORS: dict[Operator, Callable[..., float]] = {
    "add": operator.add,
    "sub": operator.sub,
    "mul": operator.mul,
    "div": operator.truediv,
    "pow": _power,
    "neg": operator.neg,
    "abs": abs,
    "sqrt": math.sqrt,
    "min": _extreme(min),
    "max": _extreme(max),
    "norm": lambda *values: math.sqrt(sum([value * value for value in values])),
    "sin": math.sin,
    "cos": math.cos,
    "exp": math.exp,
    "log": math.log,
    "atan2": math.atan2,
}


def _compile(node: Formula | Expression) -> _Function:
    match node:
        case Constant(holds):
            return _compile(Number(math.inf if holds else -math.inf))
        case Number(number):
            return lambda _: number
        case Signal(name):
            return operator.itemgetter(name)
        case Distance(region):
            return _distance(region)
        case Predicate(expression, strict):
            read, tie = _compile(expression), -TIE if strict else TIE
            return lambda sample: read(sample) or tie
        case Not(operand):
            return _apply("neg", (operand,))
        case And(operands):
            return _apply("min", operands)
        case Or(operands):
            return _apply("max", operands)
        case Call("sub", (left, Number(number))):  # Most comparisons, and every `clear`.
            function = _compile(left)
            return lambda sample: function(sample) - number
        case Call(name, arguments):
            return _apply(name, arguments)
    raise TypeError("a temporal formula has no value at a single sample")


def _apply(name: Operator, arguments: Sequence[Formula | Expression]) -> _Function:
    combine, functions = _OPERATORS[name], list(map(_compile, arguments))
    first, last = functions[0], functions[-1]
    if len(functions) == 1:
        return lambda sample: combine(first(sample))
    if len(functions) == 2:
        return lambda sample: combine(first(sample), last(sample))
    return lambda sample: combine(*[function(sample) for function in functions])


def _distance(region: Region) -> _Function:
    """`region.distance`. The modulus of a complex is C's hypot, so it rounds as NumPy's does."""
    match region:
        case _ if region.max_speed:
            return lambda at: float(region.distance(at["x"], at["y"], at.get("z", 0.0), at["t"]))
        case Circle((x, y), radius):
            return lambda at: abs(complex(at["x"] - x, at["y"] - y)) - radius
        case Sphere((x, y, z), radius):
            planar = _distance(Circle((x, y), 0.0))
            return lambda at: abs(complex(planar(at), at["z"] - z)) - radius
        case Box() if heights := region.heights:
            return lambda at: _extruded(_box_distance(region, at["x"], at["y"]), heights, at["z"])
        case Box():
            return lambda at: _box_distance(region, at["x"], at["y"])
        case Polygon():
            edges = region.edges
            return lambda at: _polygon_distance(edges, at["x"], at["y"])


def _box_distance(box: Box, x: float, y: float) -> float:
    dx, dy = max(box.min[0] - x, x - box.max[0]), max(box.min[1] - y, y - box.max[1])
    return abs(complex(dx, dy)) if dx > 0 and dy > 0 else max(dx, dy)


def _extruded(planar: float, heights: tuple[float, float], z: float) -> float:
    dz = max(heights[0] - z, z - heights[1])
    return abs(complex(planar, dz)) if planar > 0 and dz > 0 else max(planar, dz)


def _polygon_distance(edges: Sequence[tuple[float, ...]], x: float, y: float) -> float:
    nearest, inside = math.inf, False
    for ax, ay, by, ex, ey in edges:
        px, py = x - ax, y - ay
        along = min(max((px * ex + py * ey) / (ex * ex + ey * ey), 0.0), 1.0)
        dx, dy = px - along * ex, py - along * ey
        nearest = min(nearest, dx * dx + dy * dy)
        if (ay > y) != (by > y) and (px * ey < py * ex) == (ey > 0):
            inside = not inside
    return -math.sqrt(nearest) if inside else math.sqrt(nearest)
