"""What a monitor says about a mission and about each of its clauses."""

from __future__ import annotations

import math
from collections.abc import Iterable
from enum import IntEnum
from typing import NamedTuple

from stl_mppi_ros.stl.evaluate import TIE


class Verdict(IntEnum):
    UNDECIDED = 0
    SATISFIED = 1
    VIOLATED = 2

    @staticmethod
    def of(lower: float, upper: float) -> Verdict:
        """The verdict on a robustness that is known to lie in [lower, upper], with ties broken."""
        if lower >= 0:
            return Verdict.SATISFIED
        return Verdict.VIOLATED if upper < 0 else Verdict.UNDECIDED


def untied(bound: float) -> float:
    """A bound as it is reported, with a broken tie put back to 0."""
    return 0.0 if -TIE <= bound <= TIE else bound


class ClauseJudgement(NamedTuple):
    """One of the parts that the outermost `and`s join.

    Attributes:
        time: the mission time of the sample that decided the clause, or None until one has.
        is_standing: the clause is an unbounded `always`, which lasts as long as the mission.
    """

    text: str
    verdict: Verdict = Verdict.UNDECIDED
    lower: float = -math.inf
    upper: float = math.inf
    time: float | None = None
    is_standing: bool = False

    @property
    def robustness(self) -> float:
        """The bound that proves the verdict; while undecided, a finite one, or else NaN."""
        if self.verdict is Verdict.SATISFIED:
            return self.lower
        if self.upper < math.inf:
            return self.upper
        return self.lower if self.lower > -math.inf else math.nan


class Judgement(NamedTuple):
    """However the trace goes on, and whatever its gaps hid, the robustness is in [lower, upper]."""

    verdict: Verdict
    lower: float
    upper: float
    clauses: tuple[ClauseJudgement, ...]

    @staticmethod
    def of(clauses: Iterable[ClauseJudgement]) -> Judgement:
        clauses = tuple(clauses)
        lower = min([clause.lower for clause in clauses])
        upper = min([clause.upper for clause in clauses])
        verdicts = [clause.verdict for clause in clauses]
        verdict = Verdict.VIOLATED if Verdict.VIOLATED in verdicts else min(verdicts)
        return Judgement(verdict, lower, upper, clauses)

    @property
    def robustness(self) -> float:
        """The bound that proves the verdict; while undecided, the worst clause so far, or NaN."""
        if self.verdict is Verdict.VIOLATED:
            return self.upper
        known = (clause.robustness for clause in self.clauses)
        return min((value for value in known if not math.isnan(value)), default=math.nan)

    @property
    def deciding_clause(self) -> ClauseJudgement | None:
        """The first clause to be violated, or the last to be satisfied; None while undecided."""
        if self.verdict is Verdict.UNDECIDED:
            return None
        alike = [clause for clause in self.clauses if clause.verdict is self.verdict]
        if self.verdict is Verdict.VIOLATED:
            return min(alike, key=lambda clause: clause.time or 0.0)
        # A standing rule is closed by the clause that ends the mission, so that one is named.
        return max(alike, key=lambda clause: (clause.time or 0.0, not clause.is_standing))
