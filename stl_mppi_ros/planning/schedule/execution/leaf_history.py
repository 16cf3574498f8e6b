"""The record of when each leaf has held so far."""

from __future__ import annotations

import heapq
import math
from collections.abc import Iterable, Mapping, Set

from stl_mppi_ros.planning.schedule.tasks import Leaf
from stl_mppi_ros.planning.schedule.temporal.intervals import TOLERANCE, Spans
from stl_mppi_ros.stl.evaluate import TIE, signals_read, value
from stl_mppi_ros.stl.formula import And, Constant, Formula, Not, Or, Predicate, walk
from stl_mppi_ros.stl.rewrite import as_region


class _Atom:
    """One predicate of a leaf. Its margin is NaN while it is unknown, and never 0.

    Attributes:
        if_unknown: whether it counts as holding meanwhile.
    """

    def __init__(
        self, predicate: Predicate, leaf: Leaf, outside: Set[str], fences: Set[Leaf]
    ) -> None:
        self.leaf, self.margin = leaf, math.nan
        self.is_distance = as_region(predicate.margin) is not None
        self._expression, self._inputs = predicate.margin, signals_read(predicate)
        self._tie = -TIE if predicate.strict else TIE
        self._can_be_lost = not self._inputs.isdisjoint(outside)
        # What is unknown breaks no keep-out and meets no visit. From outside, it raises a trigger.
        self.if_unknown = leaf in fences if self._can_be_lost else leaf.kept

    def read(self, signals: Mapping[str, float]) -> bool:
        """Takes a sample, and says whether the sign changed."""
        if not self._inputs <= signals.keys():
            return False
        new = float(value(self._expression, signals)) or self._tie
        if math.isnan(new) and not self._can_be_lost:
            return False
        old, self.margin = self.margin, new
        return (old >= 0, old <= 0) != (new >= 0, new <= 0)


class LeafHistory:
    """The intervals on which each leaf has held. A sample holds until the next.

    A distance cannot change sign until the robot has travelled that far, so a predicate on a region
    is evaluated only then, and a thousand keep-outs cost no more a step than the nearest few. This
    relies on regions that do not move. Only the control thread may call it.
    """

    def __init__(
        self,
        leaves: Iterable[Leaf],
        signals: Mapping[str, float],
        outside: Set[str],
        fences: Set[Leaf],
    ) -> None:
        self._spans: dict[Leaf, list[tuple[float, float]]] = {leaf: [] for leaf in leaves}
        self._atoms = {
            (leaf, id(part)): _Atom(part, leaf, outside, fences)
            for leaf in self._spans
            for part in walk(leaf.condition)
            if isinstance(part, Predicate)
        }
        self._free = [atom for atom in self._atoms.values() if not atom.is_distance]
        regional = (atom for atom in self._atoms.values() if atom.is_distance)
        self._queue = [(-1.0, number, atom) for number, atom in enumerate(regional)]
        self._position, self._travelled = (signals["x"], signals["y"], signals["z"]), 0.0
        self.holding: set[Leaf] = set()
        self._read(signals)
        self._record(0.0, self._spans)
        self._provisional = True

    def update(self, t: float, signals: Mapping[str, float]) -> bool:
        """Takes a sample, and says whether any leaf changed."""
        touched = self._read(signals)
        # The first sample replaces the state that the mission was prepared from.
        since, self._provisional = 0.0 if self._provisional else t, False
        return bool(touched) and self._record(since, touched)

    def history(self, until: float) -> dict[Leaf, Spans]:
        return {
            leaf: tuple((start, min(end, until)) for start, end in spans if start <= until)
            for leaf, spans in self._spans.items()
        }

    def forget(self, needed_from: Mapping[Leaf, float]) -> None:
        """Drops the spans of each leaf that ended before it is needed."""
        for leaf, spans in self._spans.items():
            while spans and spans[0][1] + 1 < needed_from.get(leaf, math.inf):
                del spans[0]

    def _read(self, signals: Mapping[str, float]) -> set[Leaf]:
        position = signals["x"], signals["y"], signals["z"]
        self._travelled += math.dist(position, self._position)
        self._position = position
        touched = {atom.leaf for atom in self._free if atom.read(signals)}
        while self._queue and self._queue[0][0] < self._travelled:
            _, number, atom = self._queue[0]
            if atom.read(signals):
                touched.add(atom.leaf)
            heapq.heapreplace(self._queue, (self._travelled + abs(atom.margin), number, atom))
        return touched

    def _record(self, t: float, leaves: Iterable[Leaf]) -> bool:
        changed = [
            leaf for leaf in leaves if self._holds(leaf.condition, leaf) != (leaf in self.holding)
        ]
        for leaf in changed:
            spans = self._spans[leaf]
            self.holding ^= {leaf}
            if leaf in self.holding:
                spans.append((t, math.inf))
            elif (start := spans.pop()[0]) < t:
                # Just short of t: a leaf that ends here has no time in common with one that starts.
                spans.append((start, t - TOLERANCE / 2))
        return bool(changed)

    def _holds(self, condition: Formula, leaf: Leaf, sign: float = 1.0) -> bool:
        match condition:
            case And(operands):
                return all(self._holds(part, leaf) for part in operands)
            case Or(operands):
                return any(self._holds(part, leaf) for part in operands)
            case Not(operand):
                return self._holds(operand, leaf, -sign)
            case Constant(holds):
                return holds
        atom = self._atoms[leaf, id(condition)]
        return atom.if_unknown if math.isnan(atom.margin) else sign * atom.margin > 0
