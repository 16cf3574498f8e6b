"""Rewriting formulas into equivalent forms that are easier to plan for or to monitor."""

from __future__ import annotations

from stl_mppi_ros.geometry.regions import Region
from stl_mppi_ros.stl.formula import (
    Always,
    And,
    Call,
    Constant,
    Distance,
    Eventually,
    Expression,
    Formula,
    Not,
    Number,
    Or,
    Predicate,
    Release,
    Until,
)


def negation_normal_form(formula: Formula, negated: bool = False) -> Formula:
    """The formula, or its negation, with `not` only directly on predicates and past operators.

    Each operator that a `not` passes becomes its dual: and/or, always/eventually, until/release.
    Robustness is unchanged. Predicates and past operators are kept as written, with their text.
    """
    match formula:
        case Not(operand):
            return negation_normal_form(operand, not negated)
        case Constant(value):
            return Constant(value != negated)
        case And(operands) | Or(operands):
            join = And if isinstance(formula, And) != negated else Or
            return join(tuple([negation_normal_form(part, negated) for part in operands]))
        case Always(window, operand) | Eventually(window, operand):
            unary = Always if isinstance(formula, Always) != negated else Eventually
            return unary(window, negation_normal_form(operand, negated))
        case Until(window, left, right) | Release(window, left, right):
            binary = Until if isinstance(formula, Until) != negated else Release
            left, right = negation_normal_form(left, negated), negation_normal_form(right, negated)
            return binary(window, left, right)
    return Not(formula) if negated else formula


def positive(condition: Formula, negated: bool = False) -> Formula:
    """A condition's negation normal form, with each `not` then moved into a predicate's margin."""
    return _absorb_negations(negation_normal_form(condition, negated))


def _absorb_negations(condition: Formula) -> Formula:
    match condition:
        case Not(Predicate(Call("neg", (margin,)), strict)):
            return Predicate(margin, not strict)
        case Not(Predicate(margin, strict)):
            return Predicate(Call("neg", (margin,)), not strict)
        case And(operands) | Or(operands):
            return type(condition)(tuple(map(_absorb_negations, operands)))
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
