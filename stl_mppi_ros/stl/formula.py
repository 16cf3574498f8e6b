"""The immutable tree of a formula.

Every atom is a `Predicate` on a margin: `in(R)` is `-dist(R)`, `clear(R)` is `dist(R) - radius`,
and `a <= b` is `b - a`. `p implies q` is `Or((Not(p), q))`.
Equality ignores where a node was written, so equal parts can share work.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Literal, TypeAlias

from stl_mppi_ros.geometry.regions import Region

Operator: TypeAlias = Literal[
    "add", "sub", "mul", "div", "pow", "neg", "abs", "sqrt", "min", "max", "norm", "sin", "cos",
    "exp", "log", "atan2",
]  # fmt: skip


@dataclass(frozen=True)
class Number:
    value: float


@dataclass(frozen=True)
class Signal:
    name: str


@dataclass(frozen=True)
class Distance:
    """Signed distance from the reference point to a region, negative inside."""

    region: Region
    name: str = field(default="", compare=False)


@dataclass(frozen=True)
class Call:
    """`min`, `max` and `norm` take any number of arguments; the others one or two."""

    operator: Operator
    arguments: tuple[Expression, ...]


Expression: TypeAlias = Number | Signal | Distance | Call


@dataclass(frozen=True)
class Source:
    """A node's own text, and its offset in the whole formula."""

    text: str = ""
    offset: int = 0


@dataclass(frozen=True)
class _Node:
    source: Source = field(default=Source(), compare=False, repr=False, kw_only=True)


@dataclass(frozen=True)
class Constant(_Node):
    value: bool


@dataclass(frozen=True)
class Predicate(_Node):
    """Holds where the margin is >= 0, or if `strict`, where it is > 0."""

    margin: Expression
    strict: bool = False


@dataclass(frozen=True)
class Not(_Node):
    operand: Formula


@dataclass(frozen=True)
class And(_Node):
    operands: tuple[Formula, ...]


@dataclass(frozen=True)
class Or(_Node):
    operands: tuple[Formula, ...]


@dataclass(frozen=True)
class Window:
    """A closed span of seconds. An infinite end means "for the rest of the mission"."""

    start: float = 0.0
    end: float = math.inf


@dataclass(frozen=True)
class Always(_Node):
    window: Window
    operand: Formula


@dataclass(frozen=True)
class Eventually(_Node):
    window: Window
    operand: Formula


@dataclass(frozen=True)
class Until(_Node):
    """`right` at some t in the window, and `left` from now up to and including t."""

    window: Window
    left: Formula
    right: Formula


@dataclass(frozen=True)
class Release(_Node):
    """`not (not left until not right)`. Only negation normal form has it: it is never parsed."""

    window: Window
    left: Formula
    right: Formula


@dataclass(frozen=True)
class Once(_Node):
    """The window of a past operator counts backwards, and is cut at time 0."""

    window: Window
    operand: Formula


@dataclass(frozen=True)
class Historically(_Node):
    window: Window
    operand: Formula


@dataclass(frozen=True)
class Since(_Node):
    """`right` at some t in the window, and `left` at every sample after t up to now."""

    window: Window
    left: Formula
    right: Formula


Temporal: TypeAlias = Always | Eventually | Until | Release
"""The operators that look ahead."""
Past: TypeAlias = Once | Historically | Since
Formula: TypeAlias = Constant | Predicate | Not | And | Or | Temporal | Past


def children(node: Formula | Expression) -> tuple[Formula | Expression, ...]:
    match node:
        case Predicate(margin):
            return (margin,)
        case Not(operand) | Always(_, operand) | Eventually(_, operand):
            return (operand,)
        case Once(_, operand) | Historically(_, operand):
            return (operand,)
        case And(operands) | Or(operands):
            return operands
        case Until(_, left, right) | Release(_, left, right) | Since(_, left, right):
            return left, right
        case Call(_, arguments):
            return arguments
    return ()


def walk(node: Formula | Expression) -> Iterator[Formula | Expression]:
    """The node and everything below it, in the order written."""
    pending = [node]
    while pending:
        node = pending.pop()
        yield node
        pending.extend(reversed(children(node)))


def clauses(formula: Formula) -> tuple[Formula, ...]:
    """The parts joined by the outermost `and`s."""
    if isinstance(formula, And):
        return tuple(part for operand in formula.operands for part in clauses(operand))
    return (formula,)


def signal_names(node: Formula | Expression) -> frozenset[str]:
    """The signals that a node names outright; a `Distance` reads the position besides."""
    return frozenset(part.name for part in walk(node) if isinstance(part, Signal))


def last_window(node: Formula | Expression) -> float:
    """When the last bounded window closes. An unbounded one counts from when it opens."""
    below = max(map(last_window, children(node)), default=0.0)
    if isinstance(node, Temporal):
        return below + (node.window.end if math.isfinite(node.window.end) else node.window.start)
    return below


def is_temporal(formula: Formula) -> bool:
    """Whether it needs more than one state, ahead or behind."""
    return any(isinstance(part, Temporal | Past) for part in walk(formula))


def looks_ahead(formula: Formula) -> bool:
    return any(isinstance(part, Temporal) for part in walk(formula))
