"""What the outside signals are now, and what a condition on them then asks of the robot."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from stl_mppi_ros.numerics.arrays import Floats
from stl_mppi_ros.planning.predicates.canonical import canonical
from stl_mppi_ros.stl.evaluate import holds, margin, signals_read, value
from stl_mppi_ros.stl.formula import (
    And,
    Call,
    Constant,
    Expression,
    Formula,
    Number,
    Once,
    Or,
    Predicate,
    Signal,
    walk,
)
from stl_mppi_ros.stl.rewrite import positive
from stl_mppi_ros.stl.signals import TIME

TRUE, FALSE = Constant(True), Constant(False)

_SWERVE, _MOST_SWERVE = 0.15, 0.15
"""A set whose motion is only extrapolated may be this many m/s off course, up to these metres."""
_COASTING = 20.0
"""Seconds for which a signal is taken to keep its rate."""
_NUDGE = 1e-3 * np.array([[0.0, 1.0, 0.0, 0.0], [0.0, 0.0, 1.0, 0.0], [0.0, 0.0, 0.0, 1.0]])
"""Offsets in x, y and z for a gradient by differences, m."""
_FAR = 1e4 * np.array([[1.0, -1.0, 0.0, 0.0], [0.0, 0.0, 1.0, -1.0]])
"""Offsets in x and y that are outside any place, m."""
_NEWTON_STEPS = 6


@dataclass(frozen=True, eq=False)
class Outlook:
    """Outside signals s(t) = s(stamp) + rate (t - stamp). Immutable, so any thread may read it.

    A predicate on them alone is a *fact*, which keeps its present truth. One that also reads the
    robot is a *moving set*. Either is false while a signal that it reads is unknown, which is the
    safe side: conditions are in negation normal form.

    Attributes:
        signals: every signal that the mission reads, the robot's too; NaN where unknown.
        names: the outside ones, with `t` if the mission reads it.
        rates: the change each second of those that place a moving set.
        changes: how often a fact has changed so far, or a signal has been lost or found.
        unknown: the signals from outside that have no value.
        causes: for a signal that stands for a past operator, what the robot can do to make it true.
    """

    stamp: float = 0.0
    signals: Mapping[str, float] = field(default_factory=dict)
    names: frozenset[str] = frozenset()
    rates: Mapping[str, float] = field(default_factory=dict)
    changes: int = 0
    unknown: tuple[str, ...] = ()
    causes: Mapping[str, Once] = field(default_factory=dict)

    def reads(self, condition: Formula) -> frozenset[str]:
        """The outside signals in a condition."""
        return signals_read(condition) & self.names if self.names else frozenset()

    def is_fact(self, predicate: Predicate) -> bool:
        return signals_read(predicate) <= self.names

    def moves(self, condition: Formula) -> bool:
        return any(self.rates.get(name) for name in self.reads(condition))

    def at(self, t: float | Floats) -> dict[str, float | Floats]:
        """The signals at a time, for a robot that stays as it is."""
        seconds = np.minimum(t - self.stamp, _COASTING)
        ahead = {name: self.signals[name] + rate * seconds for name, rate in self.rates.items()}
        return {**self.signals, **ahead, **({TIME: t} if TIME in self.names else {})}

    def drift_from(self, earlier: Outlook, seconds: float) -> float:
        """How far a signal has left the course that was expected of it, some seconds from now."""
        now, then = self.at(self.stamp + seconds), earlier.at(self.stamp + seconds)
        return max((abs(float(now[name] - then[name])) for name in self.rates), default=0.0)

    def rewritten(self, condition: Formula, change: Callable[[Predicate], Formula]) -> Formula:
        """The condition with each predicate on outside signals changed; itself if it has none."""
        if not isinstance(condition, And | Or):
            if not self.reads(condition):
                return condition
            predicate = positive(condition)
            assert isinstance(predicate, Predicate)
            return change(predicate)
        parts = [self.rewritten(part, change) for part in condition.operands]
        if all(new is old for new, old in zip(parts, condition.operands, strict=True)):
            return condition
        neutral, decisive = (TRUE, FALSE) if isinstance(condition, And) else (FALSE, TRUE)
        parts = [part for part in parts if part != neutral]
        if decisive in parts or not parts:
            return decisive if parts else neutral
        return type(condition)(tuple(parts)) if len(parts) > 1 else parts[0]

    def truth(self, fact: Predicate, t: float) -> Constant:
        """Only the clock is taken to run on."""
        clock = {TIME: t} if TIME in self.names else {}
        return Constant(bool(holds(fact, {**self.signals, **clock})))

    def frozen(self, predicate: Predicate, t: float) -> Formula:
        """A predicate on the robot alone: the moving set where it is expected at a time."""
        if self.is_fact(predicate):
            return self.truth(predicate, t)
        expected = self.at(t)
        numbers = {name: Number(float(expected[name])) for name in self.reads(predicate)}
        expression = _substituted(predicate.margin, numbers)
        if any(isinstance(p, Number) and not math.isfinite(p.value) for p in walk(expression)):
            return FALSE
        return canonical(replace(predicate, margin=expression))

    def present(self, condition: Formula) -> Formula:
        return self.rewritten(condition, lambda predicate: self.frozen(predicate, self.stamp))

    def timed(self, condition: Formula) -> Formula:
        """A condition on the robot and on `t`, with room for a set that may change its course."""
        return self.rewritten(condition, self._timed)

    def _timed(self, predicate: Predicate) -> Formula:
        if self.reads(predicate) == {TIME}:
            return predicate
        if self.is_fact(predicate):
            return self.truth(predicate, self.stamp)
        if self.reads(predicate).intersection(self.unknown):
            return FALSE
        since = Call("sub", (Signal(TIME), Number(self.stamp)))
        courses: dict[str, Expression] = {}
        for name in self.reads(predicate) & self.rates.keys() - {TIME}:
            now, rate = Number(self.signals[name]), self.rates[name]
            courses[name] = Call("add", (now, Call("mul", (Number(rate), since)))) if rate else now
        expression = _substituted(predicate.margin, courses)
        # Room around something that stands would shut gaps. Room inside a set shuts none.
        if courses and (self.moves(predicate) or encloses(predicate, self.signals)):
            position = np.array([[self.signals[axis]] for axis in "xyz"])
            slope = float(np.linalg.norm(_linearised(predicate, self.signals, position)[1]))
            growing = Call("mul", (Number(slope * _SWERVE), since))
            room = Call("min", (growing, Number(slope * _MOST_SWERVE)))
            expression = Call("sub", (expression, room)) if slope > 0 else expression
        return replace(predicate, margin=expression)

    def nearest(self, condition: Formula, times: Floats) -> Floats:
        """[3, times]: about the nearest point at which a condition holds, by Newton's method."""
        signals = {name: np.reshape(part, (-1, 1)) for name, part in self.at(times).items()}
        points = np.array([np.full(len(times), self.signals[axis]) for axis in "xyz"])
        for _ in range(_NEWTON_STEPS):
            inside, gradient = _linearised(condition, signals, points)
            steep = np.square(gradient).sum(axis=0)
            points -= gradient * np.minimum(inside, 0.0) / np.where(steep > 1e-12, steep, np.inf)
        return points


NO_OUTLOOK = Outlook()
"""That of a mission which reads the robot alone."""


def encloses(condition: Formula, signals: Mapping[str, float]) -> bool:
    """Whether a condition is a place to be in, rather than the outside of one."""
    far = {"x": signals["x"] + _FAR[0], "y": signals["y"] + _FAR[1]}
    return "x" in signals_read(condition) and not holds(condition, {**signals, **far}).any()


def _linearised(
    condition: Formula, signals: Mapping[str, float | Floats], points: Floats
) -> tuple[Floats, Floats]:
    """The margin [n] and its gradient [3, n] at points [3, n]; 0 where they have no value."""
    probes = points[:, :, None] + _NUDGE[:, None, :]
    values = margin(condition, {**signals, **dict(zip("xyz", probes, strict=True))})
    values = np.broadcast_to(values, probes.shape[1:])
    values = np.where(np.isfinite(values).all(axis=1, keepdims=True), values, 0.0)
    return values[:, 0], (values[:, 1:] - values[:, :1]).T / _NUDGE.max()


def _substituted(expression: Expression, changes: Mapping[str, Expression]) -> Expression:
    match expression:
        case Signal(name):
            return changes.get(name, expression)
        case Call(operator, arguments):
            call = Call(operator, tuple(_substituted(part, changes) for part in arguments))
            is_fixed = all(isinstance(part, Number) for part in call.arguments)
            return Number(float(value(call, {}))) if is_fixed else call
    return expression
