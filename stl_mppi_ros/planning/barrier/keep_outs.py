"""Obligations split into terms, of which only those near the robot are ever compiled."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from stl_mppi_ros.numerics.arrays import Floats
from stl_mppi_ros.planning.barrier.velocity_margin import noise_allowance
from stl_mppi_ros.planning.obligation import Obligation
from stl_mppi_ros.planning.settings import Margins
from stl_mppi_ros.robots.base import Robot
from stl_mppi_ros.stl.evaluate import margin, signals_read
from stl_mppi_ros.stl.formula import Formula, Predicate, clauses, walk
from stl_mppi_ros.stl.rewrite import as_region, positive
from stl_mppi_ros.stl.signals import SPATIAL, TIME, VELOCITY, VERTICAL

_EVERYWHERE = (-math.inf, -math.inf, math.inf, math.inf)
_NEARLY_INSIDE = -0.05
"""The margin from which a visit that is due also binds as a keep-out."""


class KeepOut(NamedTuple):
    """One conjunct of an obligation."""

    condition: Formula
    inputs: frozenset[str]
    obligation: Obligation

    @property
    def is_wall(self) -> bool:
        """Whether it is a keep-out on position and time, from which `comfort` is kept."""
        return self.inputs - {TIME} <= SPATIAL and self.obligation.approach is None


class _Conjuncts(NamedTuple):
    whole: Formula
    parts: list[tuple[Formula, frozenset[str]]]
    boxes: Floats
    """Outside its box, a part holds."""


class KeepOuts:
    """Selects the conjuncts near the robot, and says how much of each margin to keep."""

    def __init__(self, robot: Robot, keep: float) -> None:
        self._keep, self._top_speed = keep, robot.top_speed
        self._fixed = frozenset() if robot.limits.flies else VERTICAL
        # Keyed by identity: hashing a condition with a thousand conjuncts would take milliseconds.
        self._split: dict[int, _Conjuncts] = {}

    def near(
        self,
        obligations: Sequence[Obligation],
        signals: Mapping[str, float],
        t: float,
        radius: float,
        until: float,
    ) -> list[KeepOut]:
        """The terms that can bind within `radius` of the robot, between now and `until`."""
        self._split = {
            id(o.condition): self._split.get(id(o.condition)) or self._conjuncts(o.condition)
            for o in obligations
        }
        x, y = signals["x"], signals["y"]
        low, high = (x - radius, y - radius), (x + radius, y + radius)
        terms = []
        for obligation in obligations:
            if obligation.start > until or obligation.end < t:
                continue
            # A visit binds like a keep-out once the robot is there; until then it has a funnel.
            if obligation.approach and not (
                obligation.start <= t and margin(obligation.condition, signals) > _NEARLY_INSIDE
            ):
                continue
            _, parts, boxes = self._split[id(obligation.condition)]
            close = ((boxes[:, :2] <= high) & (boxes[:, 2:] >= low)).all(axis=1)
            terms += [KeepOut(*parts[index], obligation) for index in np.flatnonzero(close)]
        return terms

    def calibration(
        self, terms: Sequence[KeepOut], signals: Mapping[str, float], margins: Margins
    ) -> dict[Formula, tuple[float, float]]:
        """For each predicate, the factor from its margin to metres, and how much to keep."""
        return dict(pair for term in terms for pair in self._calibrate(term, signals, margins))

    def _calibrate(
        self, term: KeepOut, signals: Mapping[str, float], margins: Margins
    ) -> Iterator[tuple[Formula, tuple[float, float]]]:
        approach = term.obligation.approach
        most, resting = approach.depth / 2 if approach else math.inf, at_rest(signals)
        for atom in walk(term.condition):
            if not isinstance(atom, Predicate):
                continue
            if (names := signals_read(atom) - {TIME}) <= SPATIAL and not names <= self._fixed:
                yield atom, (1.0, min(margins.position, most))
            else:
                # Its unit is unknown, and standing still must stay allowed: `vx >= 0` has no slack.
                spare = max(float(np.nan_to_num(margin(atom, resting))), 0.0)
                noise = noise_allowance(atom, resting, self._top_speed, margins.velocity)
                yield atom, (1.0, max(min(self._keep / 2, most / 2, spare / 4), noise))

    def _conjuncts(self, condition: Formula) -> _Conjuncts:
        parts, boxes = [], []
        for part in clauses(positive(condition)):
            names = frozenset(signals_read(part))
            if names <= self._fixed:
                continue
            parts.append((part, names))
            found = as_region(part.margin) if isinstance(part, Predicate) else None
            if found and found[1] > 0:
                boxes.append(np.add(found[0].bounds, abs(found[2]) * np.array([-1, -1, 1, 1])))
            else:
                boxes.append(np.array(_EVERYWHERE))
        return _Conjuncts(condition, parts, np.reshape(boxes, (-1, 4)))


def at_rest(signals: Mapping[str, float]) -> dict[str, float]:
    return {**signals, **dict.fromkeys(VELOCITY, 0.0)}
