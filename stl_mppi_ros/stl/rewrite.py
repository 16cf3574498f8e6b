"""Looking into conditions, the formulas without temporal operators that obligations hold."""

from __future__ import annotations

from stl_mppi_ros.geometry.regions import Region, Sphere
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
    walk,
)


def positive(condition: Formula, negated: bool = False) -> Formula:
    """The same condition with every `not` moved into a predicate's margin."""
    match condition:
        case Not(operand):
            return positive(operand, not negated)
        case Constant(value):
            return Constant(value != negated)
        case Predicate(Call("neg", (margin,))) if negated:
            return Predicate(margin)
        case Predicate(margin) if negated:
            return Predicate(Call("neg", (margin,)))
        case And(operands) | Or(operands):
            join = And if isinstance(condition, And) != negated else Or
            return join(tuple(positive(operand, negated) for operand in operands))
    return condition


def as_region(margin: Expression) -> tuple[Region, float, float] | None:
    """(region, sign, offset) if the margin is `sign * dist(region) + offset`."""
    match margin:
        case Distance(region):
            return region, 1.0, 0.0
        case Call("neg", (inner,)) if found := as_region(inner):
            return found[0], -found[1], -found[2]
        case Call("sub", (inner, Number(value))) if found := as_region(inner):
            return found[0], found[1], found[2] - value
        case Call("sub", (Number(value), inner)) if found := as_region(inner):
            return found[0], -found[1], value - found[2]
    return None


def inputs(node: Formula | Expression) -> set[str]:
    """The signals that a node depends on, those behind its distances included."""
    names = set()
    for part in walk(node):
        if isinstance(part, Signal):
            names.add(part.name)
        elif isinstance(part, Distance):
            names.update("xyz" if isinstance(part.region, Sphere) else "xy")
    return names
