"""Running bounds on a term's robustness at time 0."""

from __future__ import annotations

import math
from collections.abc import Sequence

from stl_mppi_ros.monitor.normal_form import (
    Atom,
    Junction,
    Term,
    UntilTerm,
    negate_operator,
    slots_read,
)
from stl_mppi_ros.monitor.sliding_window import Row
from stl_mppi_ros.monitor.unbounded import Fold

_REFRESHES_PER_WINDOW = 16
"""How often open windows are evaluated per window length. More is tighter, and slower."""
_QUIET_SAMPLES = 64
"""How far ahead a bound is shown to stay. Further saves more work, but can be shown less often."""
_SAMPLES_BETWEEN_TRIES = 8


class Tracker:
    """`lower` <= a term's robustness at time 0 <= `upper`. Used by its monitor's thread only."""

    lower = -math.inf
    upper = math.inf

    def update(self, samples: Sequence[Row]) -> None:
        """Take in the rows of slots from the previous sample up to and including the newest."""
        raise NotImplementedError

    def close(self, now: float) -> None:
        """End the window of an unbounded `always` at the newest sample."""
        raise NotImplementedError


def tracker(term: Term, slot_count: int) -> Tracker:
    if isinstance(term, Junction):
        return _Combined([tracker(part, slot_count) for part in term.parts], term.conjunctive)
    if not isinstance(term, UntilTerm):
        term = UntilTerm(0.0, 0.0, term)
    if all(isinstance(operand, Atom) for operand in term.operands):
        return _Flat(term)
    return _Nested(term, slot_count)


class _Combined(Tracker):
    def __init__(self, parts: list[Tracker], conjunctive: bool) -> None:
        self._parts = parts
        self._pick = min if conjunctive else max

    def update(self, samples: Sequence[Row]) -> None:
        for part in self._parts:
            if part.lower < part.upper:
                part.update(samples)
        self.lower = self._pick([part.lower for part in self._parts])
        self.upper = self._pick([part.upper for part in self._parts])


class _Flat(Tracker):
    """One operator over conditions on a state. It keeps running extremes of `goal` and `hold`."""

    def __init__(self, term: UntilTerm) -> None:
        self._start, self._end, self._dual = term.start, term.end, term.dual
        # A dual is tracked as its negation, a plain `until`.
        slots = [atom.slot ^ term.dual for atom in term.operands if isinstance(atom, Atom)]
        self._goal, self._hold = slots[0], slots[1] if term.hold else None
        self._position = 0.0
        self._least_reached = self._most_reached = -math.inf
        self._least_held = self._most_held = math.inf

    def update(self, samples: Sequence[Row]) -> None:
        for end, slots in samples:
            if self._position > self._end:
                break
            self._position = end
            least, most = slots[self._goal], -slots[self._goal ^ 1]
            if self._hold is not None:
                self._least_held = min(self._least_held, slots[self._hold])
                self._most_held = min(self._most_held, -slots[self._hold ^ 1])
                least, most = min(least, self._least_held), min(most, self._most_held)
            if end > self._start:
                if least > self._least_reached:
                    self._least_reached = least
                if most > self._most_reached:
                    self._most_reached = most
        lower, upper = self._least_reached, self._most_reached
        if self._position <= self._end and self._most_held > upper:
            upper = self._most_held
        self.lower, self.upper = (-upper, -lower) if self._dual else (lower, upper)

    def close(self, now: float) -> None:
        self._end = now
        self.update(())


class _Nested(Tracker):
    """The upper bound of a term is minus the lower bound of its negation."""

    def __init__(self, term: UntilTerm, slot_count: int) -> None:
        self._start = term.start
        self._term = _LowerBound(term, slot_count, decisive=0.0)
        self._negation = _LowerBound(negate_operator(term), slot_count, decisive=math.ulp(0.0))

    def update(self, samples: Sequence[Row]) -> None:
        self.lower = self._term.update(samples, self.lower, self.upper)
        self.upper = -self._negation.update(samples, -self.upper, -self.lower)

    def close(self, now: float) -> None:
        self._term.close(now)
        self._negation.close(now)
        self.update(())
        if now < self._start:  # The mission ended before the window opened.
            self.lower = math.inf


class _LowerBound:
    """A fold whose open steps cost constant time per sample, without delaying the verdict.

    They are evaluated only a few times per window. A second fold, clipped to two adjacent floats,
    has few steps and tells at every sample whether the bound has reached the `decisive` value.

    Most samples cannot raise the bound at all. A term only grows with its slots, so suppose that
    each slot now above the bound stays above it for a while. If even that does not raise the bound,
    nothing does until the while is over or another slot rises. Samples are only queued until then.
    """

    def __init__(self, term: UntilTerm, slot_count: int, decisive: float) -> None:
        self._value, self._sign = Fold(term, slot_count), Fold(term, slot_count)
        self._below, self._decisive = math.nextafter(decisive, -math.inf), decisive
        self._slots, self._slot_count = slots_read(term), slot_count
        self._refreshed = self._tried = self._quiet_until = -math.inf
        self._low_slots: list[int] = []
        self._queue: list[Row] = []

    def close(self, now: float) -> None:
        self._value.close(now)
        self._sign.close(now)

    def update(self, samples: Sequence[Row], floor: float, ceiling: float) -> float:
        if samples and samples[-1][0] <= self._quiet_until and self._enqueue(samples, floor):
            return floor
        rows, self._queue, self._quiet_until = [*self._queue, *samples], [], -math.inf
        value = self._value
        watches_sign = value.open_steps_matter and floor < self._decisive <= ceiling
        step = samples[-1][0] - 1 - value.now if samples else 0.0
        value.advance(rows, floor, ceiling)
        if watches_sign:
            self._sign.advance(rows, self._below, self._decisive)
        refresh = not samples or self._is_due(self._refreshed)
        if samples and self._begins_quiet(samples, floor, step / max(len(rows) - 1, 1)):
            return floor
        if watches_sign and not refresh:
            sign = self._sign.bound(self._below, self._decisive, with_open_steps=True)
            refresh = sign == self._decisive
        if refresh:
            self._refreshed = value.now
        return value.bound(floor, ceiling, with_open_steps=refresh)

    def _is_due(self, last: float) -> bool:
        return (self._value.now - last) * _REFRESHES_PER_WINDOW >= self._value.open_span

    def _enqueue(self, samples: Sequence[Row], floor: float) -> bool:
        """Queues the samples, unless one of the low slots has risen or the queue is full."""
        queue = self._queue
        for _, slots in samples:
            for slot in self._low_slots:
                if slots[slot] > floor:
                    return False
        if len(queue) > 2 * _QUIET_SAMPLES:
            return False
        if queue and queue[-1][1] is samples[0][1]:  # The last sample, held until this one.
            queue.pop()
        queue += samples
        return True

    def _begins_quiet(self, samples: Sequence[Row], floor: float, step: float) -> bool:
        """Tries to show that the bound stays at `floor`. That costs as much as a refresh."""
        now = self._value.now
        if now - self._tried <= _SAMPLES_BETWEEN_TRIES * step or not self._is_due(self._tried):
            return False
        self._tried, until = now, now + 1 + math.ceil(_QUIET_SAMPLES * step)
        above, best = math.nextafter(floor, math.inf), [floor] * self._slot_count
        for slot in self._slots:
            if any(slots[slot] > floor for _, slots in samples):
                best[slot] = above
        if self._value.bound(floor, above, with_open_steps=True, assumed=(until, best)) > floor:
            return False
        self._low_slots = [slot for slot in self._slots if best[slot] == floor]
        self._quiet_until = until
        return True
