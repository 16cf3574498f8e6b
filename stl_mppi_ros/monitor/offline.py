"""Exact robustness of a recorded trace, on arrays.

Each sample holds until the next, so the robustness of every term is a step function of time.
It is computed from the atoms upwards, as by Maler and Nickovic (2004), with the quantitative
semantics of Donze and Maler (2010):

    rho(p until[a,b] q, t) = max over s in [t+a, t+b] of min(rho(q, s), min of rho(p) on [t, s])

`judge` is a pure function, and any thread may call it.
"""

from __future__ import annotations

import math
from bisect import bisect_left
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import lru_cache, reduce
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from stl_mppi_ros.errors import InputError
from stl_mppi_ros.files.text import quote
from stl_mppi_ros.monitor.normal_form import (
    SAMPLED,
    TICKS_PER_SECOND,
    Atom,
    Junction,
    NormalForm,
    SinceTerm,
    Stage,
    Term,
    UntilTerm,
    lead,
    ticks,
)
from stl_mppi_ros.monitor.verdict import ClauseJudgement, Judgement, Verdict, untied
from stl_mppi_ros.numerics.arrays import Floats
from stl_mppi_ros.stl.evaluate import margin, signals_read
from stl_mppi_ros.stl.formula import Formula
from stl_mppi_ros.stl.signals import TIME


def judge(
    formula: Formula,
    times: ArrayLike,
    signals: Mapping[str, ArrayLike],
    max_gap: float = math.inf,
    *,
    complete: bool = False,
) -> Judgement:
    """The verdicts of a `Monitor` after the same samples, with the narrowest bounds.

    Args:
        formula: the mission.
        times: mission time of each sample in seconds. One that does not advance is ignored.
        signals: a value for each sample, by name. What is missing or not finite is unknown.
            `t` is `times`, unless it is given here.
        max_gap: nothing is known between two samples further apart than this.
        complete: the trace is the whole mission, so every unbounded `always` lasts to its end.
    """
    form = NormalForm(formula)
    trace = _Trace(form.conditions, np.asarray(times, float), signals, max_gap, complete)
    outcomes: list[list[_Outcome]] = [[] for _ in form.undecided_clauses]
    met_at: list[float] = []  # The sample that satisfied each part so far, or inf.
    for stage in Stage:
        closing = math.inf if complete else max(met_at, default=math.inf)
        if stage is not Stage.TASK:
            met_at.append(closing)
        for part in form.parts:
            if part.stage is stage:
                outcome = trace.outcome(part.term, int(closing) if closing < math.inf else None)
                outcomes[part.clause].append(outcome)
                met_at.append(outcome.sample if outcome.lower >= 0 else math.inf)
    return Judgement.of(
        _clause(clause, parts, trace.times)
        for clause, parts in zip(form.undecided_clauses, outcomes, strict=True)
    )


class _Outcome(NamedTuple):
    lower: float
    upper: float
    sample: int
    """The index of the sample that decided it, if one did."""


def _clause(clause: ClauseJudgement, parts: list[_Outcome], times: Floats) -> ClauseJudgement:
    lower, upper = min(part.lower for part in parts), min(part.upper for part in parts)
    verdict = Verdict.of(lower, upper)
    lower, upper = untied(lower), untied(upper)
    alike = [part.sample for part in parts if Verdict.of(part.lower, part.upper) is verdict]
    if verdict is Verdict.UNDECIDED:
        return clause._replace(lower=lower, upper=upper)
    sample = max(alike) if verdict is Verdict.SATISFIED else min(alike)
    return clause._replace(verdict=verdict, lower=lower, upper=upper, time=float(times[sample]))


class _Steps(NamedTuple):
    """`values[i]` holds from tick `starts[i]` to the next start. The first start is -inf."""

    starts: Floats
    values: Floats

    def step_at(self, at: ArrayLike) -> NDArray[np.intp]:
        return np.searchsorted(self.starts, at, side="right") - 1

    def at(self, at: ArrayLike) -> Floats:
        return self.values[self.step_at(at)]

    def ending(self, last: float, afterwards: float) -> _Steps:
        """The same up to the tick `last`, and a constant afterwards."""
        count = int(self.step_at(last)) + 1
        starts = np.append(self.starts[:count], last + 1)
        return _Steps(starts, np.append(self.values[:count], afterwards))

    def merged(self) -> _Steps:
        changes = np.append(True, self.values[1:] != self.values[:-1])
        return _Steps(self.starts[changes], self.values[changes])


class _Trace:
    def __init__(
        self,
        conditions: list[Formula],
        times: Floats,
        signals: Mapping[str, ArrayLike],
        max_gap: float,
        complete: bool,
    ) -> None:
        with np.errstate(over="ignore"):
            stamps = np.rint(times * TICKS_PER_SECOND)
        stamps[~np.isfinite(stamps)] = -np.inf
        kept = stamps > np.maximum.accumulate(np.append(-np.inf, stamps))[:-1]
        self.times, self._ticks = times[kept], stamps[kept]
        self._conditions, self._complete = conditions, complete
        signals = {TIME: times, **signals}
        self._signals = {
            name: _column(name, signals, len(times))[kept]
            for name in frozenset().union(*map(signals_read, conditions))
        }
        # An unknown step goes before the first sample and into every gap.
        after_gaps = np.flatnonzero(np.diff(self._ticks) > max(ticks(max_gap), 1)) + 1
        self._holes = np.append(0, after_gaps)
        hole_starts = np.append(-np.inf, self._ticks[after_gaps - 1] + 1)
        self._starts = np.insert(self._ticks, self._holes, hole_starts)
        self._atom = lru_cache(maxsize=64)(self._read_atom)

    def outcome(self, term: Term, closing: int | None) -> _Outcome:
        """`closing` is the sample at which the term, an unbounded `always`, ends."""
        if not len(self.times):
            return _Outcome(-math.inf, math.inf, 0)
        if closing is not None and isinstance(term, UntilTerm):
            if self._ticks[closing] < term.start:  # The mission ended before the window opened.
                return _Outcome(math.inf, math.inf, closing)
            term = replace(term, end=self._ticks[closing])
        last = len(self.times) - 1

        def bound(sample: int, unknown: float) -> float:
            over = self._complete and sample == last
            return _Bound(self._atom, self._ticks[sample], unknown, over).at_start(term)

        lower, upper = bound(last, -math.inf), bound(last, math.inf)
        sample = last
        if lower >= 0:
            earliest = int(np.searchsorted(self._ticks, lead(term)))
            sample = _first(lambda i: bound(i, -math.inf) >= 0, max(earliest, closing or 0), last)
        elif upper < 0:
            sample = _first(lambda i: bound(i, math.inf) < 0, 0, last)
        return _Outcome(lower, upper, sample)

    def _read_atom(self, slot: int, unknown: float) -> _Steps:
        sign = -1.0 if slot & 1 else 1.0
        condition = self._conditions[slot // 2]
        values = sign * margin(condition, self._signals, sign * unknown, break_ties=True)
        values = np.insert(np.broadcast_to(values, self._ticks.shape), self._holes, unknown)
        steps = _Steps(self._starts, values)
        if condition == SAMPLED:
            starts = np.union1d(self._starts, self._ticks + 1)
            is_held = ~np.isin(starts, self._starts)
            steps = _Steps(starts, np.where(is_held, -sign * np.inf, steps.at(starts)))
        return steps.merged()


def _first(decides: Callable[[int], bool], low: int, high: int) -> int:
    """The first sample from `low` that decides, given that `high` does and that bounds only narrow.

    The search gallops, since it is usually near `low` and a short prefix is cheap.
    """
    stride = 1
    while low + stride < high and not decides(low + stride):
        low, stride = low + stride, 2 * stride
    return bisect_left(range(high), True, min(low, high), min(low + stride, high), key=decides)


def _column(name: str, signals: Mapping[str, ArrayLike], length: int) -> Floats:
    column = np.asarray(signals.get(name, 0.0 if name == "z" else np.nan), float)
    if column.shape not in ((), (length,)):
        raise InputError(f"the signal {quote(name)} has {column.size} values for {length} times")
    return np.broadcast_to(np.where(np.isfinite(column), column, np.nan), length)


@dataclass(frozen=True)
class _Bound:
    """One bound of terms, from the trace up to the tick `now` with the rest taken as `unknown`."""

    atom: Callable[[int, float], _Steps]
    now: float
    unknown: float
    mission_over: bool

    def at_start(self, term: Term) -> float:
        """The same as `steps(term).at(0)`, but in linear time for the outermost operator."""
        if isinstance(term, Junction):
            return (min if term.conjunctive else max)([self.at_start(part) for part in term.parts])
        if not isinstance(term, UntilTerm) or (self.mission_over and term.is_unbounded_always):
            return float(self.steps(term).at(0.0))
        sign, goal, hold = self._operands(term)
        origin, first, last = goal.step_at([0.0, term.start, term.end])
        held = np.minimum.accumulate(hold[origin : last + 1])[first - origin :]
        return sign * float(np.minimum(held, goal.values[first : last + 1]).max())

    def steps(self, term: Term) -> _Steps:
        if isinstance(term, Atom):
            return self.atom(term.slot, self.unknown).ending(self.now, self.unknown)
        if isinstance(term, Junction):
            starts, columns = _aligned([self.steps(part) for part in term.parts])
            pick = np.minimum if term.conjunctive else np.maximum
            return _Steps(starts, reduce(pick, columns)).merged()
        if isinstance(term, SinceTerm):
            return self._since(term)
        sign, goal, hold = self._operands(term)
        closed = self.mission_over and term.is_unbounded_always
        if closed:
            goal = goal.ending(self.now, -math.inf)
            hold = np.full(len(goal.values), np.inf)
        # The result can change only where an edge of the window meets a step.
        edges = {term.start, term.end} | ({0.0} if term.hold else set())
        at = np.unique(np.concatenate([goal.starts - edge for edge in edges]))
        first = goal.step_at(at + term.start)
        last = goal.step_at(at + term.end if term.end < math.inf else np.full(len(at), np.inf))
        values = _until(hold, goal.values, first, last)
        if term.hold and term.start > 0:
            worst_before = -_until(np.full(len(hold), np.inf), -hold, goal.step_at(at), first)
            values = np.minimum(values, worst_before)
        result = _Steps(at, sign * values).merged()
        return result.ending(self.now, self.unknown) if closed else result

    def _since(self, term: SinceTerm) -> _Steps:
        """An `until` on the steps in reverse, in which each goal needs the hold of the next."""
        sign, goal, hold = self._operands(term)
        origin = int(goal.step_at(0.0))  # Before time 0 there is one step, which has no witness.
        starts = np.concatenate([[-np.inf, 0.0], goal.starts[origin + 1 :]])
        goal = _Steps(starts, np.append(-np.inf, goal.values[origin:]))
        width = term.end - term.start
        at = np.union1d(starts, starts + width) if width < math.inf else starts
        last, first = goal.step_at(at), goal.step_at(at - width)
        needed = np.append(hold[origin:], np.inf)
        newest = len(starts) - 1
        before = newest - np.maximum(last - 1, first)
        earlier = _until(needed[::-1], goal.values[::-1], before, newest - first)
        values = np.maximum(goal.values[last], earlier)
        return _Steps(at + term.start, sign * values).ending(self.now, self.unknown).merged()

    def _operands(self, term: UntilTerm | SinceTerm) -> tuple[float, _Steps, Floats]:
        """Goal and hold on common steps, times the sign that makes the term a plain `until`."""
        sign = -1.0 if term.dual else 1.0
        starts, columns = _aligned([self.steps(operand) for operand in term.operands])
        hold = sign * columns[1] if term.hold else np.full(len(starts), np.inf)
        return sign, _Steps(starts, sign * columns[0]), hold


def _aligned(functions: list[_Steps]) -> tuple[Floats, list[Floats]]:
    if len(functions) == 1:
        return functions[0].starts, [functions[0].values]
    starts = np.unique(np.concatenate([function.starts for function in functions]))
    return starts, [function.at(starts) for function in functions]


def _until(hold: Floats, goal: Floats, first: NDArray[np.intp], last: NDArray[np.intp]) -> Floats:
    """For each range, the max over j in [first, last] of min(goal[j], min(hold[first..j])).

    Blocks double in length each round, and two overlapping blocks answer a range.
    """
    result = np.empty(len(first))
    rounds = np.frexp(last - first + 1)[1] - 1
    reached, held = np.minimum(hold, goal), hold
    for done in range(rounds.max() + 1):
        size = 1 << done
        due = np.flatnonzero(rounds == done)
        left, right = first[due], last[due] - size + 1
        result[due] = np.maximum(reached[left], np.minimum(held[left], reached[right]))
        reached = np.maximum(reached[:-size], np.minimum(held[:-size], reached[size:]))
        held = np.minimum(held[:-size], held[size:])
    return result
