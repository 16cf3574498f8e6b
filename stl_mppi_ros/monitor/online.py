"""The online monitor: a judgement after every sample, from the formula and the trace alone."""

from __future__ import annotations

import math
from collections.abc import Mapping

from stl_mppi_ros.monitor.normal_form import NormalForm, Stage, ticks
from stl_mppi_ros.monitor.scalar_evaluate import ConditionReader
from stl_mppi_ros.monitor.sliding_window import Row
from stl_mppi_ros.monitor.trackers import Tracker, tracker
from stl_mppi_ros.monitor.verdict import ClauseJudgement, Judgement, Verdict, untied
from stl_mppi_ros.stl.formula import Formula


class Monitor:
    """Judges one mission. Bounds only narrow, so a verdict never changes once given.

    After each sample it gives the robust satisfaction interval of Deshmukh et al. (2017):
    [inf, sup] of the robustness at time 0 over every way in which the trace can go on.
    It is not thread-safe: one thread calls `update`. The judgements it returns are immutable.

    A sample holds until the next one. Nothing is known before the first sample, between two that
    are more than `max_gap` seconds apart, or of a signal that is missing or not finite.
    The signal `t` is the sample's time, unless the sample has a signal of that name.
    """

    def __init__(self, formula: Formula, max_gap: float = math.inf) -> None:
        form = NormalForm(formula)
        self._read = ConditionReader(form.conditions)
        self._max_gap = ticks(max_gap)
        self._unknown = self._held = [-math.inf] * (2 * len(form.conditions))
        self._now = -math.inf
        self._by_clause: list[list[Tracker]] = [[] for _ in form.undecided_clauses]
        self._stages: list[list[Tracker]] = [[] for _ in Stage]
        for part in form.parts:
            part_tracker = tracker(part.term, len(self._unknown))
            self._by_clause[part.clause].append(part_tracker)
            self._stages[part.stage].append(part_tracker)
        if not self._stages[Stage.TASK]:  # With nothing to finish, the mission never ends.
            self._stages.clear()
        self._bounds = [(-math.inf, math.inf)] * len(form.undecided_clauses)
        self._judgement = Judgement.of(form.undecided_clauses)

    @property
    def judgement(self) -> Judgement:
        return self._judgement

    def update(self, t: float, signals: Mapping[str, float]) -> Judgement:
        """Take the sample at mission time `t`. One that does not advance time is ignored."""
        now = ticks(t)
        if not self._now < now < math.inf:
            return self._judgement
        slots = self._read(t, signals)
        samples: list[Row] = [(now + 1, slots)]
        if now > max(self._now + 1, 0):
            samples.insert(
                0, (now, self._held if now - self._now <= self._max_gap else self._unknown)
            )
        self._now, self._held = now, self._read.held(slots)
        if now >= 0:
            for parts in self._by_clause:
                for part in parts:
                    if part.lower < part.upper:
                        part.update(samples)
            self._close_stages()
            self._revise(float(t))
        return self._judgement

    def _close_stages(self) -> None:
        """Once every part of a `Stage` is met, ends the windows of the next at this sample."""
        stages = self._stages
        while len(stages) > 1:
            unmet = stages[0]
            while unmet and unmet[-1].lower >= 0:
                unmet.pop()
            if unmet:
                return
            del stages[0]
            for part in stages[0]:
                part.close(self._now)

    def _revise(self, t: float) -> None:
        """Rebuilds the judgement, if the bounds of a clause have changed."""
        clauses = None
        for index, parts in enumerate(self._by_clause):
            lower, upper = parts[0].lower, parts[0].upper
            if len(parts) > 1:
                lower, upper = min([p.lower for p in parts]), min([p.upper for p in parts])
            if (lower, upper) != self._bounds[index]:
                self._bounds[index] = lower, upper
                text, before, _, _, time, standing = self._judgement.clauses[index]
                verdict = Verdict.of(lower, upper)
                clauses = clauses or list(self._judgement.clauses)
                time = time if verdict is before else t
                lower, upper = untied(lower), untied(upper)
                clauses[index] = ClauseJudgement(text, verdict, lower, upper, time, standing)
        if clauses:
            self._judgement = Judgement.of(clauses)
