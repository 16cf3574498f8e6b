"""A condition on the past, as a signal that has a value at every sample."""

from __future__ import annotations

import math
from collections.abc import Mapping

from stl_mppi_ros.errors import InputError
from stl_mppi_ros.monitor.normal_form import NormalForm, negate, ticks
from stl_mppi_ros.monitor.scalar_evaluate import ConditionReader
from stl_mppi_ros.monitor.sliding_window import Row, stream
from stl_mppi_ros.stl.formula import Formula, Or, looks_ahead


class PastCondition:
    """The robustness rho(condition, t) at the newest sample, as the monitor computes it.

    Attributes:
        lower, upper: they differ where the value rests on something unknown. Neither is ever 0, so
            the condition is known to hold if `lower` > 0, and to fail if `upper` < 0.

    Raises InputError for a condition that looks ahead. One thread calls `update`.
    """

    def __init__(self, condition: Formula) -> None:
        if looks_ahead(condition):
            raise InputError(f"'{condition.source.text}' looks ahead from inside a past operator")
        form = NormalForm(Or((condition,)))  # A disjunction is not divided into clauses.
        terms = [part.term for part in form.parts]
        self._streams = [(stream(term), stream(negate(term))) for term in terms]
        self._read = ConditionReader(form.conditions)
        self._held = [-math.inf] * (2 * len(form.conditions))
        self._now = -1.0
        self.lower, self.upper = -math.inf, math.inf

    def update(self, t: float, signals: Mapping[str, float]) -> None:
        """Take the sample at mission time `t`. One before 0 or the last sample is ignored."""
        if not self._now < (now := ticks(t)) < math.inf:
            return
        slots = self._read(t, signals)
        samples: list[Row] = [(now, self._held)] if now > self._now + 1 else []
        samples.append((now + 1, slots))
        self._now, self._held = now, self._read.held(slots)
        bounds = [
            [each.advance(samples, -math.inf, math.inf)[-1][1] for each in pair]
            for pair in self._streams
        ]
        self.lower, self.upper = min(b[0] for b in bounds), min(-b[1] for b in bounds)
